import { createCachedFetch, createHttpCache, withHttpCache } from "fetch-http-cache";
import { afterEach, describe, expect, test, vi } from "vitest";
import { at, counting, ORIGIN, onWorkerd, read, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();
afterEach(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

test("without options, a response is kept for two minutes in a cache of the wrapper's own", async () => {
  const [a, b] = ["a", "b"].map((body) => withHttpCache(() => reply(body)));
  await read(a(requestFor()));
  expect(await read(a(requestFor()))).toMatchObject({ body: "a", cacheStatus: "hit; ttl=120" });
  expect((await read(b(requestFor()))).body).toBe("b");
});

test("handlers that are given one cache share it", async () => {
  const cache = createHttpCache();
  const [a, b] = ["a", "b"].map((body) => withHttpCache(() => reply(body), cache));
  await read(a(requestFor()));
  expect((await read(b(requestFor()))).body).toBe("a");
});

test.each([
  {},
  { method: "HEAD" },
  { method: "POST", body: "x" },
  { headers: "no-store" },
  { headers: { range: "bytes=0-" } },
])("the handler gets the original request for %j, and the arguments", async (init) => {
  const origin = vi.fn(() => reply(""));
  const args = [requestFor("/?a=1", init), { env: 1 }, "context"];
  await read(withHttpCache(origin, { query: { sort: true }, normalize: { a: (value) => value } })(...args));
  expect(origin.mock.calls[0]).toHaveLength(3);
  for (const [index, arg] of args.entries()) expect(origin.mock.calls[0][index]).toBe(arg);
});

test("a changed request is a copy, with what a router put on the original", async () => {
  const { handler, requests } = setUp(counting(), { query: { sort: true } });
  const request = Object.assign(requestFor("/?b&a", { headers: { "if-none-match": '"a"' }, redirect: "manual" }), {
    params: { id: "7" },
  });
  await read(handler(request));
  expect([requests[0].params, requests[0].redirect]).toEqual([{ id: "7" }, "manual"]);
  expect(request.headers.get("if-none-match")).toBe('"a"');
});

test.runIf(onWorkerd)("a changed request keeps cf", async () => {
  const { send, requests } = setUp(counting(), { query: { sort: true } });
  await send("/?b&a", { cf: { country: "CH" } });
  expect(requests[0].cf).toEqual({ country: "CH" });
});

test.each([
  ["undefined", undefined],
  ["status 0", Response.error()],
])("a result of %s passes through untouched", async (_name, result) => {
  const handler = withHttpCache(() => result);
  for (const method of ["GET", "GET", "POST"]) expect(await handler(requestFor("/", { method }))).toBe(result);
});

test.each([200, 404])("a bodiless %i that the handler gives again and again keeps its tags", async (status) => {
  const constant = reply(null, { "cache-control": "max-age=60", "cache-tag": "a" }, status);
  const { get, cache } = setUp(() => constant);
  await get({ cookie: "session=1" });
  await get();
  await cache.invalidateTags("a");
  expect((await get()).cacheStatus).toBe("fwd=uri-miss; stored");
});

test("a WebSocket upgrade skips the cache and reaches the handler as it came", async () => {
  const upgraded = onWorkerd
    ? new Response(null, { status: 101, webSocket: new WebSocketPair()[0] })
    : reply("upgraded");
  const origin = (request) => (request.headers.has("upgrade") ? upgraded : reply("page"));
  const { handler, send, requests } = setUp(origin, { query: { include: [] } });
  await send("/");
  const request = requestFor("/?token=1", { headers: { upgrade: "WebSocket" } });
  expect(await handler(request)).toBe(upgraded);
  expect(requests[1]).toBe(request);
  expect([upgraded.headers.has("cache-status"), (await send("/")).body]).toEqual([false, "page"]);
});

test.each([
  ["a built response", () => reply("page")],
  ["a redirect", () => Response.redirect(`${ORIGIN}/new`, 301)],
  ["an uncacheable redirect", () => Response.redirect(`${ORIGIN}/new`, 302)],
])("an outer wrapper may edit %s, and its edits are not stored", async (_name, origin) => {
  const handler = withHttpCache(origin);
  for (const _ of [1, 2, 3, 4]) {
    const response = await handler(requestFor());
    response.headers.append("x-outer", "1");
    expect((await read(response)).headers["x-outer"]).toBe("1");
  }
});

test.each([
  [302, "fwd=uri-miss; detail=status"],
  [204, "fwd=uri-miss; detail=no-store"],
])("one bodiless %i may be returned again and again", async (status, cacheStatus) => {
  const response = reply(null, status === 204 ? "no-store" : {}, status);
  const { get } = setUp(() => response);
  for (const _ of [1, 2, 3]) expect((await get()).headers["cache-status"]).toBe(`fetch-http-cache; ${cacheStatus}`);
});

describe("a hit from memory", () => {
  const FIELDS = { "cache-control": "max-age=60", etag: '"a"', vary: "accept", "content-type": "text/plain" };

  test.each([
    [{}, {}, 200],
    [{ method: "HEAD" }, {}, 200],
    [{ headers: { "if-none-match": '"a"' } }, {}, 304],
    [{ headers: { range: "bytes=0-1" } }, {}, 206],
    [{ headers: { "accept-encoding": "gzip", "cache-control": "max-age=30", cookie: "a" } }, {}, 200],
    [{}, { bucket: () => "tenant" }, 200],
    [{}, { query: { sort: true, exclude: ["utm_*"] }, normalize: { accept: () => "text/plain" } }, 200],
  ])("for %j with %j is synchronous, hashes nothing and builds no URL", async (init, options, status) => {
    const { handler, send } = setUp(() => reply("text".repeat(500), FIELDS), options);
    await send("/?b=1&a=2");
    at(1);
    const request = requestFor("/?b=1&a=2", init);
    const [digest, url] = [vi.spyOn(crypto.subtle, "digest"), vi.fn(URL)];
    vi.stubGlobal("URL", url);
    const response = handler(request);
    expect([digest.mock.calls, url.mock.calls]).toEqual([[], []]);
    expect(response).toBeInstanceOf(Response);
    expect(await read(response)).toMatchObject({ status, cacheStatus: "hit; ttl=59" });
  });
});

test.runIf(onWorkerd).each(["no-store", "no-cache"])(
  "on Workers, a cached fetch passes on the mode %s itself, which Cloudflare's cache obeys",
  async (cache) => {
    vi.stubGlobal("fetch", async (request, init) => reply(new Request(request, init).cache));
    expect((await read(createCachedFetch()(ORIGIN, { cache }))).body).toBe(cache);
  },
);

test("a request that only claims to upgrade sees no tags, and purges if it is unsafe", async () => {
  const { send } = setUp(counting({ "cache-control": "max-age=60", "cache-tag": "secret" }));
  const headers = { upgrade: "websocket" };
  await send("/");
  expect((await send("/", { headers })).headers).not.toHaveProperty("cache-tag");
  await send("/", { method: "POST", headers });
  expect((await send("/")).body).toBe("4");
});

test.each([
  ["a claim to upgrade", { upgrade: "websocket" }, false],
  ["a purge during the fill", {}, true],
])("%s leaves a constant response as it was", async (_, headers, purges) => {
  const fields = { "cache-control": "max-age=60", "cache-tag": "a" };
  const constant = reply(null, fields);
  const origin = async () => {
    if (purges) await cache.clear();
    return constant;
  };
  const { get, cache } = setUp(origin, { onPurge() {} });
  expect((await get(headers)).headers).not.toHaveProperty("cache-tag");
  expect(Object.fromEntries(constant.headers)).toEqual(fields);
});
