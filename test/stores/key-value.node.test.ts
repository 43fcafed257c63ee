import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createKeyv } from "@keyv/redis";
import { keyValueStore } from "fetch-http-cache/stores/key-value";
import { testStore } from "fetch-http-cache/testing";
import { createStorage } from "unstorage";
import fsDriver from "unstorage/drivers/fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeWith } from "../support/installed.js";
import { startRedis } from "../support/redis.js";
import { mapBackend } from "./key-value/backends.ts";
import { endToEndCases } from "./key-value/end-to-end-cases.ts";
import { markerTtlCases } from "./key-value/marker-ttl-cases.ts";
import { retentionCases } from "./key-value/retention-cases.ts";
import { sharedCases } from "./key-value/shared-cases.ts";
import { bodies, put } from "./support/entries.js";

// With no markerTtl, every answer comes from the back end.
const options = { markerTtl: 0 };

describe("the contract on a Map", () => testStore(test, () => keyValueStore(new Map())));

describe("the contract on unstorage's file driver", () => {
  const base = mkdtempSync(join(tmpdir(), "key-value-"));
  afterAll(() => rmSync(base, { recursive: true }));
  const storage = createStorage({ driver: fsDriver({ base }) });
  const backend = {
    get: (key) => storage.getItemRaw(key),
    set: (key, bytes, seconds) => storage.setItemRaw(key, bytes, { ttl: seconds }),
  };
  testStore(test, () => keyValueStore(backend, options));
});

describeWith("redis-server", "the contract on Keyv over Redis", () => {
  const setting = {};
  beforeAll(async () => {
    setting.server = await startRedis();
    setting.keyv = createKeyv(setting.server.url, { throwOnErrors: true });
  });
  afterAll(async () => {
    await setting.keyv.disconnect();
    await setting.server.stop();
  });
  const backend = {
    get: (key) => setting.keyv.get(key),
    set: (key, bytes, seconds) => setting.keyv.set(key, Buffer.from(bytes), seconds * 1000),
  };
  testStore(test, () => keyValueStore(backend, options));
});

test("keys are short and safe as file names, and lifetimes are whole seconds", async () => {
  const written = [];
  const map = new Map();
  const set = (key, bytes, seconds) => written.push([key, seconds]) && map.set(key, bytes);
  const store = keyValueStore({ get: (key) => map.get(key) ?? null, set });
  await put(store, `../${"long/".repeat(500)}`, "one", { expires: Date.now() + 1500 });
  await put(store, `../${"long/".repeat(500)}`, "", { expires: 0 });
  await store.invalidateTags(["a:b"], { soft: true });
  await store.clear();
  expect(written).toHaveLength(4);
  for (const [key, seconds] of written) {
    expect(key).toMatch(/^[\w-]{1,80}$/);
    expect(Number.isInteger(seconds) && seconds > 0).toBe(true);
  }
});

test("takes an ArrayBuffer, or a view of a larger one", async () => {
  for (const give of [
    (bytes) => bytes.slice().buffer,
    (bytes) => Buffer.concat([bytes, bytes]).subarray(bytes.length),
  ]) {
    const map = new Map();
    await put(keyValueStore(map), "a", "one");
    const get = (key) => map.get(key) && give(map.get(key));
    expect(await bodies(keyValueStore({ get, set() {} }), "a")).toEqual(["one"]);
  }
});

test("says so when the back end gives text, or refuses a write", async () => {
  const store = keyValueStore({ get: () => "text", set: () => false });
  await expect(bodies(store, "a")).rejects.toThrow("get must give the bytes that set was given, got [object String]");
  await expect(store.clear()).rejects.toThrow("set gave false");
});

describe("as a key-value store", () => {
  for (const cases of [sharedCases, retentionCases, markerTtlCases, endToEndCases]) cases(test, mapBackend(new Map()));
});
