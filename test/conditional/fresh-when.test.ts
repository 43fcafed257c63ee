import {
  checkFreshness,
  freshWhen,
  httpCacheForever,
  setCacheControl,
  setValidators,
  withCacheControl,
  withETag,
  withHttpCache,
  withLastModified,
} from "fetch-http-cache";
import { describe, expect, test, vi } from "vitest";
import { read } from "../support/cache.js";

const TIME = Date.UTC(2024, 0, 1, 12);
const [BEFORE, AT, AFTER] = [-1000, 0, 86_400_000].map((offset) => new Date(TIME + offset).toUTCString());
const post = { id: 1, title: "a", updatedAt: new Date(TIME + 600) };
const ask = (headers = {}, method = "GET", path = "/") =>
  new Request(`https://example.com${path}`, { method, headers });
const page = () => new Response("x");
const never = () => expect.unreachable("rendered");
const field = async (response, name) => (await response).headers.get(name);
const status = async (response) => (await response).status;
const tagOf = (validators, headers?) => field(freshWhen(ask(headers), validators, page), "etag");

describe("setValidators", () => {
  const dated = (updatedAt) => setValidators(page(), { updatedAt }).headers.get("last-modified");

  test.each([
    new Date(TIME),
    TIME,
    TIME / 1000,
    BigInt(TIME),
    `${TIME}`,
    AT,
    "Mon Jan  1 12:00:00 2024",
    "2024-01-01 12:00:00",
    "Mon, 01-Jan-2024 12:00:00 GMT",
    "2024-01-01T12:00",
    "2024-01-01T12:00:00.999999Z",
    "2024-01-01T17:30:00+05:30",
    "2024-01-01 07:00:00.5-05",
  ])("reads the time %o", (time) => expect(dated(time)).toBe(AT));

  test.each([
    "yesterday",
    "",
    "2024",
    "2024-02-30 00:00:00",
    "2024-01-01 25:00",
    null,
    true,
    Number.NaN,
    1e18,
    new Date(Number.NaN),
  ])("refuses the time %o, naming the field and the value", (time) =>
    expect(() => dated(time)).toThrow(new RegExp(`^updatedAt .*got "?${time}`)),
  );

  test("takes the newest record, never in the future, and no tag unasked", () => {
    const { headers } = setValidators(page(), [{ updated_at: 5 }, post, { updatedAt: 7 }]);
    expect([headers.get("last-modified"), headers.get("etag")]).toEqual([AT, null]);
    expect(Date.parse(dated("2999-01-01"))).toBeLessThanOrEqual(Date.now());
  });

  test("hashes etagField, weakly unless told", () => {
    const tag = (records, etagStrength?) =>
      setValidators(page(), records, { etagField: "title", etagStrength }).headers.get("etag");
    expect(tag(post)).toBe(`W/${tag(post, "strong")}`);
    expect(new Set([tag([]), tag([post]), tag([{ ...post, id: 2 }]), tag([{ ...post, title: "b" }])]).size).toBe(4);
    expect(() => tag(post, "firm")).toThrow(/etagStrength.*"firm"/);
  });

  test("names a missing field", () => {
    expect(() => setValidators(page(), { id: 1 })).toThrow(/updatedAt or updated_at/);
    expect(() => setValidators(page(), post, { updatedAtField: "changed" })).toThrow(/changed/);
    expect(() => setValidators(page(), post, { etagField: "version" })).toThrow(/version/);
  });

  test("leaves an error and an empty list undated", () => {
    expect(setValidators(new Response("", { status: 404 }), post).headers.has("last-modified")).toBe(false);
    expect(setValidators(page(), []).headers.has("last-modified")).toBe(false);
  });
});

