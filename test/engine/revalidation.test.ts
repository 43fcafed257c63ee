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
