import { defineConfig, sessionDrivers } from "astro/config";

const onWorkers = process.env.TARGET === "workerd";
const adapter = onWorkers
  ? (await import("@astrojs/cloudflare")).default({ imageService: "passthrough", inspectorPort: false })
  : (await import("@astrojs/node")).default({ mode: "standalone" });

export default defineConfig({
  output: "server",
  adapter,
  security: { allowedDomains: [{ hostname: "127.0.0.1" }] },
  // Astro and its adapters each need their own version of this, and only one can be at the top of node_modules.
  vite: { resolve: { noExternal: ["@astrojs/internal-helpers"] } },
  session: onWorkers ? {} : { driver: sessionDrivers.lruCache() },
  cache: { provider: { entrypoint: "./src/cache.js" } },
  routeRules: { "/ruled/[...rest]": { maxAge: 60, tags: ["ruled"] } },
});
