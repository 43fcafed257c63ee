import { once } from "node:events";
import { createServer } from "node:http";
import { createApp } from "../app/app.js";
import { behindItty, insideItty, ittyContextOf } from "./itty-router.js";

const address = { hostname: "127.0.0.1", port: 0 };
const appFor = (host) => createApp({ upstream: process.env.UPSTREAM, ...host });

async function onSrvx(host) {
  const { serve, FastResponse } = await import("srvx");
  function withTenant(request, next) {
    request.context = { tenant: "shop" };
    return next();
  }
  const fetch = appFor({ Response: FastResponse, ...host });
  return serve({ ...address, fetch, middleware: [withTenant], silent: true }).node.server;
}

async function onHono(options) {
  const { serve } = await import("@hono/node-server");
  const contextOf = (_, { incoming }) => ({ httpVersion: incoming.httpVersion });
  return serve({ ...address, fetch: appFor({ contextOf }), ...options });
}

// Each is imported on demand, since some replace the global classes.
const SERVERS = {
  srvx: () =>
    onSrvx({
      contextOf: ({ ip, runtime, context, waitUntil }) => ({
        ip,
        runtime: runtime.name,
        tenant: context.tenant,
        waitUntil: typeof waitUntil,
      }),
    }),

  async h3() {
    const { H3, getRequestIP } = await import("h3");
    return onSrvx({
      mount: (handler) => new H3().all("/**", (event) => handler(event.req, event)).fetch,
      contextOf: (_, event) => ({ ip: getRequestIP(event), tenant: event.context.tenant, search: event.url.search }),
    });
  },

  "@hono/node-server": () => onHono({}),

  "@hono/node-server without its globals": () => onHono({ overrideGlobalObjects: false }),

  async "@whatwg-node/server"() {
    const { createServerAdapter, Response } = await import("@whatwg-node/server");
    const contextOf = (request, { req, waitUntil }) => ({
      httpVersion: req.httpVersion,
      waitUntil: typeof waitUntil,
      // As GraphQL Yoga reads it.
      search: (request.parsedUrl ?? new URL(request.url)).search,
    });
    return createServer(createServerAdapter(appFor({ Response, contextOf }))).listen(address.port, address.hostname);
  },

  "nested itty-routers": () => onHono({ fetch: behindItty(appFor({ mount: insideItty, contextOf: ittyContextOf })) }),
};

SERVERS[process.env.SERVER]().then(async (server) => {
  // It would otherwise close an idle connection, which a slow test may be about to use.
  server.keepAliveTimeout = 0;
  if (!server.listening) await once(server, "listening");
  console.log(`http://127.0.0.1:${server.address().port}`);
});
