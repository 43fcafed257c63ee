import { addCacheTags, createHttpCache, setCacheControl } from "fetch-http-cache";
import { cacheControl, etag, httpCache, lastModified } from "fetch-http-cache/hono";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { validator } from "hono/validator";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";

beforeEach(() => vi.useFakeTimers({ toFake: ["Date"] }));
afterEach(() => vi.useRealTimers());

const advance = (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);
const FRESH = { "cache-control": "public, max-age=60" };
const REFRESHED = { "cache-control": "public, max-age=60, stale-while-revalidate=600" };
const HIT = /; hit; ttl=\d+$/;

/** Sends a request, and waits for its body and for all background work. */
async function send(app, path = "/", headers = {}, init = {}) {
  const work = [];
  const context = { waitUntil: (promise) => work.push(promise) };
  const response = await app.fetch(new Request(`http://app.test${path}`, { headers, ...init }), { n: 7 }, context);
  const body = await response.text();
  while (work.length) await work.pop();
  const fields = Object.fromEntries(response.headers);
  return { ...fields, status: response.status, body, cookies: response.headers.getSetCookie() };
}

/** A route whose body counts its calls. */
function counting(headers = FRESH) {
  let calls = 0;
  return (c) => c.text(`${++calls}`, 200, headers);
}

const beforeNext = (set) => async (c, next) => {
  set(c);
  await next();
};
const afterNext = (set) => async (c, next) => {
  await next();
  set(c);
};

