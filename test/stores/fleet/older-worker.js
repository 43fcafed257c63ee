// A Worker with one cache for each store. The path names the store, and DELETE purges the page.
import { createHttpCache, memoryStore, tieredStore, withHttpCache } from "fetch-http-cache";
import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { durableObjectStore } from "fetch-http-cache/stores/durable-object";
import { kvStore } from "fetch-http-cache/stores/kv";

export { HttpCacheObject } from "fetch-http-cache/stores/durable-object";

/** Slow enough for requests to find one another's calls in flight. */
const slowly =
  (call) =>
  async (...args) => {
    await scheduler.wait(50);
    return call(...args);
  };
const slowKv = ({ KV }) => ({ get: slowly(KV.get.bind(KV)), put: slowly(KV.put.bind(KV)) });
const slowCache = () =>
  Object.fromEntries(
    ["match", "put", "delete"].map((name) => [name, slowly((...args) => caches.default[name](...args))]),
  );

const STORES = {
  memory: () => memoryStore(),
  kv: (env) => kvStore(slowKv(env)),
  "cache-api": () => cacheApiStore({ cache: slowCache() }),
  "durable-object": (env) => durableObjectStore(env.OBJECTS, { shards: 1 }),
  tiered: (env) => tieredStore([memoryStore(), kvStore(slowKv(env), { prefix: "tiered:" })]),
};

const made = new Map();

function siteFor(name, env) {
  if (made.has(name)) return made.get(name);
  let calls = 0;
  const cache = createHttpCache({ store: STORES[name](env), storeTimeout: "20s" });
  const app = slowly(
    () => new Response(`${++calls}`.padEnd(100_000), { headers: { "cache-control": "max-age=60", "cache-tag": "x" } }),
  );
  made.set(name, { cache, handler: withHttpCache(app, cache) });
  return made.get(name);
}

export default {
  async fetch(request, env, context) {
    const { cache, handler } = siteFor(new URL(request.url).pathname.slice(1), env);
    if (request.method === "GET") return handler(request, env, context);
    await cache.invalidateTags(["x"]);
    return new Response("purged");
  },
};
