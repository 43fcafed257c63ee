import { expiresIn, freshWhen, withCacheControl, withETag, withHttpCache, withLastModified } from "fetch-http-cache";
import { Hono } from "hono";
import { afterEach, describe, expect, test, vi } from "vitest";

const SHARED = "public, max-age=60";
const post = { id: 1, updatedAt: "2024-01-01 12:00:00" };

async function send(handler, headers = {}) {
  const response = await handler(new Request("https://example.com/", { headers }));
  return { ...Object.fromEntries(response.headers), status: response.status, body: await response.text() };
}
const conditionOn = (seen) =>
  seen.etag ? { "if-none-match": seen.etag } : { "if-modified-since": seen["last-modified"] };

/** A Hono app whose middleware rebuilds the route's response. */
const inHono = (route) =>
  new Hono()
    .use(async (c, next) => {
      await next();
      c.res = new Response(c.res.body, c.res);
    })
    .get("/", (c) => route(c.req.raw)).fetch;

afterEach(() => vi.useRealTimers());

describe.each([
  ["withETag", withETag, 2],
  ["withLastModified", (handler) => withLastModified(handler, () => post.updatedAt), 1],
  ["freshWhen", (handler) => (request) => freshWhen(request, { record: post }, handler), 1],
])("%s", (_, validated, rendersOnceStale) => {
  const origin = () => vi.fn((request) => new Response(request.headers.get("cookie") ?? "anyone"));

  test("inside the cache and Hono: fills, answers 304 and revalidates", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const render = origin();
    const handler = withHttpCache(withCacheControl(inHono(validated(render)), SHARED));
    const first = await send(handler);
    expect(first["cache-control"]).toBe(SHARED);
    expect((await send(handler, conditionOn(first))).status).toBe(304);
    expect(render).toHaveBeenCalledTimes(1);
    vi.setSystemTime(Date.now() + 61_000);
    const later = await send(handler);
    expect(later).toMatchObject({ status: 200, body: "anyone", "cache-control": SHARED });
    expect(later["cache-status"]).toContain("fwd-status=304");
    expect(render).toHaveBeenCalledTimes(rendersOnceStale);
  });

  test("inside the cache: a blanket public shares no signed-in page", async () => {
    const handler = withHttpCache(withCacheControl(inHono(validated(origin())), SHARED));
    expect((await send(handler, { cookie: "a" })).body).toBe("a");
    expect((await send(handler, { cookie: "b" })).body).toBe("b");
    expect((await send(handler)).body).toBe("anyone");
  });

  describe("under a public layer, with code between", () => {
    const between = (edit) => async (request) => {
      const inner = await validated(origin())(request);
      const response = new Response(inner.body, inner);
      edit(response.headers);
      return response;
    };
    const writing = between((headers) => headers.set("cache-control", "private, no-cache"));
    const policy = async (handler) => (await send(handler))["cache-control"];

    test("the fallback's very text stands, if that code wrote it", async () => {
      for (const inner of [writing, withCacheControl(writing, () => undefined)]) {
        expect(await policy(withCacheControl(inner, SHARED))).toBe("private, max-age=60, no-cache");
      }
      const outer = (request) => freshWhen(request, { etag: 1, cacheControl: SHARED }, writing);
      expect(await policy(outer)).toBe("private, max-age=60, no-cache");
    });

    test("the fallback gives way, if that code only copied it", async () => {
      const copying = between((headers) => headers.set("cache-control", headers.get("cache-control")));
      expect(await policy(withCacheControl(withCacheControl(copying, "no-transform"), SHARED))).toBe(
        `${SHARED}, no-transform`,
      );
    });

    test("a client gets the usual spelling wherever the fallback stays", async () => {
      const inner = between(() => {});
      const stepAside = (handler) => withCacheControl(handler, () => undefined);
      const targeted = withCacheControl(inner, SHARED, { header: "cdn-cache-control" });
      for (const handler of [inner, stepAside(stepAside(inner)), targeted, stepAside(withHttpCache(inner))]) {
        expect(await policy(handler)).toBe("private, no-cache");
      }
    });

    test.each([
      ["thrown", () => JSON.parse("{")],
      ["rejected", async () => JSON.parse("{")],
    ])("and after a layer's handler has %s for the same request", async (_, fail) => {
      const request = new Request("https://example.com/");
      await expect(async () => withCacheControl(fail, SHARED)(request)).rejects.toThrow(SyntaxError);
      expect((await validated(origin())(request)).headers.get("cache-control")).toBe("private, no-cache");
    });
  });

  test("outside the cache: answers 304 from one rendering", async () => {
    const render = origin();
    const handler = validated(withHttpCache(withCacheControl(render, SHARED)));
    expect((await send(handler, conditionOn(await send(handler)))).status).toBe(304);
    expect(await send(handler)).toMatchObject({ body: "anyone", "cache-control": SHARED });
    expect(render).toHaveBeenCalledTimes(1);
  });
});

test.each([
  ["a layer", withCacheControl(() => new Response("x"), SHARED, { replace: true })],
  ["a helper", () => expiresIn(new Response("x"), 60, { public: true })],
])("%s inside the cache sets its policy, and one outside the browser's", async (_, inner) => {
  const handler = withCacheControl(withHttpCache(inner), "max-age=5");
  const [miss, hit] = [await send(handler), await send(handler)];
  expect([miss["cache-control"], hit["cache-control"]]).toEqual(["max-age=5", "max-age=5"]);
  expect(hit["cache-status"]).toMatch(/hit; ttl=[56]\d/);
});

test("a fallback that has left the cache counts as hand-written", async () => {
  const handler = withCacheControl(withHttpCache(withETag(() => new Response("x"))), SHARED);
  expect((await send(handler))["cache-control"]).toBe("private, max-age=60, no-cache");
});