describe("freshWhen", () => {
  test("answers 304 without rendering, with the fields of the 200", async () => {
    const validators = { record: post, vary: ["Accept"] };
    const full = await freshWhen(ask(), validators, () => new Response(new Uint8Array(1)));
    const short = await freshWhen(ask({ "if-none-match": full.headers.get("etag") }), validators, never);
    expect([short.status, short.body, [...short.headers]]).toEqual([304, null, [...full.headers]]);
    expect(Object.fromEntries(full.headers)).toMatchObject({
      "cache-control": "private, no-cache",
      "last-modified": AT,
      vary: "Accept",
    });
  });

  test("a tag condition overrules the date", async () => {
    const validators = { etag: "v1", lastModified: TIME };
    const [current, old] = [await tagOf(validators), await tagOf({ etag: "v0" })];
    expect(
      await status(freshWhen(ask({ "if-none-match": current, "if-modified-since": BEFORE }), validators, never)),
    ).toBe(304);
    expect(await status(freshWhen(ask({ "if-none-match": old, "if-modified-since": AFTER }), validators, page))).toBe(
      200,
    );
  });

  test("formats do not share a tag, and Vary adds to the response's own", async () => {
    const validators = { record: post, vary: ["accept", "Origin"] };
    const tag = await tagOf(validators, { accept: "application/json" });
    const render = () => new Response("<p>", { headers: { vary: "origin" } });
    const html = await freshWhen(ask({ accept: "text/html", "if-none-match": tag }), validators, render);
    expect([html.status, html.headers.get("vary")]).toEqual([200, "origin, accept"]);
  });

  test("a list's tag changes with its members, their order and the template", async () => {
    const other = { ...post, id: 2 };
    const lists = [[], [post], [other], [post, other], [other, post], [{ ...post, title: "b" }]];
    const all = [
      ...lists.map((record) => ({ record })),
      { record: [post], template: "b2" },
      { record: [post], etag: 1 },
    ];
    expect(new Set(await Promise.all(all.map((validators) => tagOf(validators)))).size).toBe(all.length);
  });

  test("guards a write by version, whatever the weakness, variant or template", async () => {
    const tag = await tagOf({ record: post, vary: ["accept"], template: "b1" }, { accept: "text/html" });
    for (const sent of [tag, tag.slice(2), `"other", ${tag}`]) {
      const put = ask({ "if-match": sent }, "PUT");
      const done = await freshWhen(put, { record: post, template: "b2" }, page);
      expect([done.status, [...done.headers.keys()]]).toEqual([200, ["content-type"]]);
      expect(await status(freshWhen(put, { record: { ...post, title: "b" } }, never))).toBe(412);
    }
    for (const headers of [{ "if-unmodified-since": BEFORE }, { "if-match": '"' }, { "if-none-match": "*" }]) {
      expect(await status(freshWhen(ask(headers, "PUT"), { record: post }, never))).toBe(412);
    }
  });

  test("a missing record may be created, but not matched", async () => {
    const missing = { record: null, template: "b1" };
    expect(await status(freshWhen(ask({ "if-none-match": "*" }, "PUT"), missing, page))).toBe(200);
    expect(await status(freshWhen(ask({ "if-match": "*" }, "PUT"), missing, never))).toBe(412);
    expect(await tagOf(missing)).toBeNull();
  });

  test("an error gets no validators and no lifetime", async () => {
    const response = await freshWhen(
      ask(),
      { record: post, cacheControl: "max-age=60" },
      () => new Response(null, { status: 500 }),
    );
    expect([...response.headers]).toEqual([]);
  });

  test("drops Range where If-Range is outdated", async () => {
    const range = async (tag) =>
      (
        await freshWhen(ask({ range: "bytes=0-1", "if-range": tag }), { strongEtag: 1 }, (request) =>
          Response.json(request.headers.has("range")),
        )
      ).json();
    expect([await range(await tagOf({ strongEtag: 1 })), await range('"old"')]).toEqual([true, false]);
  });

  test.each([
    [{ eTag: 1 }, /eTag/],
    [{ etag: 1, strongEtag: 1 }, /only one/],
    [{ vary: ["a b"] }, /vary/],
    [{ lastModified: "soon" }, /lastModified.*soon/],
    [{ record: 7 }, /record/],
    [{ template: true }, /template must be a string or false/],
    [{ record: { updatedAt: "soon" } }, /updatedAt.*soon/],
  ])("refuses %j", (validators, message) => expect(freshWhen(ask(), validators, never)).rejects.toThrow(message));
});

