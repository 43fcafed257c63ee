import { env } from "cloudflare:workers";
import { createApp } from "../app/app.js";
import { behindItty, ittyContextOf } from "./itty-router.js";

const routed = env.ROUTER === "itty-router";
const app = createApp({
  upstream: env.UPSTREAM,
  isInit: !routed,
  contextOf: (request, { UPSTREAM }, ctx) => ({
    cf: Object.keys(request.cf ?? {}),
    redirect: request.redirect,
    binding: UPSTREAM,
    waitUntil: typeof ctx.waitUntil,
    ...(routed && ittyContextOf(request)),
  }),
});

export default { fetch: routed ? behindItty(app) : app };
