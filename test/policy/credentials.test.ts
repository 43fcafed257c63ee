import { expect, test } from "vitest";
import { at, counting, httpDate, inTurn, reply, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const DEFAULTS = [
  "authorization",
  "proxy-authorization",
  "cookie",
  "x-api-key",
  "api-key",
  "x-auth-token",
  "cf-access-jwt-assertion",
];

/** What Alice, Bob and a stranger get from an origin that names its caller, and how often it is called. */
async function visit(field, headers, options = {}) {
  const { get, requests } = setUp((request) => reply(request.headers.get(field) ?? "nobody", headers), options);
  const bodies = [];
  for (const user of ["alice", "bob", null]) bodies.push((await get(user ? { [field]: user } : {})).body);
  return [bodies.join(), requests.length];
}
const OWN = ["alice,bob,nobody", 3];
const SHARED = ["alice,alice,alice", 1];

test.each(DEFAULTS)("a response to %s is shared only if it says public or s-maxage", async (field) => {
  for (const headers of [{}, "max-age=60", { expires: httpDate(60) }, "max-age=60, proxy-revalidate"])
    expect(await visit(field, headers)).toEqual(OWN);
  for (const headers of ["public, max-age=60", "s-maxage=60"]) expect(await visit(field, headers)).toEqual(SHARED);
});

test.each([
  ["authorization", "max-age=60, must-revalidate", {}, OWN],
  ["authorization", "max-age=60, must-revalidate", { credentialHeaders: [] }, SHARED],
  ["authorization", "max-age=60", { credentialHeaders: [] }, OWN],
  ["authorization", "max-age=60", { credentialHeaders: ["x-user"] }, OWN],
  ["authorization", "max-age=60", { type: "private" }, SHARED],
  ["authorization", "s-maxage=soon, max-age=60", {}, OWN],
  ["authorization", { "cache-control": "public", "cdn-cache-control": "max-age=60" }, {}, OWN],
  ["authorization", { "cdn-cache-control": "public, max-age=60" }, {}, SHARED],
  ["cookie", "max-age=60", { credentialHeaders: [] }, SHARED],
  ["cookie", "max-age=60", { credentialHeaders: ["x-user"] }, SHARED],
  ["cookie", "max-age=60", { type: "private" }, SHARED],
  ["cookie", { "cache-control": "max-age=60", vary: "accept" }, {}, OWN],
  ["x-user", "max-age=60", { credentialHeaders: ["X-User"] }, OWN],
])("%s, answered with %j, under %j", async (field, headers, options, expected) => {
  expect(await visit(field, headers, options)).toEqual(expected);
});

test("the refusal is named", async () => {
  const { get } = setUp(counting("max-age=60"));
  expect((await get({ cookie: "a" })).cacheStatus).toBe("fwd=uri-miss; detail=credentials");
});

test("a response that varies on the credential is stored for its owner alone", async () => {
  const { get } = setUp(counting({ "cache-control": "max-age=60", vary: "Cookie" }));
  const bodies = [];
  for (const headers of [{ cookie: "a" }, { cookie: "b" }, {}, { cookie: "a" }]) bodies.push((await get(headers)).body);
  expect(bodies).toEqual(["1", "2", "3", "1"]);
});

test.each([
  ["cookie", { cookie: "a", "x-api-key": "k" }],
  ["authorization", { authorization: "Bearer a" }],
])("Vary: %s is not enough for %j", async (vary, headers) => {
  const { get } = setUp(counting({ "cache-control": "max-age=60", vary }));
  await get(headers);
  expect((await get(headers)).body).toBe("2");
});

test.each([{}, "public", { "last-modified": httpDate(-9000) }])(
  "a request with a credential never gets the guessed lifetime of %j",
  async (headers) => {
    const { get } = setUp(counting(headers), { staleWhileRevalidate: 600 });
    await get();
    expect((await get({ cookie: "a" })).body).toBe("2");
    expect((await get({ cookie: "a", "cache-control": "max-stale" })).body).toBe("3");
  },
);

test("nor does it in place of an error", async () => {
  const { get } = setUp(inTurn(counting({}), counting({}, 503)), { staleIfError: 600 });
  await get();
  expect((await get({ cookie: "a" })).status).toBe(503);
});

test("it does get a stored response with a stated lifetime", async () => {
  const { get } = setUp(counting("max-age=60"));
  await get();
  expect((await get({ authorization: "Bearer a" })).body).toBe("1");
});

test("a signed-in visitor does not evict the anonymous page", async () => {
  const { get } = setUp((request, call) => reply(`${call}`, request.headers.has("cookie") ? "private" : {}));
  await get();
  await get({ cookie: "a" });
  expect((await get()).body).toBe("1");
});

test("the fields of a 304 to one user reach no one else", async () => {
  const headers = { "cache-control": "max-age=10", etag: '"a"' };
  const { get } = setUp(inTurn(counting(headers), counting({ ...headers, "x-user": "alice" }, 304), counting(headers)));
  await get();
  at(10);
  expect(await get({ cookie: "alice" })).toMatchObject({ body: "1", headers: { "x-user": "alice" } });
  expect((await get()).headers).not.toHaveProperty("x-user");
});

test.each([
  "public=false, max-age=60",
  'public="", max-age=60',
  "public; x, max-age=60",
  "public junk, max-age=60",
  "must-revalidate=no, max-age=60",
  "s-maxage=soon, max-age=60, stale-while-revalidate=60",
  "s-maxage, max-age=60, stale-while-revalidate=60",
  { "cdn-cache-control": "public=false, max-age=60" },
  { "cdn-cache-control": "public=0, max-age=60" },
])("the malformed permission in %j shares nothing", async (headers) => {
  expect(await visit("authorization", headers)).toEqual(OWN);
});

test.each([
  "no-store=0, public, max-age=60",
  "private junk, max-age=60",
  "no-store, must-understand=no, public, max-age=60",
  { "cdn-cache-control": "private=1, max-age=60" },
])("the restriction in %j holds, whatever is malformed", async (headers) => {
  expect(await visit("x-user", headers)).toEqual(OWN);
});

test("a malformed immutable does not outlast a reload, nor a malformed max-stale the lifetime", async () => {
  const { get } = setUp(counting("max-age=60, immutable=false"));
  await get();
  expect((await get("max-age=0")).body).toBe("2");
  at(61);
  expect((await get("max-stale junk")).body).toBe("3");
});
