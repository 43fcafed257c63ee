import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { memoryStore, withHttpCache } from "fetch-http-cache";
import { describe, expect, test } from "vitest";
import { ORIGIN, reply, requestFor } from "../support/cache.ts";
import { drain, meteredBody, setUp, ticks, times } from "./helpers.ts";

const MIB = 2 ** 20;
const CHUNK = 2 ** 18;
const BUDGET = 32 * MIB;

describe("30 stalled downloads", () => {
  /** Sends the requests one after another, as they would come, and gives the responses unread. */
  async function stall({ size = 50 * MIB, pathOf = (index) => `/${index}`, fields, options, meanwhile }) {
    const sources = [];
    const origin = ({ url }) => {
      if (url.endsWith("/small")) return reply(new Uint8Array(5 * MIB), "max-age=60");
      const source = meteredBody(size, CHUNK);
      sources.push(source);
      return reply(source.stream, { "cache-control": "max-age=60", ...fields });
    };
    const site = setUp(origin, options);
    const responses = [];
    for (const index of times(30, Number)) {
      responses.push(await site.handler(requestFor(pathOf(index))));
      await meanwhile?.(site);
      await ticks(2);
    }
    return { ...site, responses, sources, pulled: () => sources.reduce((sum, { pulled }) => sum + pulled, 0) };
  }

  test.for([
    ["a 50 MiB stream", { pathOf: () => "/" }],
    ["as many 50 MiB streams", {}],
    ["bodies that a purge keeps out of the store", { size: 9 * MIB, meanwhile: ({ cache }) => cache.clear() }],
    ["bodies that fall short of their length", { size: 9 * MIB, fields: { "content-length": `${10 * MIB}` } }],
    ["bodies that the store declines", { size: 9 * MIB, options: { store: memoryStore({ maxBytes: MIB }) } }],
  ])("of %s hold no more than the budget, and a chunk each", async ([, scene]) => {
    const { pulled, responses } = await stall(scene);
    expect(pulled()).toBeLessThanOrEqual(BUDGET + 30 * CHUNK);
    for (const response of [responses[0], responses[29]]) {
      expect(await drain(response.body.getReader())).toBe(scene.size ?? 50 * MIB);
    }
  });

  test("hold twice maxBodySize at most, where that is more", async () => {
    const { pulled } = await stall({ size: 25 * MIB, options: { maxBodySize: 20 * MIB } });
    expect(pulled()).toBeLessThanOrEqual(40 * MIB + 30 * CHUNK);
  });

  test.for([
    ["read on", (response) => drain(response.body.getReader(), 11 * MIB)],
    ["leave", (response) => response.body.cancel()],
  ])("keep other responses out of the store until they %s", async ([, resume]) => {
    const { get, responses, reasons } = await stall({});
    expect((await get({}, "/small")).bytes).toHaveLength(5 * MIB);
    expect([reasons("stored"), reasons("not-stored").at(-1)]).toEqual([[], "overloaded"]);
    for (const response of responses.slice(0, 4)) await resume(response);
    await ticks(2);
    await get({}, "/small");
    expect((await get({}, "/small")).cacheStatus).toMatch(/^hit/);
  });

  test("take no room for bodies that were stored whole", async () => {
    expect((await stall({ size: 2 * MIB })).reasons("stored")).toHaveLength(30);
  });
});

// V8 makes a substring a view of the whole, so a short key can keep a long URL alive.
describe("30 KB that are dropped from each of 1,000 requests are not kept alive", () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");

  async function heapUsed() {
    // A `Request` lets go of some of what it holds in a finalizer.
    for (const _ of [1, 2]) await ticks(2).then(() => collect());
    return process.memoryUsage().heapUsed;
  }

  const query = { exclude: ["junk"] };
  const inQuery = (index, junk) => new Request(`${ORIGIN}/page/${index}?junk=${junk}`);
  const firstCookie = (value) => value.split(";", 1)[0];

  test.for([
    ["by an entry's key", { query }, inQuery],
    ["by a key without its fragment", {}, (index, junk) => new Request(`${ORIGIN}/page/${index}#${junk}`)],
    ["by the mark of an uncacheable URL", { query }, inQuery, "no-store"],
    ["by the note of an unsafe request", { query }, (...args) => new Request(inQuery(...args), { method: "PUT" })],
    [
      "by a varied field's value",
      { normalize: { cookie: firstCookie } },
      (index, junk) => requestFor(`/${index}`, { headers: { cookie: `theme=dark-and-wide-${index}; junk=${junk}` } }),
      { "cache-control": "public, max-age=60", vary: "Cookie" },
    ],
  ])("%s", async ([, options, requestOf, fields = "max-age=60"]) => {
    const maxBytes = 4 * MIB;
    const handler = withHttpCache(() => reply("page", fields), { store: memoryStore({ maxBytes }), ...options });
    const ask = async (index) => (await handler(requestOf(index, `${index}`.padEnd(30_000, "x")))).text();
    await ask(0);
    const before = await heapUsed();
    for (const index of times(1000, Number)) await ask(index);
    expect((await heapUsed()) - before).toBeLessThan(maxBytes);
    expect(await ask(0)).toBe("page");
  });
});