test.each([
  [{}, {}, undefined, "private, no-cache"],
  [{ public: true }, {}, undefined, "public, no-cache"],
  [{ public: true, cacheControl: { maxAge: 5 } }, {}, undefined, "public, max-age=5"],
  [{ cacheControl: "max-age=5" }, {}, "public, max-age=60", "public, max-age=5"],
  [{}, {}, "public, max-age=60", "public, max-age=60"],
  [{}, {}, "no-store", "no-store"],
  [{}, {}, "no-transform", "private, no-cache, no-transform"],
  [{}, { cookie: "a=1" }, "public, max-age=60", "private, max-age=60"],
  [{}, { "x-api-key": "1" }, "max-age=60", "private, max-age=60"],
])("the fallback for %j, request %j and layer %j is %j", async (extra, headers, layer, expected) => {
  const validators = { record: post, ...extra };
  const check = async (request) => {
    const found = await checkFreshness(request, validators);
    return found.response ?? new Response("x", { headers: found.headers });
  };
  for (const route of [(request) => freshWhen(request, validators, page), check]) {
    const handler = withCacheControl(route, () => layer);
    const [full, short] = [await handler(ask(headers)), await handler(ask({ ...headers, "if-modified-since": AT }))];
    expect([full.status, short.status]).toEqual([200, 304]);
    for (const response of [full, short]) expect(response.headers.get("cache-control")).toBe(expected);
  }
});

test("a helper's header is no fallback, even with the same text", async () => {
  const route = async (request) => setCacheControl(await freshWhen(request, { etag: 1 }, page), "private, no-cache");
  expect(await field(withCacheControl(route, "public")(ask()), "cache-control")).toBe("private, no-cache");
});

test("the fallback restricts a targeted field only for a request with credentials", async () => {
  const handler = withCacheControl((request) => freshWhen(request, { etag: 1 }, page), "max-age=60", {
    header: "cdn-cache-control",
  });
  expect(await field(handler(ask()), "cdn-cache-control")).toBe("max-age=60");
  expect(await field(handler(ask({ cookie: "a=1" })), "cdn-cache-control")).toBeNull();
});

test("checkFreshness gives a write its 412, and no fields", async () => {
  const { response, headers } = await checkFreshness(ask({ "if-match": '"old"' }, "PUT"), { record: post });
  expect([response.status, [...headers]]).toEqual([412, []]);
});

test("httpCacheForever", async () => {
  const { headers } = await httpCacheForever(ask({}, "GET", "/a?v=1"), page);
  expect(headers.get("cache-control")).toBe("private, max-age=3153600000, immutable");
  expect(headers.get("last-modified")).toBe("Sat, 01 Jan 2011 00:00:00 GMT");
  const again = (path) => ask({ "if-none-match": headers.get("etag") }, "GET", path);
  const short = await httpCacheForever(again("/a?v=1"), never, { public: true });
  expect([short.status, short.headers.get("cache-control")]).toEqual([304, "public, max-age=3153600000, immutable"]);
  expect(await status(httpCacheForever(again("/a?v=2"), page))).toBe(200);
  expect(
    await field(
      httpCacheForever(ask(), () => new Response("", { status: 404 }), { public: true }),
      "cache-control",
    ),
  ).toBeNull();
});

