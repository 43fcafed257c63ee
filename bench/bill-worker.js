// Runs a site inside workerd, and counts the operations for which Cloudflare would bill.
import { createHttpCache, memoryStore, tieredStore, withHttpCache } from "fetch-http-cache";
import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { durableObjectStore, HttpCacheObject } from "fetch-http-cache/stores/durable-object";
import { kvStore } from "fetch-http-cache/stores/kv";

const PAGES = 1000;
const SKEW = 0.9;
/** Milliseconds between requests, on a clock of our own: 100 a second. */
const INTERVAL = 10;
/** Ten seconds to leave the fills behind, and then a minute that counts. */
const WARM_UP = 1000;
const HITS = 6000;
const PURGES = 100;

let counts = {};
function count(unit, amount = 1) {
  if (amount) counts[unit] = (counts[unit] ?? 0) + amount;
}

/** Tells its caller of the rows that each call read and wrote. */
export class CountingObject extends HttpCacheObject {
  #cursors;

  constructor({ storage }) {
    const cursors = [];
    function exec(...args) {
      cursors.push(storage.sql.exec(...args));
      return cursors.at(-1);
    }
    super({ storage: { sql: { exec }, transactionSync: (work) => storage.transactionSync(work) } });
    this.#cursors = cursors;
  }

  async fetch(request) {
    const response = await super.fetch(request);
    const cursors = this.#cursors.splice(0);
    for (const field of ["rowsRead", "rowsWritten"]) {
      response.headers.set(field, `${cursors.reduce((sum, cursor) => sum + cursor[field], 0)}`);
    }
    return response;
  }
}

/** KV bills a bulk read by its keys, absent ones too. */
const countingKv = ({ KV }) => ({
  get(keys, type) {
    count("KV reads", [keys].flat().length);
    return KV.get(keys, type);
  },
  put(...args) {
    count("KV writes");
    return KV.put(...args);
  },
});

const countingObjects = ({ OBJECTS }) => ({
  idFromName: (name) => OBJECTS.idFromName(name),
  get: (id) => ({
    async fetch(...args) {
      const response = await OBJECTS.get(id).fetch(...args);
      count("object requests");
      count("rows read", Number(response.headers.get("rowsRead")));
      count("rows written", Number(response.headers.get("rowsWritten")));
      return response;
    },
  }),
});

function countingCache() {
  const method =
    (name) =>
    (...args) => {
      count("Cache API calls");
      return caches.default[name](...args);
    };
  return { match: method("match"), put: method("put"), delete: method("delete") };
}

const kv = (env, prefix, options) => kvStore(countingKv(env), { prefix, ...options });
const objects = (env, prefix, options) => durableObjectStore(countingObjects(env), { prefix, ...options });

/** A page has a tag of its own, the whole site's, and one of 20 sections'. */
const usualTags = (page) => `page:${page},site,section:${page % 20}`;

const SUBJECTS = {
  "`kvStore`": [kv],
  "`kvStore`, with 50 authors' tags in place of the site's": [
    kv,
    (page) => `page:${page},author:${page % 50},section:${page % 20}`,
  ],
  "`kvStore`, `markerTtl: 0`": [(env, prefix) => kv(env, prefix, { markerTtl: 0 })],
  '`kvStore`, `markerTtl: "30s"`': [(env, prefix) => kv(env, prefix, { markerTtl: "30s" })],
  "memory before `kvStore`": [(env, prefix) => tieredStore([memoryStore(), kv(env, prefix)])],
  "`durableObjectStore`": [objects],
  "`durableObjectStore`, `leases: false`": [(env, prefix) => objects(env, prefix, { leases: false })],
  "memory before `durableObjectStore`": [(env, prefix) => tieredStore([memoryStore(), objects(env, prefix)])],
  "`cacheApiStore`": [(_, prefix) => cacheApiStore({ cache: countingCache(), prefix })],
};

/** Draws pages by Zipf's law, the same ones in every run. */
function zipf() {
  let total = 0;
  const bounds = Array.from({ length: PAGES }, (_, rank) => (total += (rank + 1) ** -SKEW));
  let state = 1;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return bounds.findIndex((bound) => bound > (state / 2 ** 32) * total);
  };
}

let now = Date.UTC(2030, 0, 1);
Date.now = () => now;

/** The mean counts of so many runs of `step`. */
async function mean(runs, step) {
  counts = {};
  for (let run = 0; run < runs; run++) {
    now += INTERVAL;
    await step(run);
  }
  return Object.fromEntries(Object.entries(counts).map(([unit, total]) => [unit, total / runs]));
}

async function measure(store, tagsOf = usualTags) {
  const background = [];
  const cache = createHttpCache({ store, storeTimeout: "1 minute", waitUntil: (work) => background.push(work) });
  let fills = 0;
  const handler = withHttpCache(({ url }) => {
    fills++;
    const headers = { "cache-control": "max-age=86400", "cache-tag": tagsOf(Number(url.split("/").at(-1))) };
    return new Response("x".repeat(1000), { headers });
  }, cache);
  async function get(page) {
    await (await handler(new Request(`https://example.com/${page}`))).arrayBuffer();
    while (background.length) await background.shift();
  }
  const draw = zipf();
  const fill = await mean(PAGES, get);
  // Past any markerTtl, so that no hit profits from what its fill read.
  now += 120_000;
  await mean(WARM_UP, () => get(draw()));
  const hit = await mean(HITS, () => get(draw()));
  if (fills !== PAGES) throw new Error(`${fills - PAGES} requests were no hits`);
  const purge = await mean(PURGES, (page) => cache.invalidateTags([`page:${page}`]));
  return { hit, fill, purge };
}

export default {
  async fetch(request, env) {
    const name = await request.text();
    if (!name) return Response.json(Object.keys(SUBJECTS));
    const [open, tagsOf] = SUBJECTS[name];
    return Response.json(await measure(open(env, `${crypto.randomUUID()}:`), tagsOf));
  },
};
