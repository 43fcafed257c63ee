import {
  expiresIn,
  expiresNow,
  freshWhen,
  mergeCacheControl,
  noStore,
  setCacheControl,
  withCacheControl,
} from "fetch-http-cache";
import { Hono } from "hono";
import { describe, expect, test } from "vitest";
import { at, counting, httpDate, read, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";

const SHARED = "public, max-age=60";
const CDN = { header: "CDN-Cache-Control" };
const REPLACE = { replace: true };
const get = () => new Request("https://example.com/");
const page = (text?, status = 200) =>
  new Response(status === 304 ? null : "x", { status, headers: text ? { "cache-control": text } : {} });
const control = (response) => response.headers.get("cache-control");
/** Layers from the inside out, each directives or `[directives, options]`. */
const through = (handler, ...layers) =>
  layers.reduce((inner, layer) => withCacheControl(inner, ...(Array.isArray(layer) ? layer : [layer])), handler)(get());

test("stays synchronous, keeps the response and passes the request and arguments on", () => {
  const [request, response, seen] = [get(), page(), []];
  const handler = (...args) => seen.push(args) && response;
  expect(withCacheControl(handler, (...args) => seen.push(args) && SHARED)(request, "env")).toBe(response);
  expect(seen).toEqual([
    [request, "env"],
    [request, response, "env"],
  ]);
  expect(control(response)).toBe(SHARED);
});

test("awaits the handler and the directives, and steps aside for undefined", async () => {
  expect(
    control(
      await through(
        async () => page(),
        async () => SHARED,
      ),
    ),
  ).toBe(SHARED);
  expect(
    control(
      await through(
        () => page("max-age=5"),
        async () => undefined,
      ),
    ),
  ).toBe("max-age=5");
});

test("copies an immutable response, and passes what is no ordinary one", () => {
  expect(control(through(() => Response.redirect("https://example.com/new", 301), SHARED))).toBe(SHARED);
  for (const result of [undefined, Response.error()]) expect(through(() => result, "no-store")).toBe(result);
});

test.each([
  [[undefined, SHARED], /handler must be a function/],
  [[page], /directives/],
  [[page, { maxAge: "soon" }], /maxAge/],
  [[page, SHARED, { status: [200] }], /replace, statuses, header.*"status"/],
  [[page, SHARED, { statuses: ["200"] }], /statuses/],
  [[page, SHARED, { statuses: 200 }], /statuses/],
  [[page, SHARED, { replace: 1 }], /replace/],
  [[page, SHARED, { header: "a b" }], /header/],
])("refuses wrong options at set-up: %#", (args, message) => expect(() => withCacheControl(...args)).toThrow(message));

test.each([
  ["max-age=5, immutable", [SHARED], SHARED],
  ["Private, max-age=5", [SHARED], "private, max-age=60"],
  ["private; max-age=5", [SHARED], "private, max-age=60"],
  ['private="a" b', [SHARED], "private, max-age=60"],
  ["private a", [SHARED], "private, max-age=60"],
  ["no-store=", [SHARED], "no-store"],
  ["no-store", [`${SHARED}, no-transform`], "no-transform, no-store"],
  ["no-cache", [SHARED, "s-maxage=9"], "public, s-maxage=9, max-age=60, no-cache"],
  ['private="a"', [SHARED], 'public, private="a", max-age=60'],
  ['private="a"', ["private"], "private"],
  ['no-cache="a"', ['no-cache="b"'], 'no-cache="b, a"'],
  ["private", [{ private: false, maxAge: 1 }], "private, max-age=1"],
  [null, ["max-age=5", `${SHARED}, immutable`], "public, max-age=5, immutable"],
  [null, ["private", SHARED], "private, max-age=60"],
  [null, [SHARED, "private"], SHARED],
  [null, [{ immutable: false }, "max-age=5", "immutable"], "max-age=5"],
  [null, ["no-store", "max-age=5", SHARED], "no-store"],
  [null, [SHARED, "no-store"], SHARED],
  [null, ["no-transform", "no-store"], "no-store, no-transform"],
  ["private, no-store", [[SHARED, REPLACE]], SHARED],
  [null, ["private", [SHARED, REPLACE], "immutable"], SHARED],
  [
    null,
    [
      ["max-age=5", REPLACE],
      [SHARED, REPLACE],
    ],
    "max-age=5",
  ],
  ["private", [[{}, REPLACE], SHARED], null],
])("hand-written %j under layers %j gives %j", (text, layers, expected) =>
  expect(control(through(() => page(text), ...layers))).toBe(expected),
);

describe("statuses", () => {
  test.each([200, 206, 301, 304, 308])("%i may be reused", (status) =>
    expect(control(through(() => page(null, status), SHARED))).toBe(SHARED),
  );

  test.each([302, 307, 404, 500])("%i gets only restrictions", (status) => {
    expect(control(through(() => page(null, status), `${SHARED}, immutable, must-revalidate`))).toBeNull();
    expect(control(through(() => page("max-age=5", status), [SHARED, REPLACE]))).toBe("max-age=5");
    expect(control(through(() => page(null, status), SHARED, "private, no-cache, max-age=9"))).toBe(
      "private, no-cache",
    );
  });

  test("the option replaces the list", () => {
    expect(control(through(() => page(null, 404), [SHARED, { statuses: [404] }]))).toBe(SHARED);
    expect(control(through(() => page(), [SHARED, { statuses: [404] }]))).toBeNull();
  });
});

describe("marks", () => {
  test("hold through Hono, which rebuilds responses", async () => {
    const route = withCacheControl(() => page(), "max-age=5");
    const app = new Hono()
      .use(async (c, next) => {
        await next();
        c.res = new Response(c.res.body, c.res);
        if (c.req.path === "/edited") c.header("cache-control", "private");
      })
      .get("*", (c) => route(c.req.raw));
    const site = withCacheControl(app.fetch, SHARED);
    expect(control(await site(get()))).toBe("public, max-age=5");
    expect(control(await site(new Request("https://example.com/edited")))).toBe("private, max-age=60");
  });

  test("of an earlier call with the same request do not count", () => {
    const request = get();
    withCacheControl(() => page(), "max-age=5", REPLACE)(request);
    expect(control(withCacheControl(() => page("max-age=5"), SHARED)(request))).toBe(SHARED);
  });

  test("are not left on a constant bodiless response", () => {
    const constant = new Response(null, { status: 204 });
    const handler = withCacheControl(
      () => constant,
      (_request, _response, directives) => directives,
    );
    expect(["private", SHARED, undefined].map((given) => control(handler(get(), given)))).toEqual([
      "private",
      SHARED,
      null,
    ]);
  });
});

test.each([
  [null, [[SHARED, CDN], "max-age=5"], "max-age=5", SHARED],
  [
    null,
    [
      ["max-age=5", CDN],
      [SHARED, CDN],
    ],
    null,
    "public, max-age=5",
  ],
  ["private", [[SHARED, CDN]], "private", null],
  ["no-store", [[SHARED, { ...CDN, ...REPLACE }]], "no-store", null],
  [null, ["private", [SHARED, CDN]], "private", null],
  [null, [[SHARED, CDN], "no-store"], "no-store", null],
  [null, [[`${SHARED}, no-transform`, CDN], "private"], "private", "private, no-transform"],
])("a targeted field: hand-written %j under %j", (text, layers, general, targeted) => {
  const response = through(() => page(text), ...layers);
  expect([control(response), response.headers.get("cdn-cache-control")]).toEqual([general, targeted]);
});

describe("helpers", () => {
  test.each([
    [(response) => setCacheControl(response, "max-age=5"), "max-age=5"],
    [(response) => expiresIn(response, "1m"), "private, max-age=60"],
    [(response) => expiresIn(response, 5, { public: true, immutable: true }), "public, max-age=5, immutable"],
    [expiresNow, "no-cache"],
    [noStore, "no-store"],
    [(response) => noStore(expiresIn(response, 5)), "no-store"],
    [(response) => mergeCacheControl(expiresIn(response, 5), "immutable"), "private, max-age=5, immutable"],
  ])("are the whole header, on any status: %#", (helper, expected) => {
    for (const status of [200, 404]) {
      expect(control(through(() => helper(page("private, s-maxage=1", status)), `${SHARED}, no-transform`))).toBe(
        expected,
      );
    }
  });

  test("mergeCacheControl goes over the header, and under no outer layer", () => {
    const merged = () => mergeCacheControl(page("max-age=5, no-cache, publik"), { noCache: false, sMaxage: 9 });
    expect(control(merged())).toBe("max-age=5, publik, s-maxage=9");
    expect(control(through(merged, `${SHARED}, no-cache`))).toBe("public, max-age=5, publik, s-maxage=9");
    expect(control(mergeCacheControl(page(SHARED), "no-store"))).toBe("no-store");
    expect(control(mergeCacheControl(page("no-store"), "max-age=5"))).toContain("no-store");
  });

  test.each([
    ["public=false, immutable=0", "max-age=5"],
    ["must-revalidate=no", "must-revalidate=no, max-age=5"],
  ])("mergeCacheControl makes no permission of %j", (text, expected) =>
    expect(control(mergeCacheControl(page(text), { maxAge: 5 }))).toBe(expected),
  );

  test("a rebuilt response counts as hand-written", () =>
    expect(control(through(() => new Response("x", expiresIn(page(), 5)), SHARED))).toBe("private, max-age=60"));

  test("restrict a targeted field from inside and outside", () => {
    expect(through(() => noStore(page()), [SHARED, CDN]).headers.has("cdn-cache-control")).toBe(false);
    expect(noStore(through(() => page(), [SHARED, CDN])).headers.has("cdn-cache-control")).toBe(false);
  });

  test("expiresIn adds Date only if absent, and copies an immutable response", () => {
    expect(expiresIn(Response.redirect("https://example.com/"), 5).headers.get("date")).toMatch(/GMT$/);
    expect(expiresIn(new Response("x", { headers: { date: "then" } }), 5).headers.get("date")).toBe("then");
  });
});

describe("an aged response", () => {
  useFakeClock();
  const AGED = { age: "5000", date: httpDate(-5000) };
  const KEPT = [AGED.age, AGED.date];
  const RESTARTED = [null, httpDate(0)];
  const aged = (headers = {}, status = 200) => reply("x", { ...AGED, ...headers }, status);
  const clock = ({ headers }) => [headers.get("age"), headers.get("date")];

  test.each([
    [{}, [SHARED], RESTARTED],
    [{ "cache-control": "max-age=86400" }, ["s-maxage=5"], RESTARTED],
    [{ "cache-control": "private" }, [SHARED], RESTARTED],
    [{}, [[SHARED, CDN]], RESTARTED],
    [{}, [[SHARED, REPLACE]], RESTARTED],
    [{ "cache-status": "far; hit; ttl=-3, near; hit; ttl=30" }, [SHARED], RESTARTED],
    [{}, ["public, stale-if-error=60"], KEPT],
    [{}, [() => undefined], KEPT],
    [{}, [["public", REPLACE], SHARED], KEPT],
    [{}, [{ maxAge: false }, SHARED], KEPT],
    [{ "cache-control": "no-store" }, [SHARED], KEPT],
    [{ "cache-control": "no-cache" }, [SHARED], KEPT],
    [{ "cache-status": "near; hit; ttl=-3" }, [SHARED], KEPT],
  ])("with %j under %j has the Age and Date %j", (headers, layers, expected) =>
    expect(clock(through(() => aged(headers), ...layers))).toEqual(expected),
  );

  test("keeps its age where its status gets no lifetime, or its own lifetime wins the merge", () => {
    expect(clock(through(() => aged({}, 404), `${SHARED}, no-transform`))).toEqual(KEPT);
    const merged = () => mergeCacheControl(aged({ "cache-control": "max-age=6000" }), "public");
    expect(clock(through(merged, SHARED))).toEqual(KEPT);
  });

  test("may show its age by Date alone, and gains no Date", () => {
    expect(clock(through(() => reply("x", { date: AGED.date }), SHARED))).toEqual(RESTARTED);
    expect(clock(through(() => reply("x", { age: "9" }), SHARED))).toEqual([null, null]);
  });

  test.each([
    ["expiresIn", () => expiresIn(aged(), 60), RESTARTED],
    ["setCacheControl", () => setCacheControl(aged(), SHARED), RESTARTED],
    ["mergeCacheControl", () => mergeCacheControl(aged(), "max-age=60"), RESTARTED],
    ["freshWhen", () => freshWhen(get(), { etag: 1, cacheControl: SHARED }, () => aged()), RESTARTED],
    ["expiresNow", () => expiresNow(aged()), KEPT],
    ["expiresIn without Age", () => expiresIn(reply("x", { date: AGED.date }), 60), [null, AGED.date]],
  ])("under %s", async (_, make, expected) => expect(clock(await make())).toEqual(expected));

  test("is stored for the lifetime of a layer inside the cache", async () => {
    const { get } = setUp(withCacheControl(() => aged(), SHARED));
    await get();
    expect((await get()).cacheStatus).toBe("hit; ttl=60");
  });

  test("from the cache is fresh for the lifetime of a layer outside, as a 304 too", async () => {
    const { handler } = setUp(counting({ "cache-control": "max-age=86400", etag: '"a"', date: httpDate(0) }));
    const site = withCacheControl(handler, "max-age=2");
    await read(site(get()));
    at(3);
    for (const headers of [{}, { "if-none-match": '"a"' }]) {
      const answer = await read(site(requestFor("https://example.com/", { headers })));
      expect([answer.cacheStatus, ...clock(answer.response)]).toEqual(["hit; ttl=86397", null, httpDate(3)]);
    }
  });
});
