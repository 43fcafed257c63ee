import { httpCache } from "fetch-http-cache/hono";
import { Hono } from "hono";
import { read, requestFor, setUp } from "../support/cache.js";

/** As `setUp`, with the cache as Hono's middleware and the origin as a route. */
export function setUpInHono(origin, options) {
  const context = setUp(origin, options);
  const app = new Hono();
  app.use(httpCache(context.cache, { fetch: app.fetch }));
  app.all("*", (c) => origin(c.req.raw, context.requests.push(c.req.raw), c));
  app.onError((error, c) => c.text(error.message, 500));
  const send = (path, init, env) => read(app.fetch(requestFor(path, init), env));
  return { ...context, handler: app.fetch, send, get: (headers, path) => send(path, { headers }) };
}

/** The two ways to put the cache before an origin, and how a function of the user's finds `env` in its arguments. */
export const FRONTS = [
  ["withHttpCache", setUp, (env) => env],
  ["Hono's httpCache", setUpInHono, (c) => c.env],
];