describe("httpCache", () => {
  test("misses, hits, answers conditions and ranges, and purges", async () => {
    const cache = createHttpCache();
    let calls = 0;
    const app = new Hono().use(httpCache(cache));
    app.get("/", (c) => addCacheTags(c.text(`call ${++calls}`, 200, { ...FRESH, etag: '"a"' }), ["t"]));
    const miss = await send(app);
    expect(miss).toMatchObject({ body: "call 1", "cache-status": "fetch-http-cache; fwd=uri-miss; stored" });
    expect(miss).not.toHaveProperty("cache-tag");
    expect(await send(app)).toMatchObject({ body: "call 1", "cache-status": expect.stringMatching(HIT) });
    expect(await send(app, "/", { "if-none-match": '"a"' })).toMatchObject({ status: 304, body: "" });
    expect(await send(app, "/", { range: "bytes=0-3" })).toMatchObject({ status: 206, body: "call" });
    await cache.invalidateTags(["t"]);
    expect((await send(app)).body).toBe("call 2");
  });

  test("needs no executionCtx, also to refresh", async () => {
    const app = new Hono();
    app.use(httpCache({ fetch: app.fetch })).get("/", counting(REFRESHED));
    const body = async () => (await app.request("/")).text();
    expect([await body(), await body()]).toEqual(["1", "1"]);
    advance(61);
    expect(await body()).toBe("1");
    await expect.poll(body).toBe("2");
  });

  const setters = {
    "c.header() before next()": (set) => beforeNext((c) => set((name, value) => c.header(name, value))),
    "c.res.headers before next()": (set) => beforeNext((c) => set((name, value) => c.res.headers.set(name, value))),
    "c.header() after next()": (set) => afterNext((c) => set((name, value) => c.header(name, value))),
    "c.res.headers after next()": (set) => afterNext((c) => set((name, value) => c.res.headers.set(name, value))),
  };
  const routes = {
    "c.text()": (c, body) => c.text(body, 200, REFRESHED),
    "a Response": (_, body) => new Response(body, { headers: REFRESHED }),
  };
  for (const [how, setter] of Object.entries(setters)) {
    test.for(Object.keys(routes))(`never stores what earlier middleware sets by ${how}, round %s`, async (route) => {
      let user = null;
      let calls = 0;
      const app = new Hono();
      app.use(setter((set) => user && [set("set-cookie", `id=${user}`), set(`x-${user}`, "yes")]));
      app.use(httpCache({ fetch: app.fetch })).get("/", (c) => routes[route](c, `${++calls}`));
      for (const [name, wait, body] of [
        ["ann", 0, "1"],
        ["bob", 0, "1"],
        ["cy", 61, "1"],
        ["di", 0, "2"],
        [undefined, 0, "2"],
      ]) {
        user = name;
        advance(wait);
        const answer = await send(app);
        expect(answer).toMatchObject({ body, cookies: user ? [`id=${user}`] : [] });
        expect(Object.keys(answer).filter((field) => field.startsWith("x-"))).toEqual(user ? [`x-${user}`] : []);
      }
    });
  }

  test("stores what later middleware sets, before and after next()", async () => {
    const app = new Hono().use(beforeNext((c) => c.header("x-both", "outer")));
    app.use(httpCache());
    app.use(beforeNext((c) => c.header("x-both", "inner"))).use(afterNext((c) => c.header("x-after", "1")));
    app.get("/", counting());
    for (const _ of [1, 2]) expect(await send(app)).toMatchObject({ body: "1", "x-both": "inner", "x-after": "1" });
  });

  test("keeps the cookies of both sides in their order, and does not store the route's", async () => {
    const app = new Hono().use(beforeNext((c) => c.header("set-cookie", "outer=1"))).use(httpCache());
    app.get("/", counting({ ...FRESH, "set-cookie": "inner=1" }));
    expect((await send(app)).cookies).toEqual(["outer=1", "inner=1"]);
    expect((await send(app)).body).toBe("2");
  });

  test("lets a route end the session that earlier middleware has renewed", async () => {
    const app = new Hono().use(beforeNext((c) => c.header("set-cookie", "id=1"))).use(httpCache());
    app.post("/", counting({ "set-cookie": "id=; Max-Age=0" }));
    expect((await send(app, "/", {}, { method: "POST" })).cookies).toEqual(["id=1", "id=; Max-Age=0"]);
  });

  test("writes no one's cookie on a response that a route returns again and again", async () => {
    const empty = new Response(null, { status: 204, headers: { "cache-control": "no-store" } });
    const app = new Hono().use(beforeNext((c) => c.header("set-cookie", `id=${c.req.header("user")}`)));
    app.use(httpCache({ cacheStatus: false })).get("/", () => empty);
    for (const user of ["ann", "bob"]) expect((await send(app, "/", { user })).cookies).toEqual([`id=${user}`]);
  });

  test("serves each origin its own CORS fields, and keeps the route's Vary", async () => {
    const app = new Hono().use(cors({ origin: (origin) => origin })).use(httpCache());
    app.get("/", counting({ ...FRESH, vary: "Accept" }));
    for (const origin of ["https://a.test", "https://b.test"]) {
      const answer = await send(app, "/", { origin });
      expect(answer).toMatchObject({ body: "1", "access-control-allow-origin": origin });
      expect(answer.vary.toLowerCase()).toBe("accept, origin");
    }
  });

  test("keeps an earlier private over a stored public", async () => {
    const app = new Hono().use(beforeNext((c) => c.header("cache-control", "private")));
    app.use(httpCache()).get("/", counting());
    for (const _ of [1, 2]) {
      const answer = await send(app);
      expect([answer.body, ...answer["cache-control"].split(", ").sort()]).toEqual(["1", "max-age=60", "private"]);
    }
  });

  test("runs authentication on every hit, and gives the context to bucket", async () => {
    const app = new Hono().use(async (c, next) => {
      if (!c.req.header("authorization")) return c.text("no", 401);
      c.set("user", c.req.header("authorization"));
      await next();
    });
    let calls = 0;
    app.use(httpCache({ type: "private", bucket: (_, c) => c.get("user"), fetch: app.fetch }));
    app.get("/", (c) => c.text(`${c.get("user")} ${++calls}`, 200, REFRESHED));
    const as = async (authorization) => (await send(app, "/", { authorization })).body;
    expect([await as("ann"), await as("bob"), await as("ann")]).toEqual(["ann 1", "bob 2", "ann 1"]);
    expect((await send(app)).status).toBe(401);
    advance(61);
    expect([await as("ann"), await as("ann"), await as("bob")]).toEqual(["ann 1", "ann 3", "bob 2"]);
  });

  test("shows later middleware the request as it was keyed, and earlier middleware the client's", async () => {
    const app = new Hono().use(
      afterNext((c) => c.header("x-outer", `${c.req.query("utm")} ${c.req.header("x-size")}`)),
    );
    app.use(httpCache({ query: { exclude: ["utm"] }, normalize: { "x-size": () => "small" } }));
    app.get("/:id", (c) => c.json([c.req.param("id"), c.req.query(), c.req.header("x-size")], 200, FRESH));
    expect(await send(app, "/7?utm=x&q=1", { "x-size": "3" })).toMatchObject({
      body: '["7",{"q":"1"},"small"]',
      "x-outer": "x 3",
    });
  });

  test("answers HEAD from a GET, and no GET from a HEAD", async () => {
    const app = new Hono().use(httpCache()).get("/", counting());
    const head = () => send(app, "/", {}, { method: "HEAD" });
    expect(await head()).toMatchObject({ status: 200, body: "" });
    expect((await send(app)).body).toBe("2");
    expect(await head()).toMatchObject({ body: "", "cache-status": expect.stringMatching(HIT) });
  });

  test("keys QUERY by its content, which the route and a refresh can read", async () => {
    const app = new Hono();
    let calls = 0;
    app.use(httpCache({ fetch: app.fetch }));
    app.on("QUERY", "/", async (c) => c.text(`${await c.req.text()} ${++calls}`, 200, REFRESHED));
    const query = async (body) => (await send(app, "/", {}, { method: "QUERY", body })).body;
    expect([await query("a"), await query("b"), await query("a")]).toEqual(["a 1", "b 2", "a 1"]);
    advance(61);
    expect([await query("a"), await query("a")]).toEqual(["a 1", "a 3"]);
  });

  test("lets a write purge its URL", async () => {
    const app = new Hono().use(httpCache()).get("/", counting());
    app.put("/", (c) => c.body(null, 204));
    await send(app);
    await send(app, "/", {}, { method: "PUT" });
    expect((await send(app)).body).toBe("2");
  });

  test("collapses requests, each with its own earlier fields", async () => {
    const app = new Hono().use(beforeNext((c) => c.header("x-user", c.req.header("user"))));
    app.use(httpCache()).get("/", counting());
    const users = ["ann", "bob", "cy"];
    const answers = await Promise.all(users.map((user) => send(app, "/", { user })));
    expect(answers).toMatchObject(users.map((user) => ({ body: "1", "x-user": user })));
  });

  test("serves a stale response for a throw, with nothing of the error page", async () => {
    let failing = false;
    let seen = null;
    const app = new Hono().onError((_, c) => c.text("sorry", 500, { "x-error": "1" }));
    app.use(afterNext((c) => (seen = c.error))).use(beforeNext((c) => c.header("x-outer", "1")));
    app.use(httpCache({ staleIfError: 60 })).get("/", (c) => {
      if (failing) throw new Error("down");
      return c.text("good", 200, FRESH);
    });
    await send(app);
    failing = true;
    advance(61);
    const stale = await send(app);
    expect(stale).toMatchObject({ status: 200, body: "good", "x-outer": "1" });
    expect(stale).not.toHaveProperty("x-error");
    expect(seen.message).toBe("down");
    advance(600);
    expect(await send(app)).toMatchObject({ status: 500, body: "sorry", "x-outer": "1" });
  });

  test("leaves a route that gives no response for Hono to report, and stores nothing", async () => {
    const app = new Hono().onError((error, c) => c.text(error.message, 500));
    app.use(beforeNext((c) => c.header("x-outer", "1"))).use(httpCache());
    app.get("/", async () => {});
    for (const _ of [1, 2]) {
      expect(await send(app)).toMatchObject({ status: 500, body: expect.stringMatching(/finalized/), "x-outer": "1" });
    }
  });

  test("refuses wrong options at set-up", () => {
    expect(() => httpCache({ fetch: "app" })).toThrow('fetch must be a function, got "app"');
    expect(() => httpCache(createHttpCache(), { grace: 1 })).toThrow(/one of fetch, got "grace"/);
    expect(() => httpCache({ fetch() {}, ttl: 1 })).toThrow(/got "ttl"/);
    expect(() => httpCache(null)).toThrow(/must be an object, got null/);
    expect(() => lastModified(new Date(0))).toThrow(/updatedAt must be a function/);
  });
});

