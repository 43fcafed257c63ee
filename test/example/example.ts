import { execFile } from "node:child_process";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { unstable_getMiniflareWorkerOptions, unstable_readConfig } from "wrangler";

export const root = fileURLToPath(new URL("../..", import.meta.url));
const config = join(root, "wrangler.toml");
export const TOKEN = "local-token";
export const authorized = { authorization: `Bearer ${TOKEN}` };

/**
 * Bundles the example as `wrangler deploy` does. The result starts that bundle for one test, with empty storage, the
 * bindings of wrangler.toml and these further variables, and gives its URL.
 */
export function bundleExample() {
  let folder: string;
  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), "example-"));
    const wrangler = ["--env-file=worker-example/offline.env", "node_modules/wrangler/bin/wrangler.js"];
    await promisify(execFile)(process.execPath, [...wrangler, "deploy", "--dry-run", "--outdir", folder], {
      cwd: root,
    });
  });
  afterAll(() => rm(folder, { recursive: true, force: true }));

  return async (variables: Record<string, unknown> = { WRITE_TOKEN: TOKEN }) => {
    const { modulesRules: _, ...options } = unstable_getMiniflareWorkerOptions(config).workerOptions;
    const texts = (await readdir(folder)).filter((name) => /-(demo\.(css|js)|index\.html)$/.test(name));
    const settingsWith = (changes) =>
      convertV4MiniflareOptions({
        ...options,
        // Miniflare draws a new version at each start, so a test that restarts one version gives its own.
        ...(variables.CF_VERSION_METADATA && { versionMetadata: undefined }),
        // Without a developer's .dev.vars, which the options include.
        bindings: { ...unstable_readConfig({ config }).vars, ...variables, ...changes },
        modulesRoot: folder,
        modules: [
          { type: "ESModule", path: join(folder, "index.js") },
          ...texts.map((name) => ({ type: "Text" as const, path: join(folder, name) })),
        ],
      });
    const worker = new Miniflare(settingsWith({}));
    onTestFinished(() => worker.dispose().catch(() => {}));
    const { origin, port } = await worker.ready;
    // On the same port, since the port is part of every cache key.
    const restart = (changes = {}) => worker.setOptions({ ...settingsWith(changes), port: Number(port) });
    return { worker, url: origin, restart };
  };
}
