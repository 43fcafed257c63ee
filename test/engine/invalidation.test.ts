import { memoryStore } from "fetch-http-cache";
import { describe, expect, test, vi } from "vitest";
import { at, bodies, counting, inTurn, ORIGIN, reply, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const fresh = counting("max-age=60");
const OTHER = "https://other.test";

/** Stores the URLs, sends a request to `/a` that gets this answer, and gives the URLs that are then no hits. */
async function lostAfter(method, answer, stored) {
  const { send } = setUp((request) =>
    request.method === "GET"
      ? reply("", { "cache-control": "max-age=60", ...stored[request.url.replace(ORIGIN, "")] })
      : answer,
  );
  const urls = Object.keys(stored);
  for (const url of urls) await send(url);
  await send("/a", { method });
  const lost = [];
  for (const url of urls) if (!(await send(url)).cacheStatus.startsWith("hit")) lost.push(url);
  return lost;
}

describe("an unsafe request (RFC 9111 §4.4)", () => {
  const stored = { "/a": {}, "/a?x": {}, "/b": {}, "/c": {}, [`${OTHER}/b`]: {}, "http://example.test/b": {} };

  test.each([
    ...["POST", "PUT", "PATCH", "DELETE", "MKCOL"].map((method) => [method, 200, {}, ["/a"]]),
    ["PUT", 204, {}, ["/a"]],
    ["POST", 303, { location: "/b" }, ["/a", "/b"]],
    ["POST", 201, { location: `${ORIGIN}:443/b#new`, "content-location": "c" }, ["/a", "/b", "/c"]],
    ["POST", 201, { location: "?x" }, ["/a", "/a?x"]],
    ["POST", 201, { location: `${OTHER}/b`, "content-location": "//other.test/b" }, ["/a"]],
    ["POST", 201, { location: "http://example.test/b" }, ["/a"]],
    ["POST", 201, { location: "https://[" }, ["/a"]],
    ["POST", 400, { location: "/b" }, []],
    ["DELETE", 500, {}, []],
    ["OPTIONS", 200, { "content-location": "/b" }, []],
    ["QUERY", 200, { "cache-control": "no-store", location: "/b" }, []],
  ])("%s answered %i with %j invalidates %j", async (method, status, headers, lost) => {
    expect(await lostAfter(method, reply("", headers, status), stored)).toEqual(lost);
  });

  test("invalidates every variant, and leaves nothing to serve stale", async () => {
    const { get, send } = setUp(counting({ "cache-control": "max-age=60, stale-while-revalidate=60", vary: "a" }));
    await bodies(get, { a: "1" }, { a: "2" });
    await send("/", { method: "PUT", headers: { a: "3", cookie: "editor" } });
    expect(await bodies(get, { a: "1" }, { a: "2" })).toBe("4,5");
  });

  test.each([{ method: "HEAD" }, { method: "QUERY", body: "q" }])("invalidates what only %j stored", async (init) => {
    const { send, requests } = setUp(fresh);
    for (const next of [init, init, { method: "PUT" }, init]) await send("/", next);
    expect(requests.map(({ method }) => method)).toEqual([init.method, "PUT", init.method]);
  });

  test("writes nothing to the store for a URL that is not in it", async () => {
    const store = memoryStore();
    const purge = vi.spyOn(store, "invalidateUrl");
    await setUp(fresh, { store }).send("/login", { method: "POST" });
    expect(purge).not.toHaveBeenCalled();
  });
});

describe("Cache-Group-Invalidation (RFC 9875)", () => {
  const group = (groups) => ({ "cache-groups": groups });
  const stored = {
    "/one": group('"x";p=1'),
    "/both": group('"y", "x"'),
    "/upper": group('"X"'),
    "/y": group('"y"'),
    "/token": group("x"),
    "/broken": group('"x", "'),
    [`${OTHER}/one`]: group('"x"'),
  };

  test.each([
    ["POST", '"x"', ["/one", "/both"]],
    ["DELETE", '"X", "y";q', ["/both", "/upper", "/y"]],
    ["POST", "x", []],
    ["POST", '"x', []],
    ["OPTIONS", '"x"', []],
    ["QUERY", '"x"', []],
  ])("on a %s, %s invalidates %j", async (method, groups, lost) => {
    expect(await lostAfter(method, reply("", { "cache-group-invalidation": groups }), stored)).toEqual(lost);
  });

  test("takes 32 groups of 32 characters", async () => {
    const names = Array.from({ length: 32 }, (_, n) => `"${`${n}`.padStart(32, "g")}"`);
    const answer = reply("", { "cache-group-invalidation": names.at(-1) });
    expect(await lostAfter("POST", answer, { "/b": group(names.join()) })).toEqual(["/b"]);
  });
});

describe("invalidateUrl", () => {
  test("drops every method, variant, range and bucket", async () => {
    const headers = { "cache-control": "max-age=60", vary: "a" };
    const { send, cache, requests } = setUp(
      (request) =>
        request.headers.has("range")
          ? reply("0", { ...headers, "content-range": "bytes 0-0/2" }, 206)
          : reply("", headers),
      { methods: ["GET", "HEAD", "QUERY", "POST"], bucket: (request) => request.headers.get("b") ?? "main" },
    );
    const inits = [
      { method: "HEAD" },
      { method: "QUERY", body: "q" },
      { method: "POST", body: "q" },
      ...[{ range: "bytes=0-0" }, { a: "1" }, { a: "2" }, { b: "other" }].map((headers) => ({ headers })),
    ];
    const visitAll = () => bodies((init) => send("/", init), ...inits);
    await visitAll();
    await visitAll();
    expect(requests).toHaveLength(inits.length);
    await cache.invalidateUrl(ORIGIN);
    await visitAll();
    expect(requests).toHaveLength(inits.length * 2);
  });

  test.each([new URL("/café", ORIGIN), `${ORIGIN}/café#top`, "HTTPS://EXAMPLE.test:443/x/../caf%C3%A9"])(
    "takes %s, and leaves other URLs",
    async (url) => {
      const { send, cache } = setUp(fresh);
      const urls = ["/café", "/café?x", "/café/x", `${OTHER}/café`];
      await bodies(send, ...urls);
      await cache.invalidateUrl(url);
      expect(await bodies(send, ...urls)).toBe("5,2,3,4");
    },
  );
});

describe.each([
  ["invalidateUrl", (cache, options) => cache.invalidateUrl(`${ORIGIN}/`, options)],
  ["invalidateTags", (cache, options) => cache.invalidateTags(["t"], options)],
])("%s", (_name, purge) => {
  const tagged = (header, status) => counting({ "cache-control": header, etag: '"a"', "cache-tag": "t" }, status);

  test("leaves nothing to validate or to serve stale, and the next response is stored", async () => {
    const { get, cache, requests } = setUp(tagged("max-age=60, stale-while-revalidate=60"));
    await get();
    await purge(cache);
    expect(await bodies(get, "max-stale", {})).toBe("2,2");
    expect(requests[1].headers.has("if-none-match")).toBe(false);
  });

  test.each(["max-age=60", "max-age=60, immutable"])("soft, has %s validated once", async (header) => {
    const { get, cache } = setUp(inTurn(tagged(header), tagged(header, 304)));
    await get();
    await purge(cache, { soft: true });
    expect(await get()).toMatchObject({ body: "1", cacheStatus: "fwd=stale; fwd-status=304" });
    expect((await get()).cacheStatus).toBe("hit; ttl=60");
  });

  test.each([
    [15, "1,2"],
    [41, "2,2"],
  ])("soft at 10 s, starts stale-while-revalidate=30 then: at %i s, %s", async (seconds, expected) => {
    const { get, cache, settled } = setUp(tagged("max-age=600, stale-while-revalidate=30"));
    await get();
    at(10);
    await purge(cache, { soft: true });
    at(seconds);
    expect(await bodies(() => settled().then(() => get()), 1, 2)).toBe(expected);
  });

  test.each([
    [true, 200],
    [false, 503],
  ])("with soft: %s, a failing handler then means a %i", async (soft, status) => {
    const { get, cache } = setUp(inTurn(tagged("max-age=60, stale-if-error=60"), counting({}, 503)));
    await get();
    await purge(cache, { soft });
    expect((await get()).status).toBe(status);
  });

  test("soft, does not extend the use of what was already stale", async () => {
    const { get, cache } = setUp(tagged("max-age=10, stale-while-revalidate=30"));
    await get();
    at(35);
    await purge(cache, { soft: true });
    at(45);
    expect((await get()).body).toBe("2");
  });

  test.each([true, false])("with soft: %s, reaches another cache on the same store", async (soft) => {
    const store = memoryStore();
    const [here, there] = [setUp(tagged("max-age=60"), { store }), setUp(tagged("max-age=60"), { store })];
    await there.get();
    await purge(here.cache, { soft });
    expect((await there.get()).body).toBe("2");
  });
});

test("clear drops everything, and the cache fills again", async () => {
  const { send, cache } = setUp(fresh);
  await bodies(send, "/a", OTHER);
  await cache.clear();
  expect(await bodies(send, "/a", OTHER, "/a")).toBe("3,4,3");
});

test.each([
  [(cache) => cache.invalidateUrl("/relative"), /url must be an absolute URL, got "\/relative"/],
  [(cache) => cache.invalidateUrl(ORIGIN, { soft: "yes" }), /soft must be true or false, got "yes"/],
  [(cache) => cache.invalidateUrl(ORIGIN, { sofft: true }), /sofft/],
  [(cache) => cache.invalidateTags(""), /tags must be a list.*""/],
  [(cache) => cache.invalidateTags([7]), /tags must be a list/],
])("a mistaken purge rejects (%#)", async (purge, message) => {
  await expect(purge(setUp(fresh).cache)).rejects.toThrow(message);
});

describe("the spellings of one URL (RFC 9110 §4.2.3)", () => {
  const EQUAL = [
    ["/caf%C3%A9", "/caf%c3%a9"],
    ["/caf%c3%A9", "/café"],
    ["/~a-b", "/%7Ea%2db"],
    ["/%61", "/a"],
    ["/?q=%c3%a9%7e", "/?q=%C3%A9~"],
    ["/a", "HTTPS://EXAMPLE.test:443/b/../a#top"],
  ];
  const absolute = (spelling) => (spelling.startsWith("/") ? ORIGIN + spelling : spelling);

  test.each(
    EQUAL.flatMap(([a, b]) => [
      [a, b],
      [b, a],
    ]),
  )("%s is purged as %s, softly too, and on the store", async (stored, purged) => {
    const store = memoryStore();
    const { send } = setUp(fresh, { store });
    const other = setUp(fresh, { store: { ...store } }).cache;
    await send(stored);
    await other.invalidateUrl(absolute(purged));
    expect((await send(stored)).body).toBe("2");
    at(1);
    await other.invalidateUrl(absolute(purged), { soft: true });
    expect((await send(stored)).cacheStatus).toMatch(/^fwd=stale/);
  });

  test.each([
    ["/a%2Fb", "/a/b"],
    ["/?a=%26b", "/?a=&b"],
    ["/%2561", "/a"],
    ["/A", "/a"],
    ["/%zz", "/%ZZ"],
  ])("%s is not %s", async (stored, purged) => {
    const { send, cache } = setUp(fresh);
    await send(stored);
    await cache.invalidateUrl(ORIGIN + purged);
    expect((await send(stored)).body).toBe("1");
  });

  test("a purge reaches a fill under another spelling", async () => {
    const held = Promise.withResolvers();
    const { send, cache } = setUp(inTurn(() => held.promise, fresh));
    const first = send("/caf%c3%a9");
    await cache.invalidateUrl(`${ORIGIN}/caf%C3%A9`);
    held.resolve(reply("1", "max-age=60"));
    await first;
    expect((await send("/caf%c3%a9")).body).toBe("2");
  });

  test("a write purges them all, where it has a stored spelling", async () => {
    const { send } = setUp(fresh);
    await bodies(send, "/caf%c3%a9", "/caf%C3%A9");
    await send("/caf%c3%a9", { method: "PUT" });
    expect(await bodies(send, "/caf%c3%a9", "/caf%C3%A9")).toBe("4,5");
  });

  // Format 1 has the URL as it was spelled for its URL key, and an earlier release may share the store.
  test("an entry that has only its own spelling is purged by that", async () => {
    const url = `${ORIGIN}/caf%c3%a9`;
    const store = memoryStore();
    const put = (key, entry, body, options) =>
      store.put(key, { ...entry, tags: [] }, body, { ...options, urlKey: url });
    const { send } = setUp(fresh, { store: { ...store, put } });
    await send(url);
    await setUp(fresh, { store: { ...store } }).cache.invalidateUrl(url);
    expect((await send(url)).body).toBe("2");
  });

  test("a purge that knows only the very spelling reaches it", async () => {
    const store = memoryStore();
    const { send } = setUp(fresh, { store });
    await send("/caf%c3%a9");
    await store.invalidateUrl(`${ORIGIN}/caf%c3%a9`);
    expect((await send("/caf%c3%a9")).body).toBe("2");
  });
});

test("a purge by URL sends a store only tags that it can encode", async () => {
  const store = memoryStore();
  const invalidateTags = (tags, options) =>
    store.invalidateTags(tags.map(encodeURIComponent).map(decodeURIComponent), options);
  const { cache, get } = setUp(counting("max-age=60"), { store: { ...store, invalidateTags } });
  await get({}, "/caf%c3%a9");
  await cache.invalidateUrl(`${ORIGIN}/caf%C3%A9`);
  expect((await get({}, "/caf%c3%a9")).body).toBe("2");
});
