import assert from "node:assert/strict";
import { addCacheTags, createHttpCache, withHttpCache } from "fetch-http-cache";
import { optionCases } from "../support/option-cases.ts";
import { watch } from "./backends.ts";
import { advance, withClock } from "./helpers.ts";

export const cacheable = (body, headers, status = 200) =>
  new Response(body, { status, headers: { "cache-control": "max-age=60", ...headers } });

/** One instance of a site. `get` reads the body and lets background work end, and fails on an error event. */
export function site(store, origin) {
  const errors = [];
  const background = [];
  const cache = createHttpCache({
    store,
    // Far longer than the default, for a busy machine.
    storeTimeout: "20s",
    onEvent: (event) => event.type === "error" && errors.push(event),
    waitUntil: (work) => background.push(work),
  });
  const self = {
    cache,
    calls: 0,
    async get(url, init) {
      advance();
      const response = await handler(new Request(new URL(url, "https://example.com"), init));
      const text = response.body && (await response.text());
      while (background.length) await background.shift();
      assert.deepEqual(errors, []);
      return { text, status: response.status, headers: response.headers };
    },
    text: async (url, init) => (await self.get(url, init)).text,
  };
  const handler = withHttpCache((request) => origin(request, ++self.calls), cache);
  return self;
}

/** A store behind `withHttpCache`. */
export function endToEndCases(register, backend) {
  const test = (name, run) =>
    register(
      name,
      withClock(() => run(watch(backend))),
    );

  optionCases(test, () => watch(backend).other);

  test("serves each variant to another instance, and a hit writes nothing", async ({ store, other, calls }) => {
    const origin = (request) => cacheable(request.headers.get("service"), { vary: "Service" });
    const [filler, reader] = [site(other(), origin), site(store, origin)];
    for (const instance of [filler, reader]) {
      for (const service of ["a", "b", "a"]) assert.equal(await instance.text("/", { headers: { service } }), service);
    }
    assert.deepEqual([filler.calls, reader.calls], [2, 0]);
    assert.deepEqual(
      calls.filter(({ kind }) => /write|delete/.test(kind)),
      [],
    );
  });

  const purges = {
    invalidateUrl: ({ cache }) => cache.invalidateUrl("https://example.com/post"),
    invalidateTags: ({ cache }) => cache.invalidateTags(["post:7"]),
    "a soft purge": ({ cache }) => cache.invalidateTags(["post:7"], { soft: true }),
    "a PUT": ({ get }) => get("/post", { method: "PUT" }),
  };
  for (const [name, purge] of Object.entries(purges)) {
    test(`${name} on one instance makes another fetch that page again, and no other`, async ({ store, other }) => {
      const origin = ({ url }, n) => addCacheTags(cacheable(`${n}`), url.endsWith("post") ? ["post:7"] : ["about"]);
      const { text } = site(store, origin);
      assert.deepEqual([await text("/post"), await text("/about"), await text("/post")], ["1", "2", "1"]);
      await purge(site(other(), origin));
      assert.deepEqual([await text("/post"), await text("/about"), await text("/post")], ["3", "2", "3"]);
    });
  }

  test("a purge beats another instance's fill in flight", async ({ store, other }) => {
    const { text } = site(store, async ({ url }, n) => {
      if (n === 1) await createHttpCache({ store: other() }).invalidateUrl(url);
      return cacheable(n === 1 ? "old" : "new");
    });
    assert.deepEqual([await text("/"), await text("/")], ["old", "new"]);
  });

  test("a request sees the reload before it, though its read began first and ends last", async ({ store }) => {
    const pause = () => new Promise((resolve) => setTimeout(resolve, 10));
    let writing = Promise.resolve();
    const slow = {
      ...store,
      put: (...args) => (writing = pause().then(() => store.put(...args))),
      async listCandidates(key) {
        const candidates = await store.listCandidates(key);
        await writing.then(pause);
        return candidates;
      },
    };
    let calls = 0;
    const handler = withHttpCache(() => cacheable(`${++calls}`), { store: slow, type: "private", storeTimeout: "20s" });
    const texts = [];
    for (const headers of [{}, {}, { "cache-control": "no-cache" }, {}]) {
      advance();
      texts.push(await (await handler(new Request("https://example.com/", { headers }))).text());
    }
    assert.deepEqual(texts, ["1", "1", "2", "2"]);
  });

  test("URLs that are alike, or 2,000 characters long, each have their own entry", async ({ store }) => {
    const long = `/${"x".repeat(2000)}`;
    const urls = ["/route1", "/route-1", "/Route1", "https://example.org/route1", `${long}1`, `${long}2`];
    const instance = site(store, ({ url }) => cacheable(url));
    for (const url of [...urls, ...urls]) assert.ok((await instance.text(url)).endsWith(url));
    assert.equal(instance.calls, urls.length);
  });

  for (const [name, directives, waits] of [
    ["a lifetime of 5 seconds is stored, and lasts no longer", "max-age=5", [0, 2000, 8000]],
    ["a refresh in the background is stored", "max-age=60, stale-while-revalidate=15", [0, 62_000, 2000]],
  ]) {
    test(name, async ({ store }) => {
      const { text } = site(store, (_, n) => cacheable(`${n}`, { "cache-control": directives }));
      const seen = [];
      for (const wait of waits) {
        advance(wait);
        seen.push(await text("/"));
      }
      assert.deepEqual(seen, ["1", "1", "2"]);
    });
  }

  test("a 304 renews an entry that a soft purge reached", async ({ store }) => {
    const instance = site(store, ({ headers }) =>
      headers.has("if-none-match") ? cacheable(null, { etag: '"1"' }, 304) : cacheable("one", { etag: '"1"' }),
    );
    await instance.get("/");
    await instance.cache.invalidateUrl("https://example.com/", { soft: true });
    assert.deepEqual([await instance.text("/"), await instance.text("/"), instance.calls], ["one", "one", 2]);
  });

  test("a 206 is not taken for the whole", async ({ store }) => {
    const { get } = site(store, ({ headers }) =>
      headers.has("range") ? cacheable("0123", { "content-range": "bytes 0-3/10" }, 206) : cacheable("0123456789"),
    );
    const [part, whole] = [await get("/", { headers: { range: "bytes=0-3" } }), await get("/")];
    assert.deepEqual([part.status, part.text, whole.status, whole.text], [206, "0123", 200, "0123456789"]);
  });

  test("a 204 stays without a body", async ({ store }) => {
    const instance = site(store, () => cacheable(null, {}, 204));
    for (const { status, text } of [await instance.get("/"), await instance.get("/")]) {
      assert.deepEqual([status, text], [204, null]);
    }
    assert.equal(instance.calls, 1);
  });

  test("a field set on what the cache returns does not enter the store", async ({ store }) => {
    const instance = site(store, () => cacheable("one"));
    for (let round = 0; round < 3; round++) {
      const { headers } = await instance.get("/");
      assert.equal(headers.get("x-outer"), null);
      headers.set("x-outer", "1");
    }
    assert.equal(instance.calls, 1);
  });
}
