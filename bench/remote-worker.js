// Runs hits inside workerd, and counts the calls that each store makes for them.
import { memoryStore, tieredStore, withHttpCache } from "fetch-http-cache";
import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { kvStore } from "fetch-http-cache/stores/kv";
import { Hono } from "hono";
import { cache as honoCache } from "hono/cache";
import { stepOf } from "./measure.js";
import { KIB, originOf, page } from "./origin.js";

const tally = { calls: 0, roundTrips: 0, open: 0 };

/** Calls that overlap are one round trip. */
const counting = (binding) =>
  new Proxy(binding, {
    get: (target, name) =>
      typeof target[name] !== "function"
        ? target[name]
        : (...args) => {
            const call = target[name](...args);
            tally.calls++;
            if (!tally.open++) tally.roundTrips++;
            return call.finally(() => tally.open--);
          },
  });

const SUBJECTS = {
  kvStore: (origin, env) => withHttpCache(origin, { store: kvStore(counting(env.KV)) }),
  "memory before KV": (origin, env) =>
    withHttpCache(origin, { store: tieredStore([memoryStore(), kvStore(counting(env.KV), { prefix: "tiered:" })]) }),
  cacheApiStore: (origin) => withHttpCache(origin, { store: cacheApiStore({ cache: counting(caches.default) }) }),
  "hono/cache": (origin) => {
    const open = caches.open.bind(caches);
    caches.open = async (name) => counting(await open(name));
    return new Hono().get("*", honoCache({ cacheName: "hono", wait: true }), () => origin()).fetch;
  },
};

const steps = {};

export default {
  async fetch(request, env, ctx) {
    const { name, count } = await request.json();
    if (!name) return Response.json(Object.keys(SUBJECTS));
    const next = () => new Request("http://localhost/page");
    if (!steps[name]) {
      const origin = originOf(page(KIB), { "cache-tag": "posts,post:7" });
      const handler = SUBJECTS[name](origin, env);
      await (await handler(next(), env, ctx)).arrayBuffer();
      await scheduler.wait(500);
      steps[name] = stepOf({ handler, origin }, next, { size: KIB });
    }
    Object.assign(tally, { calls: 0, roundTrips: 0 });
    for (let i = 0; i < count; i++) await steps[name]();
    return Response.json(tally);
  },
};
