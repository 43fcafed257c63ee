// The adapters' options and defaults. test/frameworks runs them in the real frameworks.

import { createHttpCache } from "fetch-http-cache";
import { cacheProvider } from "fetch-http-cache/astro";
import { cacheTags, httpCache } from "fetch-http-cache/sveltekit";
import { describe, expect, test } from "vitest";

const ORIGIN = "https://example.com";

function astro(cache, render) {
  const provider = cacheProvider(cache)();
  return (request) => provider.onRequest({ request, url: new URL(request.url) }, async () => render());
}

/** Its `cookies` keep nothing where the adapter looks, as a later SvelteKit's might not. */
function sveltekit(cache, render, set = []) {
  const handle = httpCache(cache);
  return (request) => {
    const sent = request.headers.get("cookie")?.split("; ") ?? [];
    const getAll = ({ decode }) => [...sent.map((pair) => ({ name: pair.split("=")[0], value: decode(pair) })), ...set];
    const event = { request, url: new URL(request.url), locals: {}, cookies: { get() {}, getAll } };
    return handle({ event, resolve: async () => render() });
  };
}

async function visit(app, path = "/", headers = {}) {
  const response = await app(new Request(ORIGIN + path, { headers }));
  await response.arrayBuffer();
  return response;
}

const statusOf = async (...args) =>
  (await visit(...args)).headers.get("cache-status")?.replace("fetch-http-cache; ", "");

const page = (headers) => () =>
  new Response("page ".repeat(500), { headers: { "content-type": "text/html", ...headers } });
const SHARED = { "cache-control": "public, max-age=60" };
const MODIFIED = { "last-modified": new Date(0).toUTCString() };

describe.each([
  ["Astro", astro],
  ["SvelteKit", sveltekit],
])("in %s", (_, appOf) => {
  test.for([
    [{}, {}, /no-lifetime/],
    [{}, MODIFIED, /no-lifetime/],
    [{ staleWhileRevalidate: 60 }, { etag: '"1"' }, /no-lifetime/],
    [{ maxHeuristicTtl: 30 }, {}, /no-lifetime/],
    [{ maxHeuristicTtl: 30 }, MODIFIED, /^hit; ttl=(30|29)/],
    [{ defaultTtl: 20 }, {}, /^hit; ttl=(20|19)/],
    [{ defaultTtl: 20 }, MODIFIED, /^hit; ttl=(20|19)/],
  ])("with %j, a page with %j gets %s", async ([options, headers, expected]) => {
    for (const cache of [options, createHttpCache(options)]) {
      const app = appOf(cache, page(headers));
      await visit(app);
      expect(await statusOf(app)).toMatch(expected);
    }
  });

  // Cloudflare compresses on the wire, so there the cache never does.
  test.skipIf(navigator.userAgent === "Cloudflare-Workers").for([
    [undefined, null],
    [true, "gzip"],
  ])("with compress: %s, a hit's coding is %s", async ([compress, coding]) => {
    const app = appOf(createHttpCache({ compress }), page(SHARED));
    await visit(app, "/", { "accept-encoding": "gzip" });
    expect((await visit(app, "/", { "accept-encoding": "gzip" })).headers.get("content-encoding")).toBe(coding);
  });

  test("a request that normalize changed stores nothing, and gets what another has stored", async () => {
    const app = appOf({ normalize: { cookie: () => "" } }, page(SHARED));
    expect(await statusOf(app, "/", { cookie: "_ga=1" })).toBe("fwd=bypass; detail=rewritten");
    expect(await statusOf(app)).toBe("fwd=uri-miss; stored");
    expect(await statusOf(app, "/", { cookie: "_ga=1" })).toMatch(/^hit/);
  });

  test("a wrong option throws at set-up", () => {
    expect(() => appOf({ ttl: 60 })).toThrow(/ttl/);
    expect(() => appOf("memory")).toThrow(/options/);
    expect(() => appOf(null)).toThrow(/options/);
  });
});

test("Astro's own cache purges by path, and one without `paths` names that option", async () => {
  const provider = cacheProvider()();
  const app = (request) => provider.onRequest({ request, url: new URL(request.url) }, async () => page(SHARED)());
  await visit(app, "/posts?page=2");
  await provider.invalidate({ path: "/posts" });
  expect(await statusOf(app, "/posts?page=2")).toMatch(/^fwd=/);
  await expect(cacheProvider(createHttpCache())().invalidate({ path: "/posts" })).rejects.toThrow(/paths/);
});

test("SvelteKit goes round the cache where an earlier cookie's attributes cannot be read", async () => {
  const cache = createHttpCache();
  await visit(sveltekit(cache, page(SHARED)));
  expect(await statusOf(sveltekit(cache, page(SHARED)), "/", { cookie: "a=1; b=2" })).toMatch(/^hit/);
  expect(await statusOf(sveltekit(cache, page(SHARED), [{ name: "visitor", value: "1" }]))).toBeUndefined();
});

test("cacheTags refuses a wrong tag, and an event with no locals", () => {
  expect(() => cacheTags({ locals: {} }, [7])).toThrow(/tags/);
  expect(() => cacheTags({ url: ORIGIN }, "posts")).toThrow(/server load/);
});
