import assert from "node:assert/strict";
import * as current from "fetch-http-cache";
import { advance, bodies, DAY, names, put, unique, withClock } from "../key-value/helpers.ts";
import * as released from "./c89ccc5.min.js";

export { released };

const PURGES = {
  "URL purge": [(store) => store.invalidateUrl("a"), []],
  "tag purge": [(store) => store.invalidateTags(["x"]), []],
  "soft URL purge": [(store) => store.invalidateUrl("a", { soft: true }), ["old (stale)"]],
  "soft tag purge": [(store) => store.invalidateTags(["x"], { soft: true }), ["old (stale)"]],
  "clear()": [(store) => store.clear(), []],
};
/** Past the default `markerTtl` and `nearTtl`. */
const LAG = 5000;

/** One instance of a site whose pages vary, have tags, a validator and a gzip copy, and name the instance. */
function site({ createHttpCache, withHttpCache }, store, name) {
  const background = [];
  const errors = [];
  const onEvent = (event) => event.type === "error" && errors.push(event);
  const cache = createHttpCache({ store, storeTimeout: "20s", onEvent, waitUntil: (work) => background.push(work) });
  const handler = withHttpCache(({ headers }) => {
    const fields = { "cache-control": "max-age=60", "cache-tag": "posts", vary: "x-theme", etag: '"1"' };
    if (headers.has("if-none-match")) return new Response(null, { status: 304, headers: fields });
    const body = `${name} ${headers.get("x-theme")}`.padEnd(100_000);
    return new Response(body, { headers: { ...fields, "content-type": "text/plain" } });
  }, cache);
  async function get(theme) {
    advance();
    const response = await handler(new Request("https://example.com/posts?a=1", { headers: { "x-theme": theme } }));
    const text = await response.text();
    while (background.length) await background.shift();
    assert.deepEqual([text.length, errors], [100_000, []]);
    return `${text.trim()}, ${/hit|fwd=\w+/.exec(response.headers.get("cache-status"))}`;
  }
  return { cache, get };
}

/**
 * The release of commit c89ccc5 and this one, on one store, as during a deployment or a rollback. Each `open` takes a
 * prefix. These move the clock, and with it the stamps, so they come after a file's tests on the real clock.
 */
export function releaseCases(register, openReleased, openCurrent) {
  const sides = [
    ["the last release", released, openReleased],
    ["this release", current, openCurrent],
  ];
  for (const [[name, library, open], [otherName, otherLibrary, openOther]] of [sides, sides.toReversed()]) {
    const test = (title, run) =>
      register(
        title,
        withClock(() => {
          advance(DAY);
          const prefix = unique();
          return run(open(prefix), openOther(prefix));
        }),
      );

    test(`${name} sees every purge by ${otherName}, also during a fill`, async (store, other) => {
      for (const [kind, [purge, left]] of Object.entries(PURGES)) {
        await put(store, "a", "old", { tags: ["x"] });
        assert.deepEqual([await bodies(store, "a"), await bodies(other, "a")], [["old"], ["old"]], kind);
        const stamp = Date.now();
        advance();
        await purge(other);
        advance(LAG);
        assert.deepEqual(await bodies(store, "a"), left, kind);
        await put(store, "b", "old", { urlKey: "a", tags: ["x"], stamp, id: kind, maxVariants: 1 });
        const late = (await store.listCandidates("b")).filter(({ entry }) => entry.id === kind);
        assert.ok(
          late.every(({ entry }) => left.length && entry.invalidated),
          kind,
        );
      }
    });

    test(`a hard purge by ${otherName} between soft ones stops a fill by ${name}`, async (store, other) => {
      await put(store, "b", "begins the store");
      const stamp = Date.now();
      for (const [purger, soft] of [
        [store, true],
        [other, false],
        [store, true],
      ]) {
        advance();
        await purger.invalidateTags(["x", ...names(2)], { soft });
      }
      assert.equal(await put(store, "a", "old", { tags: ["x"], stamp }), false);
    });

    test(`what ${name} stores, renews and purges holds for ${otherName}`, async (store, other) => {
      const [here, there] = [site(library, store, "here"), site(otherLibrary, other, "there")];
      assert.deepEqual(
        [await here.get("dark"), await here.get("light")],
        ["here dark, fwd=uri", "here light, fwd=vary"],
      );
      assert.deepEqual([await there.get("dark"), await there.get("light")], ["here dark, hit", "here light, hit"]);
      advance(61_000);
      assert.deepEqual([await here.get("dark"), await there.get("dark")], ["here dark, fwd=stale", "here dark, hit"]);
      for (const purge of [
        () => here.cache.invalidateTags(["posts"]),
        () => here.cache.invalidateUrl("https://example.com/posts?a=1"),
      ]) {
        await purge();
        advance(LAG);
        assert.deepEqual([await there.get("dark"), await here.get("dark")], ["there dark, fwd=uri", "there dark, hit"]);
        advance();
      }
    });
  }
}
