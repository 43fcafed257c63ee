import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { testStore } from "fetch-http-cache/testing";
import { describe, expect, test } from "vitest";
import { cacheApiBackend, watch } from "./key-value/backends.ts";
import { cacheApiCases } from "./key-value/cache-api-cases.ts";
import { endToEndCases } from "./key-value/end-to-end-cases.ts";
import { bodies, put, unique, withClock } from "./key-value/helpers.ts";
import { orderCases } from "./key-value/order-cases.ts";
import { sharedCases } from "./key-value/shared-cases.ts";
import { releaseCases, released } from "./releases/cases.ts";
import { streamedReleaseCases } from "./releases/streamed-cases.ts";
import { expectGoldenDownload, largeBodyCases } from "./support/large-body-cases.ts";
import { MIB, putStreamed, streamedSizes, verified } from "./support/streams.ts";

const backend = cacheApiBackend(() => caches.default);

describe("the contract", () => testStore(test, () => cacheApiStore()));
describe("as a key-value store", () => sharedCases(test, backend));
describe("across instances", () => orderCases(test, backend));
describe("the purge log", () => cacheApiCases(test, backend));
describe("behind withHttpCache", () => {
  endToEndCases(test, backend);
  largeBodyCases(test, (prefix) => cacheApiStore({ prefix }));
});

test(
  "builds its keys on the origin, and keeps named caches apart",
  withClock(async () => {
    const { store, written } = watch(backend, { origin: "https://Example.com:443/" });
    await put(store, "a", "one");
    expect(written(/^https:\/\/example\.com\/~/)).toHaveLength(4);
    const [one, two] = ["one", "two"].map((cache) => cacheApiStore({ cache }));
    await Promise.all([put(one, "a", "one"), put(two, "a", "two")]);
    expect([await bodies(one, "a"), await bodies(two, "a")]).toEqual([["one"], ["two"]]);
  }),
);

test("declines where the Cache API stores nothing", async () => {
  const store = cacheApiStore({ cache: { match: async () => {}, put: async () => {}, delete: async () => false } });
  expect(await put(store, "a", "one", { expires: Date.now() + 60_000 })).toBe(false);
  for (const length of [MIB, null]) expect(await putStreamed(store, "a", MIB, { length })).toBe(false);
  await store.invalidateUrl("a");
  expect(await bodies(store, "a")).toEqual([]);
});

describe("streamed bodies", () => {
  const it = (name, run) =>
    test(
      name,
      withClock(() => run(watch(backend, { maxBytes: MIB }))),
    );

  it("are read as version 2 wrote them", async () => {
    const own = cacheApiBackend(() => caches.open("golden"));
    await expectGoldenDownload("cache-api", own.set, own.connect());
  });

  it("of a stated length are one object, from which the cache cuts ranges", async ({ store, written, calls }) => {
    const name = await putStreamed(store, "a", 9 * MIB);
    expect(written(/body.*\/\d$/)).toHaveLength(1);
    expect(await verified(await store.openBody(name, [MIB, MIB + 9]), 1, MIB)).toBe(10);
    expect(calls.at(-1).key.headers.get("range")).toBe(`bytes=${MIB}-${MIB + 9}`);
  });

  it("in parts fail one reader if a part is evicted, and are then gone", async ({ store, written }) => {
    await putStreamed(store, "a", 9 * MIB, { length: null });
    await backend.delete(written(/body.*\/1$/)[0]);
    await expect(streamedSizes(store, "a")).rejects.toThrow("was evicted");
    expect(await streamedSizes(store, "a")).toEqual([]);
  });

  it("in parts leave none behind when they fail", async ({ store, written }) => {
    const beforeChunk = (at) => at > 16 * MIB && Promise.reject(new Error("It broke"));
    await expect(putStreamed(store, "a", 20 * MIB, { length: null, beforeChunk })).rejects.toThrow("It broke");
    expect(await Promise.all(written(/body/).map(backend.get))).toEqual([undefined, undefined]);
  });
});

describe("where put() resolves and keeps nothing", () => {
  async function setUp(deletes) {
    const prefix = unique();
    const store = cacheApiStore({ cache: caches.default, prefix });
    for (const id of ["en", "fr"]) await put(store, "a", id, { id });
    const cache = {
      match: (url) => caches.default.match(url),
      put: async () => {},
      delete: async (url) => deletes && caches.default.delete(url),
    };
    return { store, forgetful: cacheApiStore({ cache, prefix }) };
  }

  test(
    "a purge and a removal take effect",
    withClock(async () => {
      for (const remove of [
        (store) => store.invalidateUrl("a"),
        (store) => put(store, "a", "", { id: "en", expires: 0 }),
      ]) {
        const { store, forgetful } = await setUp(true);
        await remove(forgetful);
        expect(await bodies(store, "a")).not.toContain("en");
      }
    }),
  );

  test(
    "a purge rejects if delete() does nothing either",
    withClock(async () => {
      const { forgetful } = await setUp(false);
      await expect(forgetful.invalidateUrl("a")).rejects.toThrow("did not keep the purge");
    }),
  );
});

describe("beside the last release", () =>
  releaseCases(
    test,
    (prefix) => released.cacheApiStore({ prefix }),
    (prefix) => cacheApiStore({ prefix }),
  ));

test(
  "the last release, too, declines a fill that began before a log was replaced",
  withClock(async () => {
    const { store, prefix, written } = watch(backend);
    const older = released.cacheApiStore({ cache: caches.default, prefix });
    const stamp = Date.now();
    await store.invalidateUrl("a");
    await backend.delete(written(/log$/)[0]);
    await put(store, "b", "begins another");
    expect(await put(older, "a", "old", { stamp })).toBe(false);
    await put(older, "a", "new");
    expect(await bodies(store, "a")).toEqual(["new"]);
  }),
);

describe("streaming beside the releases", () =>
  streamedReleaseCases(test, (library, prefix) => (library?.cacheApiStore ?? cacheApiStore)({ prefix })));