describe("httpCache with a stale response", () => {
  /** The bodies at the start, once stale, and after that. */
  async function bodies(app, ...request) {
    const first = await send(app, ...request);
    advance(61);
    return [first, await send(app, ...request), await send(app, ...request)].map(({ body }) => body);
  }

  test("revalidates in the foreground without fetch", async () => {
    expect(await bodies(new Hono().use(httpCache()).get("/", counting(REFRESHED)))).toEqual(["1", "2", "2"]);
  });

  test("replays with the same env and ctx, and with the entry's validator", async () => {
    const seen = [];
    const app = new Hono();
    app.use(httpCache(createHttpCache(), { fetch: app.fetch })).get("/", (c) => {
      seen.push([c.env.n, typeof c.executionCtx.waitUntil, c.req.header()]);
      const fields = { ...REFRESHED, etag: '"a"' };
      return c.req.header("if-none-match") ? c.body(null, 304, fields) : c.text("one", 200, fields);
    });
    expect(await bodies(app, "/", { "if-none-match": '"mine"' })).toEqual(["one", "one", "one"]);
    expect(seen).toEqual([
      [7, "function", {}],
      [7, "function", { "if-none-match": '"a"' }],
    ]);
  });

  test("does not store the 401 of earlier middleware, and reports the failed refresh", async () => {
    let tickets = 2;
    const errors = [];
    const app = new Hono().use((c, next) => (tickets-- > 0 ? next() : c.text("no", 401, FRESH)));
    app.use(httpCache({ fetch: app.fetch, onEvent: ({ error }) => error && errors.push(error.message) }));
    app.get("/", counting(REFRESHED));
    await send(app);
    advance(61);
    await send(app);
    expect(errors).toEqual([expect.stringContaining("answered 401")]);
    tickets = 9;
    expect(await send(app)).toMatchObject({ status: 200, body: "1" });
    expect((await send(app)).body).toBe("2");
  });

  test("shows authentication the credential that the cache's options remove", async () => {
    const app = new Hono().use((c, next) => (c.req.query("key") && c.req.header("cookie") ? next() : c.text("", 401)));
    app.use(httpCache({ fetch: app.fetch, query: { exclude: ["key"] }, normalize: { cookie: () => "" } }));
    app.get("/", counting(REFRESHED));
    expect(await bodies(app, "/?key=1", { cookie: "id=1" })).toEqual(["1", "1", "2"]);
  });

  test("refreshes through middleware that copies the request and rewrites the body", async () => {
    const app = new Hono().use(async (c, next) => {
      c.req.raw = new Request(c.req.raw);
      await next();
      c.res = new Response(`<${await c.res.text()}>`, c.res);
    });
    app.use(httpCache({ fetch: app.fetch })).get("/", counting(REFRESHED));
    expect(await bodies(app)).toEqual(["<1>", "<1>", "<2>"]);
  });

  test("never stores another route's response where middleware rewrites the path", async () => {
    const app = new Hono().use(beforeNext((c) => (c.req.raw = new Request("http://app.test/other", c.req.raw))));
    app.use(httpCache({ fetch: app.fetch, onEvent() {} })).get("/", counting(REFRESHED));
    app.get("/other", (c) => c.text("other", 200, FRESH));
    expect(await bodies(app)).toEqual(["1", "1", "1"]);
  });

  test("refreshes in a sub-app, through another cache", async () => {
    const app = new Hono().use(httpCache({ fetch: (...args) => app.fetch(...args) }));
    app.route("/sub", new Hono().use(httpCache({ fetch: app.fetch })).get("/", counting(REFRESHED)));
    expect((await bodies(app, "/sub")).slice(0, 2)).toEqual(["1", "1"]);
    expect((await send(app, "/sub")).body).toBe("2");
  });

  test("asks again when a 304 is about another representation", async () => {
    const app = new Hono();
    let calls = 0;
    app.use(httpCache({ fetch: app.fetch })).get("/", (c) => {
      const fields = { ...FRESH, etag: `"${++calls}"` };
      return c.req.header("if-none-match") ? c.body(null, 304, fields) : c.text(`${calls}`, 200, fields);
    });
    expect(await bodies(app)).toEqual(["1", "3", "3"]);
  });

  test("treats a client's copy of the replay field as any other field", async () => {
    let secret = null;
    const app = new Hono().use(beforeNext((c) => (secret ??= c.req.header("x-http-cache-replay"))));
    app.use(httpCache({ fetch: app.fetch })).get("/", counting(REFRESHED));
    await bodies(app);
    expect(await send(app, "/", { "x-http-cache-replay": secret.trim() })).toMatchObject({ body: "2" });
  });
});

