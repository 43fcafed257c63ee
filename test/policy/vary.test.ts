import { describe, expect, test } from "vitest";
import { at, bodies, counting, httpDate, inTurn, ORIGIN, reply, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const varying = (vary, more = {}) => counting({ "cache-control": "max-age=60", vary, ...more });

async function matches(vary, first, second, more = {}) {
  const { get } = setUp(varying(vary, more));
  await get(first);
  return (await get(second)).body === "1";
}

describe("Vary (RFC 9111 §4.1)", () => {
  test("each variant is kept", async () => {
    const { get } = setUp(varying("Service"));
    const answers = [await get({ service: "a" }), await get({ service: "b" }), await get({ service: "a" })];
    expect(answers.map(({ body, cacheStatus }) => [body, cacheStatus])).toEqual([
      ["1", "fwd=uri-miss; stored"],
      ["2", "fwd=vary-miss; stored"],
      ["1", "hit; ttl=60"],
    ]);
  });

  test.each([
    ["a", { a: "1", b: "1" }, { a: "1", b: "2" }, true],
    ["a", {}, {}, true],
    ["", { a: "1" }, { a: "2" }, true],
    [", A ,,B", { a: "1", b: "2" }, { b: "2", a: "1" }, true],
    ["a", { a: "1,2" }, { a: "1 ,\t2" }, true],
    ["accept-language", { "accept-language": "en-GB, de" }, { "accept-language": "EN-gb,DE" }, true],
    ["accept-encoding", { "accept-encoding": "gzip, br" }, { "accept-encoding": "GZIP,Br" }, true],
    ["a", { a: "1" }, {}, false],
    ["a", {}, { a: "1" }, false],
    ["a", {}, { a: "" }, false],
    ["a", {}, { a: "null" }, false],
    ["a", { a: "x" }, { a: "X" }, false],
    ["a", { a: "1, 2" }, { a: "2, 1" }, false],
    ["origin", { origin: "https://a.test," }, { origin: "https://a.test" }, false],
    ["accept-language", { "accept-language": "d e" }, { "accept-language": "de" }, false],
    ["accept-language", { "accept-language": "de ; q=0.5" }, { "accept-language": "de;q=0.5" }, true],
    ["a", { a: "1 2" }, { a: "12" }, false],
    ["a", { a: '"1, 2"' }, { a: '"1,2"' }, false],
    ["cookie", { cookie: "name=a, b" }, { cookie: "name=a,b" }, false],
    ["a, b", { a: "1", b: "2" }, { a: "1", b: "3" }, false],
    ["a, b", { a: "1", b: "2" }, { a: "2", b: "1" }, false],
    ["a, b", { a: "1,2", b: "3" }, { a: "1", b: "2,3" }, false],
    ["accept-language", { "accept-language": "en, de" }, { "accept-language": "de, en" }, false],
  ])("Vary: %s, from %j to %j, matches: %s", async (vary, first, second, expected) => {
    expect(await matches(vary, first, second)).toBe(expected);
  });

  test("field lines are combined, in requests and in Vary", async () => {
    const lines = (name, ...values) => values.map((value) => [name, value]);
    const { get } = setUp(counting([["cache-control", "max-age=60"], ...lines("vary", "a", "b")]));
    await get({ a: "1, 2" });
    expect((await get(lines("a", "1", "2"))).body).toBe("1");
    expect((await get({ a: "1, 2", b: "1" })).body).toBe("2");
  });

  test.each(["not a name", '"a"', "a;q=1", "é"])("the malformed Vary: %s breaks nothing", async (vary) => {
    const { get } = setUp(varying(vary));
    expect([(await get()).status, (await get()).status]).toEqual([200, 200]);
  });

  test("the request is matched as it came, whatever the handler does to it", async () => {
    const { get } = setUp((request) => {
      const user = request.headers.get("x-user");
      request.headers.delete("x-user");
      return reply(user ?? "nobody", { "cache-control": "max-age=60", vary: "x-user" });
    });
    await get({ "x-user": "alice" });
    expect((await get()).body).toBe("nobody");
  });

  test.each([
    [0, "2"],
    [-30, "1"],
  ])("of two that match, the later Date wins (second dated %i s)", async (offset, body) => {
    const { get } = setUp(inTurn(varying("a", { date: httpDate(-10) }), varying("b", { date: httpDate(offset) })));
    await get({ a: "1", b: "1" });
    await get({ a: "2", b: "1" });
    expect((await get({ a: "1", b: "1" })).body).toBe(body);
  });

  test("a response with Vary is preferred to a later one without", async () => {
    const { get } = setUp(inTurn(varying("a"), counting("max-age=60")));
    await get({ a: "1" });
    at(1);
    await get();
    expect((await get({ a: "1" })).body).toBe("1");
  });

  test("a response that has dropped its Vary is a hit for every stale variant after one call each", async () => {
    const { get, requests } = setUp(inTurn(varying("a"), varying("a"), counting("max-age=60")));
    for (const seconds of [0, 60, 61]) {
      at(seconds);
      for (const a of ["1", "2"]) await get({ a });
    }
    expect(requests.length).toBeLessThanOrEqual(4);
  });

  test("a reload replaces what the same request got before, though Vary has changed", async () => {
    const { get } = setUp(inTurn(varying("a"), counting("max-age=60")));
    await get({ a: "1" });
    at(1);
    await get({ a: "1", "cache-control": "no-cache" });
    expect((await get({ a: "1" })).body).toBe("2");
  });
});

describe("a response in the client's first language", () => {
  test("is validated once for all who ask for it in their own words", async () => {
    const headers = { "cache-control": "max-age=60", vary: "accept-language", "content-language": "de", etag: '"a"' };
    const { get, requests } = setUp(inTurn(counting(headers), counting(headers, 304)));
    await get({ "accept-language": "xx" });
    at(60);
    for (const accepted of ["de", "de, en", "de, fr"])
      expect((await get({ "accept-language": accepted })).body).toBe("1");
    expect(requests).toHaveLength(2);
  });

  test.each([
    ["de", "de", true],
    ["DE", "de, en;q=0.5", true],
    ["de", "fr;q=0.5, de;q=1.0", true],
    ["de-CH", "de-ch, fr", true],
    ["de", "fr, de", false],
    ["de", "de;q=0.5, fr", false],
    ["de", "de;q=0", false],
    ["de", "de-CH, de;q=0.9", false],
    ["de", "*", false],
    ["de", "", false],
  ])("Content-Language: %s serves %s: %s", async (language, accepted, expected) => {
    const [first, second] = [{ "accept-language": "xx" }, { "accept-language": accepted }];
    expect(await matches("accept-language", first, second, { "content-language": language })).toBe(expected);
  });

  test("must still match on the other fields", async () => {
    const [first, second] = [
      { "accept-language": "xx", a: "1" },
      { "accept-language": "de", a: "2" },
    ];
    expect(await matches("accept-language, a", first, second, { "content-language": "de" })).toBe(false);
  });
});

test.each([
  [{}, 32],
  [{ maxVariants: 2 }, 2],
])("with %j a URL keeps %i variants, and an event tells of the next", async (options, limit) => {
  const { get, reasons } = setUp(varying("a"), options);
  for (let n = 1; n <= limit + 1; n++) expect((await get({ a: `${n}` })).body).toBe(`${n}`);
  expect(reasons("not-stored")).toEqual(["too-many-variants"]);
  for (let n = 1; n <= limit; n++) expect((await get({ a: `${n}` })).body).toBe(`${n}`);
});

test("at the limit a variant can still be replaced, and stale ones make room", async () => {
  const { get } = setUp(varying("a"), { maxVariants: 1 });
  await get({ a: "1" });
  await get({ a: "1", "cache-control": "no-cache" });
  expect((await get({ a: "1" })).body).toBe("2");
  at(61);
  await get({ a: "2" });
  expect((await get({ a: "2" })).body).toBe("3");
});

describe("a field that reroutes a request, though Vary does not name it", () => {
  const echoing =
    (name, headers = "max-age=60") =>
    (request, call) =>
      reply(`${call} ${request.headers.get(name)}`, headers);

  test.each([
    "x-forwarded-host",
    "x-forwarded-proto",
    "x-forwarded-scheme",
    "x-host",
    "x-original-url",
    "x-rewrite-url",
    "x-http-method-override",
    "x-http-method",
    "x-method-override",
  ])("a response to %s answers only the same value", async (name) => {
    const { get } = setUp(echoing(name));
    const [a, b] = [{ [name]: "a" }, { [name]: "b" }];
    expect(await bodies(get, a, b, a, {}, {})).toBe("1 a,2 b,1 a,3 null,3 null");
  });

  test("Host is one where it is not the URL's own", async () => {
    const { get, cache } = setUp(echoing("host"));
    const [a, b, own] = ["a.test", "example.test/", "example.test"].map((host) => ({ host }));
    expect(await bodies(get, a, b, a, own, own)).toBe(
      "1 a.test,2 example.test/,1 a.test,3 example.test,3 example.test",
    );
    expect((await cache.inspect(ORIGIN)).map(({ vary }) => vary)).toEqual([["host"], ["host"], []]);
  });

  test("is not shared with a request that waited", async () => {
    const { get } = setUp(echoing("x-forwarded-host"));
    const answers = await Promise.all([get({ "x-forwarded-host": "other.test" }), get()]);
    expect(answers.map(({ body }) => body)).toEqual(["1 other.test", "2 null"]);
  });

  test("does not replace, by a refresh, what others get", async () => {
    const { get, settled } = setUp(echoing("x-forwarded-host", "max-age=1, stale-while-revalidate=60"));
    await get();
    at(2);
    await get({ "x-forwarded-host": "other.test" });
    await settled();
    expect((await get()).body).toMatch(/null$/);
    await settled();
  });

  test("does not reach others through a 304's fields", async () => {
    const { get } = setUp(({ headers }) => {
      const link = `<//${headers.get("x-forwarded-host") ?? "example.test"}/app.js>`;
      return reply("", { "cache-control": "max-age=1", etag: '"a"', link }, headers.has("if-none-match") ? 304 : 200);
    });
    await get();
    at(2);
    await get({ "x-forwarded-host": "other.test" });
    expect((await get()).headers.link).toBe("<//example.test/app.js>");
  });

  test("of Forwarded, only host and proto count", async () => {
    const { get } = setUp(counting("max-age=60"));
    const values = [
      "for=192.0.2.1;host=a.test;proto=https",
      "for=192.0.2.2;host=a.test;proto=https",
      "for=192.0.2.1;Host=b.test;proto=https",
      "for=192.0.2.1;host=a.test;proto=http",
      'for=192.0.2.1, for=192.0.2.9;host="c.test"',
      "for=192.0.2.1",
      "for=192.0.2.2",
    ];
    expect(await bodies(get, ...values.map((forwarded) => ({ forwarded })))).toBe("1,1,2,3,4,5,5");
  });

  test("costs no hit where a proxy's value is constant, adds nothing to Vary, and is purged with its URL", async () => {
    const { get, cache } = setUp(counting("max-age=60"));
    const via = (client) =>
      get({ "x-forwarded-host": "a.test", "x-forwarded-proto": "https", "x-forwarded-for": client });
    await via("192.0.2.1");
    const hit = await via("192.0.2.2");
    expect([hit.body, hit.headers.vary]).toEqual(["1", undefined]);
    await cache.invalidateUrl(ORIGIN);
    expect((await via("192.0.2.1")).body).toBe("2");
  });
});
