import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { denoKvStore } from "fetch-http-cache/stores/deno-kv";
import { keyValueStore } from "fetch-http-cache/stores/key-value";
import { kvStore } from "fetch-http-cache/stores/kv";
import { expect, test, vi } from "vitest";

const call = vi.fn();
const binding = { get: call, set: call, put: call, match: call, delete: call, getMany: call, list: call, atomic: call };
const cache = binding;

test("making a store calls nothing", () => {
  for (const store of [kvStore(binding), keyValueStore(binding), denoKvStore(binding), cacheApiStore({ cache })])
    expect(store).toBeTruthy();
  expect(call).not.toHaveBeenCalled();
});

test.each([
  ["namespace must be a KV binding, such as env.CACHE, got undefined", TypeError, () => kvStore(undefined)],
  ["env.CACHE, got object", TypeError, () => kvStore({ TOKEN: "secret" })],
  ["kv must be awaited first", TypeError, () => denoKvStore(Promise.resolve())],
  ["cache must be awaited first", TypeError, () => cacheApiStore({ cache: Promise.resolve() })],
  ['must be an object such as { cache }, got "a Cache"', TypeError, () => cacheApiStore(cache)],
  ['must be one of prefix, markerTtl, got "prefx"', TypeError, () => kvStore(binding, { prefx: "a" })],
  ['options must be an object, got "a"', TypeError, () => denoKvStore(binding, "a")],
  ["prefix must be a string of Unicode text, got 1", TypeError, () => kvStore(binding, { prefix: 1 })],
  ["prefix must be a string of Unicode text", TypeError, () => cacheApiStore({ cache, prefix: "\ud800" })],
  ["prefix must be at most 128", RangeError, () => kvStore(binding, { prefix: "x".repeat(129) })],
  ["maxBytes must be a positive integer, got 0", RangeError, () => cacheApiStore({ cache, maxBytes: 0 })],
  ["backend must be an object with the functions get and set", TypeError, () => keyValueStore({ get: call })],
  ["markerTtl must be finite, 0 or more, got -1", RangeError, () => keyValueStore(binding, { markerTtl: -1 })],
  ['markerTtl must be seconds or like "20 minutes"', TypeError, () => kvStore(binding, { markerTtl: "soon" })],
  ['leases must be true or false, got "no"', TypeError, () => denoKvStore(binding, { leases: "no" })],
])("says: %s", (message, kind, make) => {
  expect(make).toThrow(message);
  expect(make).toThrow(kind);
});

test.each([
  "example.com",
  "ftp://example.com",
  "https://example.com/path",
  "https://a:b@example.com",
  "https://a b",
  1,
])("refuses the origin %s", (origin) =>
  expect(() => cacheApiStore({ cache, origin })).toThrow("origin must be an HTTP origin"),
);

test.runIf(!globalThis.caches)("says so where the runtime has no Cache API", () => {
  expect(() => cacheApiStore()).toThrow("this runtime has no global caches");
});
