import { createApp } from "../app/app.js";

const app = createApp({
  upstream: Deno.env.get("UPSTREAM"),
  contextOf: (_, info) => ({ completes: info.completed instanceof Promise }),
});
Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(`http://127.0.0.1:${port}`) }, app);
