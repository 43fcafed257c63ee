// A new process loads a minified bundle, and answers a miss and a hit.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { bundle } from "./bundle.js";
import { alternate } from "./measure.js";
import { byRuntime, OURS, peerRatio } from "./report.js";
import { beside, RUNTIMES, runJson } from "./runtimes.js";

const ROUNDS = 31;

/** Each subject's code, which imports nothing of the others' and defines `inFront(origin)`. */
const SUBJECTS = {
  floor: "const inFront = (origin) => origin;",
  [OURS]: `import { withHttpCache } from "fetch-http-cache";
    const inFront = (origin) => withHttpCache(origin, { compress: false });`,
  ocache: `import { defineCachedHandler } from "ocache";
    function inFront(origin) {
      const handler = defineCachedHandler((event) => origin(event.req), { maxAge: 3600 });
      return (req) => handler({ req });
    }`,
  "@web-widget/shared-cache": `import { CacheStorage, createFetch } from "@web-widget/shared-cache";
    const inFront = async (origin) => createFetch(await new CacheStorage(new Map()).open("bench"), { fetch: origin });`,
};

/** A module whose `test` makes the two requests. That is the name by which `workerd test` calls it. */
const programOf = (name) => `${SUBJECTS[name]}
  import { CLIENT_HEADERS, KIB, originOf } from "./origin.js";
  async function test() {
    const origin = originOf(new Uint8Array(KIB).fill(97));
    const handler = await inFront(origin);
    for (let turn = 0; turn < 2; turn++) {
      const response = await handler(new Request("http://localhost/page", { headers: CLIENT_HEADERS }));
      if ((await response.arrayBuffer()).byteLength !== KIB) throw new Error("The body is wrong");
    }
    if (origin.calls !== ${name === "floor" ? 2 : 1}) throw new Error("The second request was no hit");
  }
  export default { test };`;

const configOf = (file) => `using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (services = [(name = "main", worker = (
    modules = [(name = "worker.js", esModule = embed "${file}")], compatibilityDate = "2026-08-01"))]);`;

/** A Worker has no clock before its code has loaded, so the whole process is timed. */
function inWorkerd(program) {
  const start = performance.now();
  execFileSync(beside("../node_modules/.bin/workerd"), ["test", `${program}.capnp`], { stdio: "pipe" });
  return performance.now() - start;
}

export async function coldStart() {
  const dir = mkdtempSync(join(tmpdir(), "bench-"));
  try {
    const programs = {};
    for (const [index, name] of Object.keys(SUBJECTS).entries()) {
      const file = `${index}.mjs`;
      programs[name] = join(dir, file);
      writeFileSync(programs[name], bundle(programOf(name), { minify: true }));
      writeFileSync(`${programs[name]}.capnp`, configOf(file));
    }
    const results = {};
    for (const [name, command] of Object.entries(RUNTIMES)) {
      const run = (program) => runJson(command, "first-requests.js", pathToFileURL(program).href);
      results[name] = await alternate(programs, ROUNDS, run);
    }
    results.workerd = await alternate(programs, ROUNDS, inWorkerd);
    byRuntime("A cold start, ms", results, { "the fastest peer ÷ ours": peerRatio });
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
