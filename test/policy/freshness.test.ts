import { describe, expect, test } from "vitest";
import { at, bodies, counting, httpDate, reply, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

/** Checks that a response is reused until just before `lifetime`, and not from then on. */
async function expectFreshFor(lifetime, headers, options = {}, status = 200) {
  const { get } = setUp(counting(headers, status), options);
  await get();
  if (lifetime) {
    expect((await get()).cacheStatus).toBe(`hit; ttl=${lifetime}`);
    at(lifetime - 0.001);
    expect((await get()).body).toBe("1");
    at(lifetime);
  }
  expect((await get()).body).toBe("2");
}

describe("a stated lifetime (RFC 9111 §4.2.1)", () => {
  test.each([
    ["max-age=60", 60],
    ["MAX-AGE=60", 60],
    ['max-age="60"', 60],
    ["max-age=0060", 60],
    ["max-age=0", 0],
    [", ,max-age=60,,", 60],
    ["unknown, max-age=60, other=1", 60],
    ['note="no-store, max-age=5", max-age=60', 60],
    ['note="a\\", no-store", max-age=60', 60],
    ["x-max-age=5, max-age=60, not-no-store", 60],
    ["s-maxage=30", 30],
    ["max-age=60, s-maxage=30", 30],
    ["max-age=10, s-maxage=30", 30],
    ["max-age=60, s-maxage=0", 0],
    ["max-age=30, max-age=60", 30],
    ["max-age=60, no-cache", 0],
    ["No-Cache, s-maxage=60", 0],
    ['max-age=60, no-cache="a", no-cache', 0],
    ['max-age=60, no-cache, no-cache="a"', 0],
    ["max-age=60, must-revalidate", 60],
    ["max-age=60, proxy-revalidate", 60],
    ...["-1", "1.5", "1e3", "0x10", "+5", "60s", "'60'", "abc", ""].map((value) => [`max-age=${value}`, 0]),
    ["max-age", 0],
    ["s-maxage=soon", 0],
  ])("Cache-Control: %s gives %i s", (header, lifetime) => expectFreshFor(lifetime, header));

  test.each(["2147483648", "9".repeat(30), "9".repeat(400)])("a huge max-age does not overflow (%#)", async (value) => {
    const { get } = setUp(counting(`max-age=${value}`));
    await get();
    at(2 ** 31 - 2);
    expect(await get()).toMatchObject({ body: "1", cacheStatus: expect.stringMatching(/^hit; ttl=\d{1,15}$/) });
  });

  test.each([
    [{ expires: httpDate(60) }, 60],
    [{ expires: "Thursday, 01-Jan-26 00:01:00 GMT" }, 60],
    [{ expires: "Thu Jan  1 00:01:00 2026" }, 60],
    [{ expires: "THU, 01 JAN 2026 00:01:00 gmt" }, 60],
    [{ expires: httpDate(60), date: httpDate(-20) }, 60],
    [{ expires: httpDate(3660), date: httpDate(3600) }, 60],
    [{ expires: httpDate(60), date: httpDate(120) }, 0],
    [{ expires: httpDate(60), date: "yesterday" }, 60],
    [{ expires: httpDate(60), age: "25" }, 35],
    [{ expires: httpDate(600), "cache-control": "max-age=60" }, 60],
    [{ expires: httpDate(600), "cache-control": "max-age=0" }, 0],
    [{ expires: "0", "cache-control": "s-maxage=60" }, 60],
    [{ expires: httpDate(0) }, 0],
    [{ expires: httpDate(-60), "last-modified": httpDate(-9000) }, 0],
    [{ expires: "0", "last-modified": httpDate(-9000) }, 0],
    ...["-1", "0", "3000", "", "2030-01-01T00:00:00Z", "Tue, 01 Jan 2030 00:00:00 PST"].map((expires) => [
      { expires },
      0,
    ]),
    [{ expires: "Sat, 31 Feb 2030 00:00:00 GMT" }, 0],
    [{ pragma: "no-cache", "cache-control": "max-age=60" }, 60],
  ])("%j gives %i s", (headers, lifetime) => expectFreshFor(lifetime, headers));

  test("a private cache ignores s-maxage", () => expectFreshFor(60, "max-age=60, s-maxage=5", { type: "private" }));
});

describe("a guessed lifetime (RFC 9111 §4.2.2)", () => {
  const modified = (ago) => ({ "last-modified": httpDate(-ago) });

  test.each([
    [{}, {}, 120],
    ["public", {}, 120],
    [{}, { defaultTtl: "5m" }, 300],
    [{}, { defaultTtl: [1, "hour"], maxHeuristicTtl: 0 }, 3600],
    [{}, { defaultTtl: 0 }, 0],
    [{}, { type: "private" }, 0],
    [{}, { type: "private", defaultTtl: 30 }, 30],
    ["max-age=5", { defaultTtl: 300 }, 5],
    ["no-cache", {}, 0],
    [{ "last-modified": "last week" }, {}, 120],
    [modified(500), {}, 50],
    [modified(500), { defaultTtl: 0 }, 50],
    [modified(500), { type: "private" }, 50],
    [modified(1e6), {}, 3600],
    [modified(1e6), { maxHeuristicTtl: "10 minutes" }, 600],
    [modified(1e6), { maxHeuristicTtl: 0 }, 0],
    [modified(0), {}, 0],
    [modified(-500), {}, 0],
    [{ ...modified(600), date: httpDate(-20) }, {}, 38],
  ])("%j with %j gives %i s", (headers, options, lifetime) => expectFreshFor(lifetime, headers, options));

  test.each([200, 203, 300, 301, 308, 404, 405, 410, 414, 501])("a %i gets one", (status) =>
    expectFreshFor(120, {}, {}, status),
  );

  test.each([201, 202, 299, 302, 303, 307, 400, 401, 403, 429, 500, 502, 503, 504, 599])("a %i gets none", (status) =>
    expectFreshFor(0, modified(500), {}, status),
  );

  test("public allows one for any status", () =>
    expectFreshFor(50, { ...modified(500), "cache-control": "public" }, {}, 302));

  test("the default lifetime is for statuses that are cacheable by default", () => expectFreshFor(0, {}, {}, 500));
});

describe("Age (RFC 9111 §4.2.3, §5.1)", () => {
  test("grows on a response without Date, which gets one", async () => {
    const { get } = setUp(counting({ "cache-control": "public, s-maxage=60", etag: '"v1"' }));
    expect((await get()).headers).not.toHaveProperty("age");
    at(5);
    expect(await get()).toMatchObject({ body: "1", headers: { age: "5", date: httpDate(0) } });
    at(6.9);
    expect((await get()).headers.age).toBe("6");
    at(61);
    expect((await get()).body).toBe("2");
  });

  test.each([
    [{ age: "20" }, 20],
    [{ date: httpDate(-30) }, 30],
    [{ age: "20", date: httpDate(-30) }, 30],
    [{ age: "40", date: httpDate(-30) }, 40],
    [{ date: httpDate(30) }, 0],
    [{ age: "20, 7200" }, 20],
    [{ age: "0, 0" }, 0],
    [{ age: "0,7200" }, 0],
    ...["abc", "-7200", "7200.0", "7200;foo=bar", "7200;foo=111", "7200s", "", "abc, 7200"].map((age) => [{ age }, 0]),
  ])("%j starts at %i s", async (headers, initial) => {
    const { get } = setUp(counting({ "cache-control": "max-age=60", ...headers }));
    await get();
    at(3);
    expect(await get()).toMatchObject({ cacheStatus: `hit; ttl=${57 - initial}`, headers: { age: `${initial + 3}` } });
  });

  test.each([
    [["0", "7200"], 60],
    [["0", "0"], 60],
    [["7200", "0"], 0],
  ])("of the lines %j the first counts", (lines, lifetime) =>
    expectFreshFor(lifetime, [["cache-control", "max-age=60"], ...lines.map((age) => ["age", age])]),
  );

  test.each(["60", "2147483648", "9".repeat(30)])("a response of age %s is stale on arrival", (age) =>
    expectFreshFor(0, { "cache-control": "max-age=60", age }),
  );

  test("counts the time that the handler took", async () => {
    const { get } = setUp(() => {
      at(4);
      return reply("slow", { "cache-control": "max-age=60", age: "10" });
    });
    await get();
    expect(await get()).toMatchObject({ cacheStatus: "hit; ttl=46", headers: { age: "14" } });
  });

  test("is never negative when the clock steps back", async () => {
    const { get } = setUp(counting("max-age=60"));
    await get();
    at(-5);
    expect((await get()).headers.age ?? "0").toBe("0");
  });
});

test.each(["Thu, 18-Aug-2050 02:01:18 GMT", "Thursday, 18 Aug 2050 02:01:18 GMT", "Xyz, 18 Aug 2050 02:01:18 GMT"])(
  "Expires: %s is in none of the three formats, so it is past",
  (expires) => expectFreshFor(0, { expires }),
);

describe("no lifetime is guessed", () => {
  const NONCE = "script-src 'nonce-abc'";

  test.each([
    { "surrogate-control": "no-store" },
    { "surrogate-control": 'content="ESI/1.0", No-Store' },
    { "content-security-policy": NONCE },
    { "content-security-policy-report-only": NONCE },
  ])("beside %j, though a stated one holds", async (headers) => {
    await expectFreshFor(0, headers);
    await expectFreshFor(0, { ...headers, "last-modified": httpDate(-1000) });
    await expectFreshFor(60, { ...headers, "cache-control": "max-age=60" });
  });

  test("for a nonce only", () => expectFreshFor(120, { "content-security-policy": "script-src 'self'" }));

  test.each([
    [301, "https://example.test/a?b", {}, "1,2"],
    [308, "https://example.test/a?b", {}, "1,2"],
    [301, "https://EXAMPLE.test:443/a?b#top", {}, "1,2"],
    [301, "/a?b", {}, "1,2"],
    [301, "https://example.test/a?b", { "last-modified": httpDate(-1000) }, "1,2"],
    [301, "https://example.test/a?b", { "cache-control": "max-age=60" }, "1,1"],
    [301, "https://example.test/c", {}, "1,1"],
    [301, "https://www.example.test/a?b", {}, "1,1"],
  ])("for a redirect that may loop: a %i to %s with %j gives %s", async (status, location, headers, expected) => {
    const { send } = setUp(counting({ location, ...headers }, status));
    expect(await bodies(send, "http://example.test/a?b", "http://example.test/a?b")).toBe(expected);
  });
});
