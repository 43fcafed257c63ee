// Prints by how many bytes the heap grows for 1,000 requests, each with 30 KB that the cache has no need of.
// V8 makes a substring a view of the whole, so a short key can keep a long URL alive. It needs --expose-gc.
import { setTimeout as sleep } from "node:timers/promises";
import { memoryStore, withHttpCache } from "fetch-http-cache";

const PAGE = "https://example.test/page";
const maxBytes = Number(process.argv[2]);

const query = { exclude: ["junk"] };
const inQuery = (index, junk) => new Request(`${PAGE}/${index}?junk=${junk}`);

const scenes = {
  key: { options: { query }, requestOf: inQuery },
  fragment: { requestOf: (index, junk) => new Request(`${PAGE}/${index}#${junk}`) },
  uncacheable: { options: { query }, requestOf: inQuery, headers: { "cache-control": "no-store" } },
  unsafe: { options: { query }, requestOf: (...args) => new Request(inQuery(...args), { method: "PUT" }) },
  varied: {
    options: { normalize: { cookie: (value) => value.split(";", 1)[0] } },
    requestOf: (index, junk) =>
      new Request(`${PAGE}/${index}`, { headers: { cookie: `theme=dark-and-wide-${index}; junk=${junk}` } }),
    headers: { "cache-control": "public, max-age=60", vary: "Cookie" },
  },
};

async function heapUsed() {
  // A `Request` lets go of some of what it holds in a finalizer.
  for (const _ of [1, 2]) await sleep(1).then(() => gc());
  return process.memoryUsage().heapUsed;
}

async function growthOf({ options, requestOf, headers = { "cache-control": "max-age=60" } }) {
  const store = memoryStore({ maxBytes });
  const handler = withHttpCache(() => new Response("page", { headers }), { store, ...options });
  const ask = async (index) => (await handler(requestOf(index, `${index}`.padEnd(30_000, "x")))).text();
  await ask(0);
  const before = await heapUsed();
  for (let index = 0; index < 1000; index++) await ask(index);
  const growth = (await heapUsed()) - before;
  // The cache must still be in use when the heap is measured.
  await ask(0);
  return growth;
}

const growth = {};
for (const [name, scene] of Object.entries(scenes)) growth[name] = await growthOf(scene);
console.log(JSON.stringify(growth));
