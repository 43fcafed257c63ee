import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { cloudflareTest } from "@cloudflare/vitest-pool-workers";
import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

process.env.WRANGLER_SEND_METRICS = "false";
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";

// Tests import the public entry points by name. Suites that start another runtime get the built package instead.
const source = fileURLToPath(new URL("./src", import.meta.url));
const alias = [
  { find: /^fetch-http-cache$/, replacement: `${source}/index.ts` },
  { find: /^fetch-http-cache\/(.+)$/, replacement: `${source}/$1.ts` },
];
const common = {
  include: ["test/**/*.test.ts"],
  isolate: false,
  maxConcurrency: 16,
  setupFiles: ["test/support/fresh-start.ts"],
  testTimeout: 30_000,
  hookTimeout: 60_000,
};

// Any other test file runs in both projects. Those are the core: they start no program, and need no build.
const NODE_ONLY = "**/*.node.test.ts";
const WORKERD_ONLY = "**/*.workerd.test.ts";
// These have an install and a command of their own.
const FRAMEWORKS = "test/frameworks/**";

/** In a fresh clone vitest goes by the files' sizes. The longest runs would start late, and end with a core idle. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => Number(/\/test\/(invisible|example)\//.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    // By default one core is left to vitest itself, which is idle, and on two cores files would run one at a time.
    maxWorkers: availableParallelism(),
    sequence: { sequencer: LongestFirst },
    projects: [
      {
        resolve: { alias },
        test: { ...common, name: "node", exclude: [FRAMEWORKS, WORKERD_ONLY, ...(mode === "core" ? [NODE_ONLY] : [])] },
      },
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
        test: { ...common, name: "workerd", exclude: [FRAMEWORKS, NODE_ONLY] },
      },
    ],
  },
}));
