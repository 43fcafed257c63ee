// These run under Deno too, so they use neither vitest nor src/.
import assert from "node:assert/strict";
import { createCachedFetch, createHttpCache, withHttpCache } from "fetch-http-cache";
import { advance, DAY } from "../key-value/helpers.ts";

const ORIGIN = "https://example.com";

/** A site whose bodies count its origin's calls. `open` gives the store as one more instance has it. */
function siteOn(open, options, cacheControl = "max-age=600") {
  const errors = [];
  const background = [];
  const site = { calls: 0, failure: undefined };
  const origin = () => {
    site.calls++;
    return site.failure?.() ?? new Response(`${site.calls}`, { headers: { "cache-control": cacheControl } });
  };
  function instance(own = {}, front = (cache) => withHttpCache(origin, cache)) {
    advance();
    const cache = createHttpCache({
      store: open(),
      // Far longer than the default, for a busy machine.
      storeTimeout: "20s",
      onEvent: (event) => event.type === "error" && event.reason !== "refresh" && errors.push(event),
      waitUntil: (work) => background.push(work),
      ...options,
      ...own,
    });
    const handler = front(cache);
    async function send(path, init) {
      advance();
      const response = await handler(new Request(new URL(path, ORIGIN), init));
      const text = await response.text();
      while (background.length) await background.shift();
      assert.deepEqual(errors, []);
      return { text, detail: /detail=([\w-]+)/.exec(response.headers.get("cache-status"))?.[1], response };
    }
    async function texts(...paths) {
      const found = [];
      for (const path of paths) found.push((await send(path)).text);
      return found.join();
    }
    return { cache, send, texts };
  }
  return Object.assign(site, { origin, instance });
}

/**
 * The options that rest on what a store keeps. Each step takes a new instance, so that only the store can carry it.
 * `share()` makes empty storage, and gives a function that opens it. Time moves only where `test` adds `withClock`.
 */
export function optionCases(test, share) {
  test("version keeps builds apart, and a purge reaches them all", async () => {
    const { instance } = siteOn(share(), {});
    const inTurn = async (...versions) => {
      const found = [];
      for (const version of versions) found.push(await instance({ version }).texts("/"));
      return found.join();
    };
    assert.equal(await inTurn("a", "b", undefined, "a", "b"), "1,2,3,1,2");
    await instance({ version: "c" }).cache.invalidateUrl(`${ORIGIN}/`);
    assert.equal(await inTurn("a", "b", undefined), "4,5,6");
  });

  test("invalidatePath purges a path, or all below it", async () => {
    const { instance } = siteOn(share(), { paths: true });
    const paths = ["/caf%C3%A9?page=2", "/caf%c3%a9/7", "/caf%C3%A9s"];
    assert.equal(await instance().texts(...paths), "1,2,3");
    await instance().cache.invalidatePath("/café");
    assert.equal(await instance().texts(...paths), "4,2,3");
    await instance().cache.invalidatePath("/café", { prefix: true });
    assert.equal(await instance().texts(...paths), "5,6,3");
  });

  test("no tag passes for a path's mark, which is half a surrogate pair that UTF-8 would replace", async () => {
    const { instance } = siteOn(share(), { paths: true });
    await instance().send("/posts");
    await instance().cache.invalidateTags([
      "\ud800prefix []",
      "\ufffdprefix []",
      "\ufffd\ufffd\ufffdprefix []",
      "\\ud800prefix []",
    ]);
    assert.equal(await instance().texts("/posts"), "1");
    const [{ tags }] = await instance().cache.inspect(`${ORIGIN}/posts`);
    assert.deepEqual(tags, []);
  });

  test("a soft purge of a prefix reaches onPurge, and the stale response goes out as no-cache", async () => {
    const notices = [];
    const options = { paths: true, onPurge: (notice) => notices.push(notice) };
    const { instance } = siteOn(share(), options, "max-age=600, stale-while-revalidate=600");
    await instance().send("/posts/7");
    await instance().cache.invalidatePath("/posts", { prefix: true, soft: true });
    assert.deepEqual(notices, [{ reason: "path", path: "/posts", prefix: true, soft: true }]);
    const { text, response } = await instance().send("/posts/7");
    assert.deepEqual([text, response.headers.get("cache-control")], ["1", "no-cache"]);
    assert.equal(await instance().texts("/posts/7", "/posts/7"), "2,2");
  });

  test("offline keeps a response with no lifetime, until clear()", async () => {
    const site = siteOn(share(), { type: "private", offline: "1 week", grace: 0 }, "no-cache");
    await site.instance().send("/");
    site.failure = () => Promise.reject(new TypeError("no network"));
    advance(6 * DAY);
    const { text, detail } = await site.instance().send("/");
    assert.deepEqual([text, detail], ["1", "offline"]);
    await site.instance().cache.clear();
    await assert.rejects(site.instance().send("/"), /no network/);
  });

  test("errorBackoff leaves a failed origin alone, until another instance's purge", async () => {
    const site = siteOn(share(), { errorBackoff: "1 minute" }, "max-age=0, stale-if-error=600");
    await site.instance().send("/");
    site.failure = () => new Response("down", { status: 503 });
    const paused = site.instance();
    assert.deepEqual([await paused.texts("/", "/", "/"), site.calls], ["1,1,1", 2]);
    await site.instance().cache.invalidateUrl(`${ORIGIN}/`, { soft: true });
    // Past the time for which a store may believe what it has read.
    advance(10_000);
    assert.deepEqual([await paused.texts("/", "/"), site.calls], ["1,1", 3]);
  });

  test("a given fetch shares its entries by its name alone", async () => {
    const { instance, origin } = siteOn(share(), {});
    const found = [];
    for (const name of ["api", "api", "other", undefined, undefined]) {
      found.push(await instance({}, (cache) => createCachedFetch(cache, { fetch: () => origin(), name })).texts("/"));
    }
    assert.equal(found.join(), "1,1,2,3,4");
  });

  test("a purge or a write reaches every spelling of its URL", async () => {
    const { instance } = siteOn(share(), {});
    const spellings = ["/~a/%C3%A9", "/%7Ea/%c3%a9"];
    assert.equal(await instance().texts(...spellings), "1,2");
    await instance().cache.invalidateUrl(`${ORIGIN}/%7e%61/é`);
    assert.equal(await instance().texts(...spellings), "3,4");
    await instance().send(spellings[1], { method: "PUT" });
    assert.equal(await instance().texts(...spellings), "6,7");
  });
}
