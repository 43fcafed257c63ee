// node worker-example/service-worker/serve.js
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { serve } from "@hono/node-server";
import { build } from "esbuild";
import { cacheControl, etag } from "fetch-http-cache/hono";
import { Hono } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
// A service worker cannot import a package by name, so it is bundled.
const { outputFiles } = await build({ entryPoints: [path("sw.js")], bundle: true, write: false });

const app = new Hono().use(etag());
// The page is personal, so no cache may reuse it without asking. The service worker does only while it cannot ask.
app.get("/", cacheControl({ private: true, noCache: true }), async (c) => {
  const page = await readFile(path("index.html"), "utf8");
  return c.html(page.replace("{user}", getCookie(c, "member") ? "a member" : "a guest"));
});
app.post("/login", (c) => {
  setCookie(c, "member", "yes", { httpOnly: true, sameSite: "Lax" });
  return c.redirect("/", 303);
});
app.post("/logout", (c) => {
  deleteCookie(c, "member");
  return c.redirect("/", 303);
});
app.get("/sw.js", (c) => c.body(outputFiles[0].text, 200, { "content-type": "text/javascript" }));

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT ?? 3000) }, ({ port }) =>
  console.log(`Open http://127.0.0.1:${port}/`),
);
