import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { cloudflareTest } from "@cloudflare/vitest-pool-workers";
import { defineConfig } from "vitest/config";

process.env.WRANGLER_SEND_METRICS = "false";
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";

// Tests import the public entry points by name. Suites that start another runtime get the built package instead.
const source = fileURLToPath(new URL("./src", import.meta.url));
const alias = [
  { find: /^fetch-http-cache$/, replacement: `${source}/index.ts` },
  { find: /^fetch-http-cache\/(.+)$/, replacement: `${source}/$1.ts` },
];
const common = { include: ["test/**/*.test.ts"], testTimeout: 30_000, hookTimeout: 60_000 };

// `x.test.ts` runs in both projects; `x.node.test.ts` and `x.workerd.test.ts` in one.
export default defineConfig({
  test: {
    // By default one core is left to vitest itself, which is idle, and on two cores files would run one at a time.
    maxWorkers: availableParallelism(),
    projects: [
      { resolve: { alias }, test: { ...common, name: "node", exclude: ["**/*.workerd.test.ts"] } },
      {
        resolve: { alias },
        plugins: [
          cloudflareTest({
            main: "./test/support/worker.ts",
            miniflare: {
              compatibilityDate: "2026-08-01",
              kvNamespaces: ["KV"],
              d1Databases: ["DB"],
              durableObjects: { CACHE_OBJECTS: { className: "HttpCacheObject", useSQLite: true } },
            },
          }),
        ],
        test: {
          ...common,
          name: "workerd",
          exclude: ["**/*.node.test.ts"],
          isolate: false,
          setupFiles: ["test/support/fresh-start.ts"],
        },
      },
    ],
  },
});
