import { createApp } from "../app/app.js";

const app = createApp({
  upstream: process.env.UPSTREAM,
  contextOf: ({ params, cookies }, server) => ({
    params: Object.keys(params),
    theme: cookies.get("theme"),
    hostname: server.hostname,
  }),
});
const { url } = Bun.serve({ hostname: "127.0.0.1", port: 0, routes: { "/:stack/:handler/:policy/:id": app } });
console.log(url.origin);
