import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["*.test.ts"],
    globalSetup: "support/install.ts",
    maxWorkers: availableParallelism(),
    testTimeout: 60_000,
    hookTimeout: 600_000,
    expect: { poll: { timeout: 20_000 } },
  },
});
