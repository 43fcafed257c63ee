import { withCacheControl, withETag, withHttpCache } from "fetch-http-cache";
import { createApp } from "./app.js";

function upgrade(request, server) {
  server.upgrade(request);
  // Hono insists on a response, and Bun ignores it.
  if (request.url.includes("/hono")) return new Response();
}

let calls = 0;
function describe(request, server) {
  const { params, cookies } = request;
  if (params.action === "login") cookies.set("session", `${++calls}`);
  return Response.json({ params, theme: cookies.get("theme"), address: server.requestIP(request)?.address });
}
const routed = withETag(withCacheControl(describe, { public: true, maxAge: 60 }));

const NO_CONTENT = new Response(null, { status: 204 });
function greet({ url, cookies }) {
  if (url.endsWith("?alice")) cookies.set("session", "alice");
  return NO_CONTENT;
}

const { url } = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  routes: {
    "/routes/:action/:id": withHttpCache(routed, { query: { exclude: ["utm"] } }),
    "/constant": withHttpCache(greet, { normalize: { cookie: () => "" } }),
  },
  fetch: createApp({ upstream: process.env.UPSTREAM, socket: upgrade }),
  websocket: { message: (socket, data) => socket.send(`echo ${data}`) },
});
console.log(url.origin);
