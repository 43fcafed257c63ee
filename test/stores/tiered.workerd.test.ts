import { env } from "cloudflare:workers";
import { memoryStore, tieredStore } from "fetch-http-cache";
import { cacheApiStore } from "fetch-http-cache/stores/cache-api";
import { kvStore } from "fetch-http-cache/stores/kv";
import { testStore } from "fetch-http-cache/testing";
import { describe, test } from "vitest";
import { withClock } from "./key-value/helpers.js";
import { uniquePrefix } from "./support/entries.js";
import { optionCases } from "./support/option-cases.js";

const kv = () => kvStore(env.KV, { prefix: uniquePrefix() });

describe("the contract, with memory before KV", () => testStore(test, () => tieredStore([memoryStore(), kv()])));
describe("the contract, with the Cache API before KV", () =>
  testStore(test, () => tieredStore([cacheApiStore({ prefix: uniquePrefix() }), kv()])));

describe("the cache's options, with memory before KV", () =>
  optionCases(
    (name, run) => test(name, withClock(run)),
    (prefix = uniquePrefix()) =>
      () =>
        tieredStore([memoryStore(), kvStore(env.KV, { prefix })]),
  ));
