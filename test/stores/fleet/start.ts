import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundledProgram } from "../../support/bundled-program.js";
import { kill } from "../../support/redis.js";

// Each function here starts a fleet on the built package. An instance has a `fetch`, and a process also a `kill`.

export const SIZE = 8;

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
const programOf = (path) => bundledProgram(pathOf(path));

async function startProcess(command, args, env) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(child, "exit").then(([code]) => Promise.reject(new Error(`An instance ended with ${code}`)));
  const [port] = await Promise.race([once(createInterface(child.stdout), "line"), ended]);
  return { fetch: (init) => fetch(`http://127.0.0.1:${port}/`, init), kill: () => kill(child) };
}

/** The first starts alone, since it creates the database. */
async function startProcesses(...command) {
  const first = await startProcess(...command);
  const instances = [first, ...(await Promise.all(Array.from({ length: SIZE - 1 }, () => startProcess(...command))))];
  return { instances, stop: () => Promise.all(instances.map((instance) => instance.kill())) };
}

export const startNode = (folder, redisUrl) =>
  startProcesses(
    process.execPath,
    ["--no-warnings", programOf("node.js"), `${folder}/cache.db`, redisUrl ?? []].flat(),
  );

export function startDeno(folder) {
  const flags = [
    "--no-lock",
    "--unstable-kv",
    "--allow-net=127.0.0.1",
    `--allow-read=${folder}`,
    `--allow-write=${folder}`,
  ];
  const env = { DENO_DIR: `${folder}/deno`, DENO_NO_UPDATE_CHECK: "1" };
  const deno = pathOf("../../../node_modules/deno/deno");
  return startProcesses(deno, ["run", ...flags, programOf("deno.js"), `${folder}/kv.db`], env);
}

export async function bundleWorker(name) {
  const options = { bundle: true, format: "esm", external: ["cloudflare:workers"], write: false };
  return (await build({ entryPoints: [pathOf(name)], ...options })).outputFiles[0].text;
}

/** Each Worker is an isolate of its own, and all are bound to the first one's objects. */
export async function startWorkerd() {
  const script = await bundleWorker("workerd.js");
  const workers = Array.from({ length: SIZE }, (_, index) => ({
    name: `worker-${index}`,
    routes: [`worker-${index}.test/*`],
    modules: true,
    script,
    compatibilityDate: "2026-08-01",
    durableObjects: {
      OBJECTS: { className: "HttpCacheObject", useSQLite: true, ...(index && { scriptName: "worker-0" }) },
    },
  }));
  const miniflare = new Miniflare(convertV4MiniflareOptions({ workers }));
  await miniflare.ready;
  const instances = workers.map(({ name }) => ({
    fetch: (init) => miniflare.dispatchFetch(`http://${name}.test/`, init),
  }));
  return { instances, stop: () => miniflare.dispose() };
}