describe("cacheControl", () => {
  const directives = async (app, path) => (await send(app, path))["cache-control"]?.split(", ").sort();

  test("merges nested layers, though middleware between them rebuilds the response", async () => {
    const app = new Hono().use(cors()).use(cacheControl({ public: true, maxAge: 10, staleIfError: 5 }));
    app.use(afterNext((c) => c.header("x-rebuilt", "1")));
    app.get("/", cacheControl({ maxAge: "1 minute" }), (c) => c.text("x"));
    app.get("/whole", cacheControl("max-age=1", { replace: true }), (c) => c.text("x"));
    expect(await directives(app)).toEqual(["max-age=60", "public", "stale-if-error=5"]);
    expect(await directives(app, "/whole")).toEqual(["max-age=1"]);
  });

  test("keeps a hand-written private and a helper's header, and gives errors no lifetime", async () => {
    const app = new Hono().onError((_, c) => c.text("sorry", 500)).use(cacheControl("public, max-age=60"));
    app.get("/private", (c) => c.text("x", 200, { "cache-control": "private" }));
    app.get("/helper", (c) => setCacheControl(c.text("x"), { maxAge: 1 }));
    app.get("/throws", () => Promise.reject(new Error("down")));
    app.get("/immutable", () => Response.redirect("http://app.test/", 301));
    expect(await directives(app, "/private")).toEqual(["max-age=60", "private"]);
    expect(await directives(app, "/helper")).toEqual(["max-age=1"]);
    expect(await directives(app, "/immutable")).toEqual(["max-age=60", "public"]);
    expect([await directives(app, "/throws"), await directives(app, "/absent")]).toEqual([undefined, undefined]);
  });

  test("takes a function of the context", async () => {
    const layer = cacheControl((c) => ({ maxAge: Number(c.req.param("age")) + c.res.status }));
    const app = new Hono().get("/:age", layer, (c) => c.text("x"));
    expect(await directives(app, "/1")).toEqual(["max-age=201"]);
  });

  test("sets the browser's policy outside the cache, and the cache's inside", async () => {
    const app = new Hono().use(cacheControl({ maxAge: 5 })).use(httpCache());
    app.get("/", cacheControl({ maxAge: 3600 }), counting({}));
    for (const _ of [1, 2]) {
      expect(await send(app)).toMatchObject({ body: "1", "cache-control": "max-age=5" });
      advance(1000);
    }
  });
});

