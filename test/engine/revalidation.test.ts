import { checkFreshness, freshWhen, setCacheControl, withETag, withLastModified } from "fetch-http-cache";
import { describe, expect, test } from "vitest";
import { at, counting, httpDate, inTurn, reply, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const TAG = { etag: '"v1"' };
const MODIFIED = { "last-modified": httpDate(-100) };
const conditions = ({ headers }) => [headers.get("if-none-match"), headers.get("if-modified-since")];

/** Stores a response that is stale by the time this resolves. The origin then gives the further answers. */
async function stale(headers, ...answers) {
  const context = setUp(inTurn(counting({ "cache-control": "max-age=1", ...headers }), ...answers));
  await context.get();
  at(2);
  return context;
}

describe("the validation request (RFC 9111 §4.3.1)", () => {
  test.each([
    [TAG, ['"v1"', null]],
    [{ etag: 'W/"v1"' }, ['W/"v1"', null]],
    [MODIFIED, [null, httpDate(-100)]],
    [{ ...TAG, ...MODIFIED }, ['"v1"', httpDate(-100)]],
    [{}, [null, null]],
  ])("for %j has the conditions %j, and none of the client's", async (validators, expected) => {
    const { get, requests } = await stale(validators, counting());
    await get({ "if-none-match": '"mine"', "if-modified-since": httpDate(-500), "x-other": "kept" });
    expect(conditions(requests[1])).toEqual(expected);
    expect(requests[1].headers.get("x-other")).toBe("kept");
  });

  test.each(["no-cache", "max-age=0", "max-age=60, no-cache"])("is sent for every use of %s", async (header) => {
    const { get, requests } = setUp(inTurn(counting({ "cache-control": header, ...TAG }), counting(TAG, 304)));
    expect([await get(), await get(), await get()].map(({ body }) => body)).toEqual(["1", "1", "1"]);
    expect(requests.map((request) => conditions(request)[0])).toEqual([null, '"v1"', '"v1"']);
  });

  test.each([
    [{}, 120],
    [{ grace: "1 hour" }, 3600],
  ])("with %j is possible for %i s after expiry", async (options, grace) => {
    const { get, requests } = setUp(counting({ "cache-control": "max-age=10", ...TAG }), options);
    await get();
    await get({}, "/other");
    at(10 + grace - 1);
    await get();
    expect((await get("max-stale", "/other")).body).toBe("2");
    expect(conditions(requests[2])[0]).toBe('"v1"');
  });

  // A server ignores conditions unless it would answer 2xx (RFC 9110 §13.2.1), so a 304 cannot confirm these.
  test.each([301, 404])("cannot keep a %i alive once the resource exists", async (status) => {
    const page = (request) => reply("page", {}, request.headers.has("if-modified-since") ? 304 : 200);
    const { get } = setUp(inTurn(counting({ "cache-control": "max-age=1", ...MODIFIED }, status), page));
    await get();
    at(2);
    expect(await get()).toMatchObject({ status: 200, body: "page" });
  });

  test("has no condition once the grace is over", async () => {
    const { get, requests } = setUp(counting({ "cache-control": "max-age=10", ...TAG }), { grace: 0 });
    await get();
    at(11);
    expect((await get("max-stale")).cacheStatus).toBe("fwd=uri-miss; stored");
    expect(conditions(requests[1])).toEqual([null, null]);
  });
});

describe("a 304 (RFC 9111 §3.2, §4.3.4)", () => {
  test("renews the response and updates its fields", async () => {
    const update = { ...TAG, "cache-control": "max-age=60", "x-a": "new", "x-c": "added" };
    const { get, requests, reasons } = await stale({ ...TAG, "x-a": "old", "x-b": "kept" }, counting(update, 304));
    const expected = { status: 200, body: "1", headers: { ...update, "x-b": "kept", date: httpDate(2) } };
    expect(await get()).toMatchObject({ ...expected, cacheStatus: "fwd=stale; fwd-status=304" });
    at(10);
    expect(await get()).toMatchObject({ ...expected, cacheStatus: "hit; ttl=52" });
    expect([requests.length, reasons("revalidated")]).toEqual([2, ["not-modified"]]);
  });

  test.each([
    [{ age: "50", date: httpDate(-50), "cache-control": "max-age=51" }, {}, 51],
    [{ "cache-control": "max-age=1" }, { "cache-control": "max-age=60", age: "20" }, 40],
    [{ "cache-control": "public", expires: httpDate(1) }, { expires: httpDate(32) }, 30],
  ])("restarts the age of %j, given %j, for %i s", async (stored, update, ttl) => {
    const { get } = await stale({ ...TAG, ...stored }, counting({ ...TAG, ...update }, 304));
    await get();
    expect((await get()).cacheStatus).toBe(`hit; ttl=${ttl}`);
  });

  test.each([
    ["content-length", "1", "999"],
    ["content-encoding", undefined, "gzip"],
    ["content-encoding", "custom", "other"],
    ["content-range", undefined, "bytes 0-0/5"],
    ["content-md5", "xMpCOKC5I4INzFCab3WEmw==", "AAAA"],
    ["content-digest", "sha-256=:YQ==:", "sha-256=:Yg==:"],
  ])("leaves %s as %s, since that describes the stored bytes", async (name, stored, sent) => {
    const { get } = await stale({ ...TAG, ...(stored && { [name]: stored }) }, counting({ ...TAG, [name]: sent }, 304));
    for (const { body, headers } of [await get(), await get()]) expect([body, headers[name]]).toEqual(["1", stored]);
  });

  test.each([
    [TAG, {}],
    [TAG, { etag: 'W/"v1"' }],
    [MODIFIED, MODIFIED],
    [MODIFIED, {}],
  ])("for %j is accepted with %j", async (stored, sent) => {
    const { get } = await stale(stored, counting(sent, 304));
    expect(await get()).toMatchObject({ status: 200, body: "1", headers: stored });
  });

  test("with another ETag updates nothing, and the request is repeated without conditions", async () => {
    const changed = { etag: '"v2"', "cache-control": "max-age=60" };
    const { get, requests } = await stale({ ...TAG, ...MODIFIED }, counting(changed, 304), counting(changed));
    for (const answer of [await get(), await get()]) expect(answer).toMatchObject({ body: "3", headers: changed });
    expect(conditions(requests[2])).toEqual([null, null]);
  });

  test("from a handler that sends nothing else is not retried for ever", async () => {
    const { get, requests } = await stale(TAG, counting({ etag: '"v2"' }, 304));
    await get();
    expect(requests).toHaveLength(3);
  });

  test.each(["no-store", "private, max-age=60"])("that says %s serves this client and no other", async (header) => {
    const { get } = await stale(TAG, counting({ ...TAG, "cache-control": header }, 304), counting());
    expect(await get()).toMatchObject({ status: 200, body: "1", headers: { "cache-control": header } });
    expect((await get("max-stale")).body).toBe("3");
  });

  test("that says private, after a reload, ends the sharing of a fresh response", async () => {
    const answer = (header, status) => counting({ ...TAG, "cache-control": header }, status);
    const { get } = setUp(inTurn(answer("max-age=60"), answer("private", 304), answer("private")));
    await get();
    await get("no-cache");
    expect((await get()).body).toBe("3");
  });

  test("with another Last-Modified, and no ETag, updates nothing", async () => {
    const older = { "last-modified": httpDate(-500) };
    const { get } = await stale(MODIFIED, counting(older, 304), counting(older));
    expect(await get()).toMatchObject({ body: "3", headers: older });
  });

  test("that adds a Vary narrows who gets the response", async () => {
    const { get } = await stale(TAG, counting({ ...TAG, "cache-control": "max-age=60", vary: "a" }, 304), counting());
    await get({ a: "1" });
    expect((await get({ a: "1" })).body).toBe("1");
    expect((await get({ a: "2", "cache-control": "max-stale" })).body).toBe("3");
  });

  test("that names fewer fields in Vary does not widen who gets the response", async () => {
    const headers = { ...TAG, "cache-control": "max-age=10" };
    const page = counting({ ...headers, vary: "x-user, origin" });
    const { get } = setUp(inTurn(page, counting({ ...headers, vary: "origin" }, 304), page));
    await get({ "x-user": "alice" });
    at(10);
    await get({ "x-user": "alice" });
    expect((await get({ "x-user": "bob" })).body).toBe("3");
  });

  test("renews only the variant that was validated", async () => {
    const headers = { "cache-control": "max-age=10", vary: "a", etag: 'W/"same"' };
    const { get } = setUp(inTurn(counting(headers), counting(headers), counting(headers, 304)));
    await get({ a: "1" });
    await get({ a: "2" });
    at(10);
    expect((await get({ a: "1" })).body).toBe("1");
    expect(await get({ a: "2" })).toMatchObject({ body: "2", cacheStatus: "fwd=stale; fwd-status=304" });
  });

  test.each([
    [{ "if-none-match": '"v1"' }, 304, ""],
    [{ "if-none-match": '"v0"' }, 200, "1"],
    [{ range: "bytes=0-0" }, 206, "1"],
  ])("is followed by the client's own %j", async (headers, status, body) => {
    const { get } = await stale(TAG, counting(TAG, 304));
    expect(await get(headers)).toMatchObject({ status, body });
  });
});

test.each([200, 404, 410])("a full %i replaces the stored response (RFC 9111 §4.3.3)", async (status) => {
  const { get } = await stale({ ...TAG, "x-old": "1" }, counting("max-age=60", status));
  expect(await get()).toMatchObject({ status, body: "2", cacheStatus: `fwd=stale; fwd-status=${status}; stored` });
  const hit = await get();
  expect([hit.status, hit.body, hit.headers["x-old"]]).toEqual([status, "2", undefined]);
});

test("a full response replaces the stored one even if its Date is older", async () => {
  const { get } = await stale(TAG, counting({ "cache-control": "max-age=60", date: httpDate(-10) }));
  await get();
  expect(await get()).toMatchObject({ body: "2", cacheStatus: "hit; ttl=48" });
});

test.each([
  [{ "cache-control": "private" }, "3"],
  [{ "cache-control": "no-store" }, "3"],
  [{ "cache-control": "max-age=0" }, "1"],
  [{ "cache-control": 'private="x-user", max-age=0' }, "1"],
  [{ "cache-control": "private", "cdn-cache-control": "max-age=1" }, "1"],
])("after a 304 with %j, a response with CDN-Cache-Control gives the next client %s", async (update, body) => {
  const { get } = await stale({ ...TAG, "cdn-cache-control": "max-age=1" }, counting(update, 304), counting());
  await get();
  expect((await get()).body).toBe(body);
});

test.each([
  ["a response", counting("max-age=60"), "2"],
  ["a removal", counting("no-store", 404), "4"],
])("a slow fill does not undo %s by a later one", async (kind, later, body) => {
  const { promise: released, resolve: release } = Promise.withResolvers();
  const slow = () => released.then(() => reply("old", "max-age=60"));
  const first = kind === "a removal" ? [counting("max-age=60")] : [];
  const { get, requests } = setUp(inTurn(...first, slow, later));
  if (first.length) await get();
  const early = get("no-cache");
  await expect.poll(() => requests.length).toBe(first.length + 1);
  await get("no-cache");
  release();
  expect((await early).body).toBe("old");
  expect((await get()).body).toBe(body);
});

describe("withETag inside the cache, over a body that stays", () => {
  const listing = (fieldsOf) =>
    setUp(withETag((_, call) => reply("[]", { "cache-control": "max-age=1", ...fieldsOf(call) })));

  test("has its other fields renewed", async () => {
    const { get, reasons } = listing((call) => ({ "x-total-count": call === 1 ? "2" : "10" }));
    await get();
    at(2);
    expect([(await get()).headers["x-total-count"], (await get()).headers["x-total-count"]]).toEqual(["10", "10"]);
    expect(reasons("revalidated")).toHaveLength(1);
  });

  test.each([
    [{ "set-cookie": "id=1" }, {}],
    [{ "cache-control": "private, max-age=60" }, {}],
    [{ "cache-control": "no-store" }, {}],
    [{ vary: "*" }, {}],
    [{ vary: "x-user" }, { "x-user": "alice" }],
    [{}, { cookie: "id=alice" }],
    [{}, { authorization: "alice" }],
  ])("keeps one user's fields out of the store, beside %j for %j", async (fields, headers) => {
    const { get } = listing((call) => (call === 2 ? { "x-name": "alice", ...fields } : {}));
    await get();
    at(2);
    expect((await get(headers)).headers["x-name"]).toBe("alice");
    expect((await get()).headers).not.toHaveProperty("x-name");
  });

  test("keeps them out where only the stored response said public", async () => {
    const { get } = setUp(withETag((_, call) => reply("[]", call === 2 ? { "x-name": "alice" } : "public, max-age=1")));
    await get();
    at(2);
    await get({ cookie: "id=alice" });
    expect((await get()).headers).not.toHaveProperty("x-name");
  });

  test.each(["set-cookie", "content-location"])("keeps such a user's %s out too", async (name) => {
    const origin = inTurn(counting({ "cache-control": "public, max-age=1", ...TAG }), counting({ [name]: "a=1" }, 304));
    const { get } = setUp(origin, { setCookie: "store" });
    await get();
    at(2);
    expect((await get({ cookie: "id=alice" })).headers[name]).toBe("a=1");
    const { headers, cacheStatus } = await get();
    expect([headers[name], cacheStatus]).toEqual([undefined, "hit; ttl=1"]);
  });
});

test("the 304 that the cache makes on a miss carries the response's other fields", async () => {
  const { get } = setUp(counting({ "cache-control": "no-store", ...TAG, "x-total-count": "10" }));
  const { status, headers } = await get({ "if-none-match": TAG.etag });
  expect([status, headers["x-total-count"], headers["content-type"]]).toEqual([304, "10", undefined]);
});

test.each([
  ["text/html", "text/css"],
  ["text/plain;charset=UTF-8", "text/css"],
  ["text/css; charset=utf-8", "text/css; charset=utf-8"],
  ["Text/CSS;charset=utf-8", "Text/CSS;charset=utf-8"],
])("a 304 that says %s leaves a style sheet as %s", async (type, expected) => {
  const { get } = await stale({ ...TAG, "content-type": "text/css" }, counting({ "content-type": type }, 304));
  expect([(await get()).headers["content-type"], (await get()).headers["content-type"]]).toEqual([expected, expected]);
});

test("a 304 gives no type to a response that had none", async () => {
  const untyped = () => reply(new Uint8Array(1), { "cache-control": "max-age=1", ...TAG });
  const { get } = setUp(inTurn(untyped, counting({ "content-type": "text/html" }, 304)));
  await get();
  at(2);
  expect((await get()).headers).not.toHaveProperty("content-type");
});

describe.each(["content-security-policy", "content-security-policy-report-only"])("%s", (name) => {
  const [OLD, NEW, PLAIN] = ["script-src 'nonce-old'", "script-src 'nonce-new'", "script-src 'self'"];

  test.each([
    [OLD, NEW, OLD],
    [PLAIN, NEW, PLAIN],
    [PLAIN, "script-src 'none'", "script-src 'none'"],
  ])("stored as %j, with %j on a 304, is then %j", async (stored, update, expected) => {
    const { get } = await stale({ ...TAG, [name]: stored }, counting({ [name]: update }, 304));
    expect([(await get()).headers[name], (await get()).headers[name]]).toEqual([expected, expected]);
  });

  test.each(["max-age=60", "no-store"])("with a nonce is on no 304 that the cache makes, under %s", async (policy) => {
    const { get } = setUp(counting({ "cache-control": policy, ...TAG, [name]: OLD }));
    const answers = [await get({ "if-none-match": TAG.etag }), await get({ "if-none-match": TAG.etag })];
    expect(answers[0].status).toBe(304);
    for (const { status, headers } of answers) expect(headers[name]).toBe(status === 304 ? undefined : OLD);
  });
});

describe.each([
  ["freshWhen", (render) => (request) => freshWhen(request, { etag: 1 }, render)],
  ["freshWhen with public", (render) => (request) => freshWhen(request, { etag: 1, public: true }, render)],
  ["withLastModified", (render) => withLastModified(render, () => 1e9)],
  [
    "checkFreshness",
    (render) => async (request) => {
      const { response, headers } = await checkFreshness(request, { etag: 1 });
      return response ?? setCacheControl(new Response(render().body, { headers }), "public, max-age=1");
    },
  ],
])("the fallback on a 304 of %s, where rendering states the policy,", (_, validated) => {
  async function expired(around = (route) => route) {
    let renders = 0;
    const context = setUp(around(validated(() => reply(`${++renders}`, "public, max-age=1"))));
    await context.get();
    at(2);
    return context;
  }

  test("leaves the stored policy for 200 requests at once", async () => {
    const { get, requests } = await expired();
    const answers = await Promise.all(Array.from({ length: 200 }, () => get()));
    expect(new Set(answers.map(({ body, headers }) => `${body} ${headers["cache-control"]}`))).toEqual(
      new Set(["1 public, max-age=1"]),
    );
    expect([(await get()).cacheStatus, requests.length]).toEqual(["hit; ttl=1", 2]);
  });

  test("renews nothing for a request with credentials", async () => {
    const { get } = await expired();
    await get({ cookie: "id=1" });
    expect((await get()).cacheStatus).not.toMatch(/^hit/);
  });

  test.each([
    ["by hand", (response) => response.headers.set("cache-control", "private, no-cache")],
    ["by a helper", (response) => setCacheControl(response, "private, no-cache")],
  ])("is not taken for a private, no-cache written %s", async (_, write) => {
    const { get } = await expired((route) => async (request) => {
      const response = await route(request);
      if (response.status === 304) write(response);
      return response;
    });
    await get();
    expect((await get()).body).toBe("2");
  });
});
