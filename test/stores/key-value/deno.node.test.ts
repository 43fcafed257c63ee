import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

async function denoTest(suite, variables = {}) {
  const scratch = await mkdtemp(join(tmpdir(), "deno-stores-"));
  onTestFinished(() => rm(scratch, { recursive: true, force: true }));
  const flags = ["--no-check", "--no-lock", "--unstable-kv", "--allow-env", "--allow-net=127.0.0.1", "--reporter=dot"];
  const env = { ...process.env, DENO_DIR: scratch, DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1", ...variables };
  return new Promise((resolve) => {
    const args = ["test", ...flags, path(suite)];
    execFile(path("../../../node_modules/.bin/deno"), args, { env, timeout: 170_000 }, (error, stdout) =>
      resolve(stdout + (error?.message ?? "")),
    );
  });
}

test("denoKvStore and cacheApiStore pass their suites in Deno", { timeout: 180_000 }, async () => {
  const output = await denoTest("deno-suite.ts");
  expect(output, output).toMatch(/ok \| \d{3,} passed \| 0 failed/);
});

test("cacheApiStore loses no purge on Deno's remote back end", async () => {
  // The back end is a server that keeps objects, with their fields, by path.
  const objects = new Map();
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    if (method === "PUT") {
      const fields = Object.entries(headers).filter(([name]) => /^(x-|cache-control)/.test(name));
      objects.set(url, { fields: Object.fromEntries(fields), body: await buffer(request) });
      return response.end();
    }
    const found = objects.get(url);
    response.writeHead(found ? 200 : 404, found?.fields).end(found?.body);
  }).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const endpoint = `http://127.0.0.1:${server.address().port},token`;
  const output = await denoTest("deno-remote-suite.ts", { DENO_CACHE_LSC_ENDPOINT: endpoint });
  expect(output, output).toMatch(/ok \| 4 passed \| 0 failed/);
});