test("a layer outside the cache sets the lifetime, also beside an earlier private", async () => {
  const app = new Hono().use(cacheControl({ maxAge: 5 })).use(beforeNext((c) => c.header("cache-control", "private")));
  app.use(httpCache()).get("/", counting());
  expect((await send(app))["cache-control"].split(", ").sort()).toEqual(["max-age=5", "private"]);
});

describe("etag", () => {
  test("tags GET and HEAD alike, and its 304 has the fields of earlier middleware and none of the body's", async () => {
    const app = new Hono().use(beforeNext((c) => [c.header("x-outer", "1"), c.header("set-cookie", "a=1")]));
    app.use(etag()).get("/", (c) => c.text("hello"));
    const tag = (await send(app)).etag;
    expect(tag).toMatch(/^".+"$/);
    expect((await send(app, "/", {}, { method: "HEAD" })).etag).toBe(tag);
    const answer = await send(app, "/", { "if-none-match": tag });
    expect(answer).toMatchObject({ status: 304, etag: tag, "x-outer": "1", cookies: ["a=1"] });
    expect(answer).not.toHaveProperty("content-type");
    expect(await send(app, "/", { "if-match": '"old"' })).toMatchObject({ status: 412, "x-outer": "1" });
  });

  test("has a fallback that gives way to a layer, and revalidates the cache outside it", async () => {
    const app = new Hono().use(httpCache()).use(cacheControl({ maxAge: 60 }));
    app.use(etag({ weak: true })).get("/", (c) => c.text("hello"));
    expect(await send(app)).toMatchObject({ "cache-control": "max-age=60", etag: expect.stringMatching(/^W\//) });
    advance(61);
    expect(await send(app)).toMatchObject({ body: "hello", "cache-status": expect.stringContaining("fwd-status=304") });
  });
});

describe("lastModified", () => {
  const DATE = "Mon, 01 Jan 2024 12:00:00 GMT";
  const EARLIER = "Mon, 01 Jan 2024 11:00:00 GMT";
  function setUp() {
    const app = new Hono().use(cors()).use(beforeNext((c) => c.header("cache-control", "max-age=5")));
    const dated = lastModified((c) => (c.req.param("id") === "1" ? DATE : undefined));
    return app.all("/:id", dated, counting({}));
  }

  test("answers 304 and 412 without running the route", async () => {
    const app = setUp();
    const fields = { "access-control-allow-origin": "*", "cache-control": "max-age=5", "last-modified": DATE };
    expect(await send(app, "/1", { "if-modified-since": DATE })).toMatchObject({ status: 304, ...fields });
    expect((await send(app, "/1", { "if-unmodified-since": EARLIER }, { method: "PUT" })).status).toBe(412);
    expect(await send(app, "/1")).toMatchObject({ body: "1", ...fields });
  });

  test("steps aside without a time", async () => {
    expect(await send(setUp(), "/2", { "if-modified-since": DATE })).toMatchObject({ status: 200, body: "1" });
  });

  test("keeps an outdated range from the route", async () => {
    const app = new Hono().use(lastModified(() => DATE)).get("/", (c) => c.text(c.req.header("range") ?? "whole"));
    expect((await send(app, "/", { range: "bytes=0-1", "if-range": EARLIER })).body).toBe("whole");
  });
});

test.each([{}, { cookie: "id=1" }])(
  "without fetch, a 304 with other validators renews nothing for %j",
  async (user) => {
    const times = [1.6e12, 1.7e12];
    const app = new Hono().use(httpCache()).get(
      "/",
      cacheControl("public, max-age=60"),
      lastModified(() => times.at(-1)),
      (c) => c.text(`${times.length} posts`),
    );
    await send(app);
    times.pop();
    advance(61);
    expect((await send(app, "/", user))["cache-status"]).toMatch("detail=other-validators");
    expect(await send(app)).toMatchObject({ body: "1 posts", "cache-status": expect.stringMatching("uri-miss") });
  },
);

describe("a QUERY whose body earlier middleware has read", () => {
  const JSON_TYPE = { "content-type": "application/json" };
  const reading = (method) => async (c, next) => {
    await c.req[method]();
    await next();
  };

  test.each([
    ["validator", validator("json", (value) => value), (req) => req.json()],
    ["text()", reading("text"), async (req) => JSON.parse(await req.text())],
    ["arrayBuffer()", reading("arrayBuffer"), async (req) => new Response(await req.arrayBuffer()).json()],
  ])("with %s is cached by the body that Hono kept", async (_, middleware, parse) => {
    const app = new Hono();
    let calls = 0;
    app.use(middleware, httpCache({ fetch: app.fetch }));
    app.on("QUERY", "/", async (c) => c.text(`${(await parse(c.req)).q} ${++calls}`, 200, REFRESHED));
    const query = async (q) => (await send(app, "/", JSON_TYPE, { method: "QUERY", body: JSON.stringify({ q }) })).body;
    expect([await query("a"), await query("b"), await query("a")]).toEqual(["a 1", "b 2", "a 1"]);
    advance(61);
    expect([await query("a"), await query("a")]).toEqual(["a 1", "a 3"]);
  });
});

describe("the fallback on the 304 of lastModified", () => {
  function site(...between) {
    const app = new Hono().use(httpCache(), ...between);
    return app.get(
      "/",
      lastModified(() => 1e9),
      counting(),
    );
  }

  test("leaves the stored policy, through middleware that rebuilds the response", async () => {
    const app = site(afterNext((c) => c.header("x-seen", "1")));
    await send(app);
    advance(61);
    await send(app);
    expect(await send(app)).toMatchObject({ body: "1", ...FRESH, "cache-status": expect.stringMatching(HIT) });
  });

  test.each([beforeNext, afterNext])("is not taken for the same policy from middleware: %#", async (when) => {
    let isPrivate = false;
    const app = site(when((c) => isPrivate && c.header("cache-control", "private, no-cache")));
    await send(app);
    advance(61);
    isPrivate = true;
    await send(app);
    expect((await send(app)).body).toBe("2");
  });
});

test.each([
  ["httpCache", httpCache],
  ["etag", etag],
  ["lastModified", () => lastModified(() => 1e9)],
])("the 304 of %s does not carry the nonce that earlier middleware set", async (_, middleware) => {
  const nonce = beforeNext((c) => c.header("content-security-policy", `script-src 'nonce-${crypto.randomUUID()}'`));
  const app = new Hono().use(nonce, middleware()).get("/", counting());
  await send(app);
  const answer = await send(app, "/", { "if-none-match": "*" });
  expect([answer.status, answer["content-security-policy"]]).toEqual([304, undefined]);
});

test("cacheControl outside httpCache starts the clock again, but not for a stale response", async () => {
  const app = new Hono();
  app.use(
    cacheControl("max-age=2"),
    afterNext((c) => c.header("x-seen", "1")),
  );
  app.use(httpCache({ fetch: app.fetch, cacheStatus: false })).get("/", counting(REFRESHED));
  await send(app);
  advance(3);
  expect(await send(app)).not.toHaveProperty("age");
  advance(60);
  expect(await send(app)).toMatchObject({ body: "1", age: "63" });
});

test("a WebSocket upgrade has a result, and its route finds the context as it was", async () => {
  const cache = createHttpCache();
  const app = new Hono().use(beforeNext((c) => c.header("x-outer", "1"))).use(httpCache(cache));
  const answer = await send(app.get("/", counting()), "/", { upgrade: "websocket" });
  expect([answer.body, answer["x-outer"], answer["cache-status"]]).toEqual(["1", "1", undefined]);
  expect(cache.stats()).toMatchObject({ requests: 1, reasons: { websocket: 1 } });
});

test("a request that only claims to upgrade sees no tags, and purges if it is unsafe", async () => {
  let version = 1;
  const app = new Hono().use(httpCache());
  app.get("/", (c) => c.text(`${version}`, 200, { "cache-control": "max-age=60", "cache-tag": "secret" }));
  app.post("/", (c) => c.text(`${++version}`));
  const headers = { upgrade: "websocket" };
  await send(app);
  expect(await send(app, "/", headers)).not.toHaveProperty("cache-tag");
  await send(app, "/", headers, { method: "POST" });
  expect((await send(app)).body).toBe("2");
});

test("one visitor's cookie does not stay on a route's constant response", async () => {
  const constant = new Response(null);
  const app = new Hono().use(beforeNext((c) => c.req.query("user") && c.header("set-cookie", "user=alice")));
  app.use(httpCache()).post("/", () => constant);
  await send(app, "/?user=alice", {}, { method: "POST" });
  expect(await send(app, "/", {}, { method: "POST" })).not.toHaveProperty("set-cookie");
});

test.for([{}, { "content-type": "text/html" }])("nor does any other field, on one with %j", async (headers) => {
  const constant = new Response(null, { headers });
  const app = new Hono().use(beforeNext((c) => c.res.headers.set("x-user", c.req.query("user"))));
  app.use(httpCache()).post("/", () => constant);
  await send(app, "/?user=alice", {}, { method: "POST" });
  expect((await send(app, "/?user=bob", {}, { method: "POST" }))["x-user"]).toBe("bob");
});

test("nor does a cookie stay on a constant response that came by a replay", async () => {
  const constant = new Response(null, { headers: { "cache-control": "no-store" } });
  const app = new Hono().use(beforeNext((c) => c.req.header("x-user") && c.header("set-cookie", "user=alice")));
  let calls = 0;
  app.use(httpCache({ fetch: app.fetch, staleTimeout: "1 minute" }));
  app.get("/", (c) => (calls++ ? constant : c.text("1", 200, { "cache-control": "max-age=60, stale-if-error=600" })));
  await send(app);
  advance(61);
  expect((await send(app, "/", { "x-user": "alice" })).cookies).toEqual(["user=alice"]);
  expect((await send(app)).cookies).toEqual([]);
});