describe("withLastModified", () => {
  test("compares whole seconds, synchronously, and calls the handler only if it must", () => {
    const origin = vi.fn(page);
    const handler = withLastModified(origin, (_, env) => env.time);
    const send = (...args) => handler(ask(...args), { time: TIME + 600 });
    expect(send({ "if-modified-since": AT }).status).toBe(304);
    expect(send({ "if-unmodified-since": BEFORE }, "PUT").status).toBe(412);
    expect(origin).not.toHaveBeenCalled();
    expect(send({ "if-modified-since": BEFORE }).headers.get("last-modified")).toBe(AT);
    expect(send({ "if-unmodified-since": AT }, "PUT").headers.has("last-modified")).toBe(false);
    expect(send({ "if-match": '"a"', "if-unmodified-since": BEFORE }, "PUT").status).toBe(200);
    expect(send({ "if-modified-since": AT, upgrade: "websocket" }).status).toBe(200);
  });

  test("steps aside without a time", async () => {
    const response = await withLastModified(page, async () => null)(ask({ "if-modified-since": AT }));
    expect([response.status, [...response.headers.keys()]]).toEqual([200, ["content-type"]]);
  });
});

test.each([null, undefined])("a record of %s does not exist, whatever else is given", async (record) => {
  const put = async (name) => {
    const request = new Request("https://example.com/", { method: "PUT", headers: { [name]: "*" } });
    const validators = { record, etag: "user-7", lastModified: TIME };
    return (await freshWhen(request, validators, () => new Response(null, { status: 201 }))).status;
  };
  expect([await put("if-none-match"), await put("if-match")]).toEqual([201, 412]);
});

describe("a template, whose change no date shows", () => {
  const route = (request) =>
    freshWhen(request, { record: post, template: "b2", cacheControl: "public, max-age=60" }, ({ headers }) =>
      headers.has("range") ? new Response("x", { status: 206 }) : new Response("xy"),
    );

  test.each([
    ["alone", route],
    ["inside withETag", withETag(route)],
    ["inside the cache", withHttpCache(route)],
  ])("%s: a date alone confirms no copy, and the tag does", async (_, handler) => {
    const send = (headers) => read(handler(ask(headers)));
    const { headers } = await send();
    expect(headers["last-modified"]).toBe(AT);
    expect((await send({ "if-modified-since": AT })).status).toBe(200);
    expect((await send({ range: "bytes=0-0", "if-range": AT })).status).toBe(200);
    expect((await send({ "if-modified-since": AT, "if-none-match": headers.etag })).status).toBe(304);
  });

  test("does not keep a date from guarding a write", async () => {
    const put = (date) => status(route(ask({ "if-unmodified-since": date }, "PUT")));
    expect([await put(AT), await put(BEFORE)]).toEqual([200, 412]);
  });

  test("may be false, for none", async () => {
    expect(await tagOf({ record: post, template: false })).toBe(await tagOf({ record: post }));
    expect(await tagOf({ template: false })).toBeNull();
    const request = ask({ "if-modified-since": AT });
    expect(await status(freshWhen(request, { record: post, template: false }, never))).toBe(304);
  });
});

describe.each([
  ["a record with no time", (title) => ({ id: 1, title })],
  ["a record whose time is null", (title) => ({ id: 1, title, updated_at: null })],
  ["a list with one such record", (title) => [post, { id: 2, title }]],
])("%s", (_, titled) => {
  test("gets an ETag alone, which follows its fields", async () => {
    const { headers } = await freshWhen(ask(), { record: titled("a") }, page);
    expect(headers.has("last-modified")).toBe(false);
    const again = (title) => freshWhen(ask({ "if-none-match": headers.get("etag") }), { record: titled(title) }, page);
    expect([await status(again("a")), await status(again("b"))]).toEqual([304, 200]);
  });

  test("gets one from setValidators too", () => {
    const { headers } = setValidators(page(), titled("a"), { etagField: "title" });
    expect([headers.has("etag"), headers.has("last-modified")]).toEqual([true, false]);
  });
});

test("a write that claims to upgrade is still held to its If-Match", async () => {
  const headers = { upgrade: "websocket", "if-match": '"old"' };
  const request = new Request("https://example.com/", { method: "PUT", headers });
  expect((await freshWhen(request, { etag: "new" }, page)).status).toBe(412);
});
