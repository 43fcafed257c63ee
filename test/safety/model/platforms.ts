// The stores that stream, each on a platform whose calls end when the scheduler says and not when a thread does.
import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { fileStore } from "fetch-http-cache/stores/file";
import { r2Store } from "fetch-http-cache/stores/r2";
import { LAG } from "./plan.ts";
import { remote, sometimesLate } from "./remote.ts";

const bytesOf = async (value) => new Uint8Array(await new Response(value).arrayBuffer());

function replace(world, object, name, value) {
  const real = object[name];
  object[name] = value;
  world.cleanUps.push(() => Object.assign(object, { [name]: real }));
}

/** `node:fs/promises` over the calls that block. Another process may come between two of them. */
function scheduledFiles(world, fs) {
  const descriptors = new Set();
  world.cleanUps.push(() => {
    for (const descriptor of descriptors) fs.closeSync(descriptor);
  });
  function open(path, flags) {
    const descriptor = fs.openSync(path, flags);
    descriptors.add(descriptor);
    return {
      read: async (...args) => ({ bytesRead: fs.readSync(descriptor, ...args) }),
      write: async (...args) => ({ bytesWritten: fs.writeSync(descriptor, ...args) }),
      stat: async () => fs.fstatSync(descriptor),
      async sync() {},
      close: async () => void (descriptors.delete(descriptor) && fs.closeSync(descriptor)),
    };
  }
  const prompt = ["stat", "mkdir", "unlink", "truncate", "utimes"];
  return {
    ...Object.fromEntries(prompt.map((name) => [name, async (...args) => fs[`${name}Sync`](...args)])),
    open: (...args) => sometimesLate(world, () => open(...args)),
    readdir: (path) => sometimesLate(world, () => fs.readdirSync(path).sort()),
    rename: (...args) => sometimesLate(world, () => fs.renameSync(...args)),
  };
}

/** Real files. A sweep follows each purge at once, and so runs among the requests. */
export function overFiles(world) {
  const builtIn = process.getBuiltinModule;
  const fs = builtIn("node:fs");
  const directory = fs.mkdtempSync(`${builtIn("node:os").tmpdir()}/model-`);
  const modules = {
    "node:fs/promises": scheduledFiles(world, fs),
    "node:timers/promises": { setTimeout: () => world.scheduler.turn() },
  };
  replace(world, process, "getBuiltinModule", (name) => modules[name] ?? builtIn(name));
  world.cleanUps.push(() => fs.rmSync(directory, { recursive: true }));
  return () => remote(world, fileStore(directory), { consistent: true });
}

export function overR2(world) {
  const objects = new Map();
  let instances = 0;
  return () => {
    // The stores of one process share what they know of a prefix, so each has its own, which the bucket drops.
    const prefix = `${instances++}-`;
    const call = (key, operation) => sometimesLate(world, () => operation(key.slice(prefix.length)));
    function objectOf(name, { offset = 0, length = Infinity } = {}) {
      const bytes = objects.get(name)?.slice(offset, offset + length);
      if (!bytes) return null;
      return { size: objects.get(name).length, body: new Response(bytes).body, arrayBuffer: async () => bytes.buffer };
    }
    async function put(key, value) {
      const bytes = await bytesOf(value);
      await call(key, (name) => objects.set(name, bytes));
    }
    const bucket = {
      head: (key) => call(key, objectOf),
      get: (key, options) => call(key, (name) => objectOf(name, options?.range)),
      put,
      delete: (key) => call(key, (name) => objects.delete(name)),
      async createMultipartUpload(key) {
        const parts = [];
        return {
          uploadPart: async (_, part) => parts.push(await bytesOf(part)),
          complete: () => put(key, Buffer.concat(parts)),
          async abort() {},
        };
      },
    };
    return remote(world, r2Store(bucket, { prefix, markerTtl: LAG / 1000 }), { losesRaces: true });
  };
}

export function overCacheApi(world) {
  const responses = new Map();
  // It spreads out the waits for a turn at the purge log.
  replace(world, Math, "random", () => 0.5);
  const cacheAfter = (ready) => {
    const call = (operation) => Promise.resolve(ready).then(() => sometimesLate(world, operation));
    return {
      match: (request) =>
        call(() => {
          const kept = responses.get(request.url ?? request);
          return kept && new Response(kept.bytes, kept);
        }),
      async put({ url }, response) {
        const bytes = new Uint8Array(await response.arrayBuffer());
        await call(() => {
          const endsEpoch = url.endsWith("/epoch") && responses.has(url);
          if (endsEpoch) world.losses.push(world.scheduler.note("store begins another epoch"));
          responses.set(url, { bytes, headers: response.headers });
        });
      },
      delete: (url) => call(() => responses.delete(url)),
    };
  };
  // In half of the histories there is no log yet, and the instances race to begin one.
  const begun = world.random.chance(0.5) ? undefined : cacheApiStore({ cache: cacheAfter() }).invalidateUrl("nothing");
  return () => remote(world, cacheApiStore({ cache: cacheAfter(begun) }), { consistent: true, losesRaces: true });
}
