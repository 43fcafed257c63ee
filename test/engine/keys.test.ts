import { languages, memoryStore, withHttpCache } from "fetch-http-cache";
import { Router } from "itty-router";
import { describe, expect, test } from "vitest";
import { at, bodies, counting, ORIGIN, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const fresh = counting("max-age=60");

test("URLs that differ in anything but the fragment are kept apart", async () => {
  const paths = [
    "/route1",
    "/route-1",
    "/Route1",
    "/route1/",
    "/a/b",
    "/a%2Fb",
    "/?a=1&b=2",
    "/?b=2&a=1",
    "/?a=1%26b=2",
  ];
  const origins = ["https://other.test", "http://example.test", "https://example.test:8443"];
  const urls = [...paths, ...origins.map((origin) => `${origin}/route1`)];
  const { send } = setUp(fresh);
  const own = urls.map((_, index) => index + 1).join();
  expect(await bodies(send, ...urls)).toBe(own);
  expect(await bodies(send, ...urls.map((url) => `${url}#top`))).toBe(own);
});

test("a shared cache does not read what a private one put in the same store", async () => {
  const store = memoryStore();
  await setUp(counting("private, max-age=60"), { store, type: "private" }).get();
  expect((await setUp(() => reply("mine"), { store }).get()).body).toBe("mine");
});

describe("query", () => {
  test.each([
    [{ sort: true }, "?b=2&a=1", "?a=1&b=2"],
    [{ sort: true }, "?b=1&a=2&a=1", "?a=2&a=1&b=1"],
    [{ exclude: ["utm_*", "fbclid"] }, "?utm_source=x&id=1&fbclid=y&utm_=z", "?id=1"],
    [{ exclude: ["utm_*"] }, "?utm%5Fsource=x", ""],
    [{ exclude: ["utm_*"] }, "?UTM_a=1&xutm_a=1&q=utm_a", "?UTM_a=1&xutm_a=1&q=utm_a"],
    [{ exclude: ["a.b", "c[]", "*_id", "x*y*z"] }, "?aXb=1&a.b=2&c[]=3&user_id=4&x1y2z=5&xz=6", "?aXb=1&xz=6"],
    [{ include: ["page", "f_*"] }, "?x=1&page=2&f_a&pages=3", "?page=2&f_a"],
    [{ include: ["f_*"], exclude: ["f_debug"], sort: true }, "?f_b=1&f_debug=1&f_a=1", "?f_a=1&f_b=1"],
    [{ include: [] }, "?a=1", ""],
    [{ sort: true }, "?q=a+b%20c%E9&%=%", "?%=%&q=a+b%20c%E9"],
  ])("%j keys %s as %j, which the handler sees", async (query, sent, keyed) => {
    const { send, requests, cache } = setUp(fresh, { query });
    expect(await bodies(send, `/${sent}`, `/${keyed}`)).toBe("1,1");
    expect(requests[0].url).toBe(`${ORIGIN}/${keyed}`);
    await cache.invalidateUrl(`${ORIGIN}/${sent}`);
    expect(await bodies(send, `/${keyed}`)).toBe("2");
  });

  test("a write keeps its whole query, and invalidates the keyed URL", async () => {
    const { send, requests } = setUp(fresh, { query: { include: ["id"] } });
    await send("/?id=1");
    await send("/?id=1&token=t", { method: "PUT", body: "new" });
    expect([requests[1].url, await requests[1].text()]).toEqual([`${ORIGIN}/?id=1&token=t`, "new"]);
    expect((await send("/?id=1")).body).toBe("3");
  });
});

describe("normalize", () => {
  const echo = (name) => (request, call) => reply(`${request.headers.get(name)} ${call}`, { vary: name });

  test("applies before the lookup and to what the handler sees", async () => {
    const normalize = { "User-Agent": (value) => (value.includes("Mobile") ? "mobile" : "desktop") };
    const { get } = setUp(echo("user-agent"), { normalize });
    const sent = ["A Mobile", "B Mobile", "C"].map((agent) => ({ "user-agent": agent }));
    expect(await bodies(get, ...sent, {})).toBe("mobile 1,mobile 1,desktop 2,desktop 2");
  });

  test("removes a field for which it returns nothing, so that it is no credential", async () => {
    const { get } = setUp(echo("cookie"), { normalize: { cookie: () => "" } });
    expect(await bodies(get, { cookie: "_ga=1" }, { cookie: "_ga=2" })).toBe("null 1,null 1");
  });

  test.each([() => expect.unreachable(), () => undefined, () => "a\nb"])(
    "bypasses the cache when it fails (%#)",
    async (normalizer) => {
      const { get, reasons } = setUp(echo("a"), { normalize: { a: normalizer } });
      expect(await bodies(get, { a: "x" }, { a: "x" })).toBe("x 1,x 2");
      expect(reasons("error")).toEqual(["normalize", "normalize"]);
    },
  );

  test.each([
    ["fr", "fr"],
    ["FR-ch", "fr"],
    ["de, fr;q=0.2, en;q=0.1", "fr"],
    ["en;q=0.5, fr;q=0.9", "fr"],
    ["fr, en", "fr"],
    ["pt-br", "pt-BR"],
    ["pt", "pt-BR"],
    ["fr;q=0, de", "en"],
    ["en;q=0, *", "fr"],
    ["fry", "en"],
    ["*", "en"],
    ["", "en"],
    [";;,q=,constructor", "en"],
  ])("languages takes %j as %s", (accepted, picked) => {
    expect(languages(["en", "fr", "pt-BR"])(accepted)).toBe(picked);
  });

  test("languages leaves one variant for each language", async () => {
    const { get } = setUp(echo("accept-language"), { normalize: { "accept-language": languages(["en", "fr"]) } });
    const sent = ["fr-CH, en;q=0.8", "fr", "ja"].map((value) => ({ "accept-language": value }));
    expect(await bodies(get, ...sent, {})).toBe("fr 1,fr 1,en 2,en 2");
  });
});

describe("bucket", () => {
  const tenant = (request) => request.headers.get("x-tenant");
  const as = (name) => ({ "x-tenant": name });

  test.each([tenant, async (request) => tenant(request)])("keeps a cache for each name (%#)", async (bucket) => {
    const { get } = setUp(fresh, { bucket });
    expect(await bodies(get, as("a"), as("b"), as("A"), as('a","'), as("a"), as("b"))).toBe("1,2,3,4,1,2");
  });

  test("gets the handler's arguments", async () => {
    const { send } = setUp(fresh, { bucket: (_request, env) => env.tenant });
    expect(await bodies((tenant) => send("/", {}, { tenant }), "a", "b", "a")).toBe("1,2,1");
  });

  test("with a private cache, keeps each user's private pages", async () => {
    const bucket = (request) => request.headers.get("authorization");
    const { get } = setUp(counting("private, max-age=60"), { type: "private", bucket });
    expect(await bodies(get, ...["a", "b", "a"].map((user) => ({ authorization: user })))).toBe("1,2,1");
  });

  test("with a shared cache, does not lift the rule on credentials", async () => {
    const { get } = setUp(fresh, { bucket: () => "tenant" });
    expect(await bodies(get, { cookie: "a" }, { cookie: "b" })).toBe("1,2");
  });

  test.each([
    () => "",
    () => null,
    () => undefined,
    () => 7,
    () => ({}),
    async () => "",
    () => expect.unreachable(),
    () => Promise.reject(new Error("no session")),
  ])("bypasses the cache without a name (%#)", async (bucket) => {
    const { get, reasons } = setUp(fresh, { bucket });
    expect(await get()).toMatchObject({ body: "1", cacheStatus: "fwd=bypass; detail=bucket" });
    expect([(await get()).body, reasons("error")]).toEqual(["2", ["bucket", "bucket"]]);
  });
});

describe("methods", () => {
  const POST = { methods: ["GET", "POST"] };
  const echo = (headers) => async (request, call) => reply(`${await request.text()} ${call}`, headers);

  test.each([
    ["POST", {}],
    ["PUT", {}],
    ["OPTIONS", {}],
    ["QUERY", { methods: ["GET"] }],
    ["HEAD", { methods: ["GET"] }],
  ])("%s with %j goes to the handler each time", async (method, options) => {
    const { send, requests } = setUp(fresh, options);
    await send("/");
    for (const _ of [1, 2]) expect((await send("/", { method })).cacheStatus).toBe("fwd=method");
    expect(requests).toHaveLength(3);
  });

  describe.each([
    ["QUERY", {}],
    ["POST", POST],
  ])("%s", (method, options) => {
    test("is keyed by its content, which still reaches the handler", async () => {
      const { send } = setUp(echo("max-age=60"), options);
      expect(await bodies((body) => send("/", { method, body }), "a", "b", "a", null, null)).toBe("a 1,b 2,a 1, 3, 3");
      expect((await send("/")).body).toBe(" 4");
    });

    test("is keyed by the content's type, and by bytes that are no text", async () => {
      const { send } = setUp(fresh, options);
      const ask = ([type, byte]) => send("/", { method, body: Uint8Array.of(byte), headers: { "content-type": type } });
      expect(await bodies(ask, ["a/a", 0xfe], ["a/b", 0xfe], ["a/a", 0xff], ["a/a", 0xfe])).toBe("1,2,3,1");
    });

    test.each([
      [65_536, 1],
      [65_537, 2],
    ])("with %i bytes calls the handler %i times in two, with all of them", async (size, calls) => {
      const { send } = setUp(echo("max-age=60"), options);
      const body = "x".repeat(size);
      await send("/", { method, body });
      expect((await send("/", { method, body })).body).toBe(`${body} ${calls}`);
    });

    test("is refreshed in the background with its content", async () => {
      const { send, settled } = setUp(echo("max-age=10, stale-while-revalidate=60"), options);
      const ask = async (seconds) => {
        await settled();
        at(seconds);
        return send("/", { method, body: "q" });
      };
      expect(await bodies(ask, 0, 20, 21)).toBe("q 1,q 1,q 2");
    });
  });

  test("a QUERY is revalidated with its content, and answers conditions", async () => {
    const headers = { "cache-control": "max-age=10", etag: '"a"' };
    const { send, requests } = setUp((request) =>
      reply("rows", headers, request.headers.has("if-none-match") ? 304 : 200),
    );
    const query = (headers) => send("/", { method: "QUERY", body: "q", headers });
    await query({});
    at(10);
    expect(await query({})).toMatchObject({ body: "rows", cacheStatus: "fwd=stale; fwd-status=304" });
    expect([requests[1].method, await requests[1].text()]).toEqual(["QUERY", "q"]);
    expect((await query({ "if-none-match": '"a"' })).status).toBe(304);
  });

  test.each([{}, "public", { "last-modified": "Mon, 01 Jan 2024 00:00:00 GMT" }])(
    "a POST answered with %j, and so no stated lifetime, is a write",
    async (headers) => {
      const { send } = setUp(counting(headers), POST);
      expect(await bodies((method) => send("/", { method }), "GET", "POST", "POST", "GET")).toBe("1,2,3,4");
    },
  );
});

test("a request whose body was read goes round the cache, though its URL would be rewritten", async () => {
  const { handler } = setUp(fresh, { methods: ["GET", "POST"], query: { exclude: ["utm_*"] } });
  const request = new Request(`${ORIGIN}/?utm_source=a`, { method: "POST", body: "read" });
  await request.text();
  expect((await handler(request)).headers.get("cache-status")).toMatch("fwd=bypass");
});

describe("a redirect for a URL that query changed", () => {
  const SORT = { query: { sort: true } };
  const searches = (requests) => requests.map(({ url }) => new URL(url).search);
  /** Sends every order of the parameters but its own to `location`. */
  const canonical =
    (status, headers = {}, location = "/?q=x&page=2") =>
    (request, call) =>
      request.url.endsWith("?q=x&page=2") ? fresh(request, call) : reply("", { location, ...headers }, status);

  test.each([
    ["GET", 308, {}],
    ["HEAD", 301, {}],
    ["GET", 302, {}],
    ["GET", 307, { "cache-control": "no-store" }],
  ])("that points a %s at the URL as it came is not sent: %i with %j", async (method, status, headers) => {
    const { send, requests } = setUp(canonical(status, headers), SORT);
    for (const _ of [1, 2]) {
      expect((await send("/?q=x&page=2", { method })).status).toBe(200);
      expect(searches(requests).at(-1)).toBe("?q=x&page=2");
    }
  });

  test("is still what the keyed URL itself gets, and the other's answer is not stored", async () => {
    const { send } = setUp(canonical(308), SORT);
    const first = await send("/?q=x&page=2");
    expect((await send("/?page=2&q=x")).status).toBe(308);
    const second = await send("/?q=x&page=2");
    expect([second.status, second.body === first.body]).toEqual([200, false]);
  });

  test.each([
    [301, {}],
    [302, { "cache-control": "max-age=60" }],
  ])("that could be stored, as a %i with %j, does not lose the dropped parameters", async (status, headers) => {
    const moved = ({ url }) => reply("", { location: `/new${new URL(url).search}`, ...headers }, status);
    const { send } = setUp(moved, { query: { exclude: ["utm"] } });
    const locations = async (...paths) =>
      (await Promise.all(paths.map((path) => send(path)))).map((answer) => answer.headers.location);
    expect(await locations("/?utm=a", "/?utm=b", "/")).toEqual(["/new?utm=a", "/new?utm=b", "/new"]);
    expect(await locations("/", "/?utm=c")).toEqual(["/new", "/new?utm=c"]);
  });

  test.each([
    [302, {}],
    [301, { "cache-control": "private" }],
    [301, { "set-cookie": "state=1" }],
  ])("goes out from one call where it is a login's: %i with %j", async (status, headers) => {
    const { send, requests } = setUp(counting({ location: "/login", ...headers }, status), SORT);
    expect((await send("/?q=x&page=2")).status).toBe(status);
    expect(searches(requests)).toEqual(["?page=2&q=x"]);
  });

  test("never makes the handler take a request's content twice", async () => {
    const { send, requests } = setUp(canonical(308), SORT);
    await send("/?q=x&page=2", { method: "QUERY", body: "text" });
    expect(requests).toHaveLength(1);
  });
});

test("a parameter that `query` dropped is not in the query that a router outside has parsed", async () => {
  const page = withHttpCache((request) => Response.json(request.query), { query: { exclude: ["utm_*"] } });
  const router = Router().get("/", page);
  for (const path of ["/?page=2&utm_source=a", "/?page=2"]) {
    expect(await (await router.fetch(requestFor(path))).json()).toEqual({ page: "2" });
  }
});
