import { withCacheControl, withETag } from "fetch-http-cache";
import { describe, expect, test } from "vitest";
import { at, counting, inTurn, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const fresh = { "cache-control": "max-age=60" };

describe("what is stored (RFC 9111 §3)", () => {
  test.each([
    ["no-store", 200, "no-store"],
    ["No-Store, max-age=60", 200, "no-store"],
    ["public, s-maxage=60, no-store", 200, "no-store"],
    ['no-store="x", max-age=60', 200, "no-store"],
    ["private, max-age=60", 200, "private"],
    ["public, PRIVATE, s-maxage=60", 200, "private"],
    ['private="a", private, max-age=60', 200, "private"],
    ['private, private="a", max-age=60', 200, "private"],
    ['private="", max-age=60', 200, "private"],
    ["must-understand, max-age=60", 599, "status"],
    ["must-understand, no-store, private, max-age=60", 200, "private"],
    [{ ...fresh, vary: "*" }, 200, "vary-star"],
    [{ ...fresh, vary: "accept, *" }, 200, "vary-star"],
    [{ ...fresh, "content-type": "Text/Event-Stream; charset=utf-8" }, 200, "event-stream"],
    [{ ...fresh, "set-cookie": "id=1" }, 200, "set-cookie"],
    [{}, 500, "status"],
    ["max-age=0", 200, "no-lifetime"],
  ])("%j on a %i is refused as %s", async (headers, status, reason) => {
    const { get, reasons } = setUp(counting(headers, status));
    expect(await get()).toMatchObject({ status, body: "1", cacheStatus: `fwd=uri-miss; detail=${reason}` });
    expect(reasons("not-stored")).toEqual([reason]);
    expect((await get({ "cache-control": "max-stale" })).body).toBe("2");
  });

  test.each([200, 201, 203, 299, 302, 307, 400, 403, 404, 410, 499, 500, 503, 599])(
    "a %i with a lifetime is stored",
    async (status) => {
      const { get } = setUp(counting(fresh, status));
      await get();
      expect(await get()).toMatchObject({ status, body: "1" });
    },
  );

  // These answer one request's condition, range or conduct. RFC 6585 forbids storing the last four.
  test.each([304, 412, 416, 428, 429, 431, 511])("a %i is never stored", async (status) => {
    const { get } = setUp(inTurn(counting(fresh, status), counting(fresh)));
    expect((await get()).status).toBe(status);
    expect(await get()).toMatchObject({ status: 200, body: "2" });
  });

  test.each([
    [200, "1"],
    [404, "1"],
    [299, "2"],
    [599, "2"],
  ])("must-understand overrides no-store only for a known status: %i", async (status, body) => {
    const { get } = setUp(counting("must-understand, no-store, max-age=60", status));
    await get();
    expect((await get()).body).toBe(body);
  });

  test("a redirect is stored with its Location", async () => {
    const { get, requests } = setUp(() => reply("", { ...fresh, location: "/new" }, 301));
    for (const response of [await get(), await get()])
      expect(response).toMatchObject({ status: 301, body: "", headers: { location: "/new" } });
    expect(requests).toHaveLength(1);
  });

  test.each([204, 205])("a %i comes back with a null body", async (status) => {
    const { get, requests } = setUp(counting(fresh, status));
    for (const { response } of [await get(), await get()])
      expect([response.status, response.body]).toEqual([status, null]);
    expect(requests).toHaveLength(1);
  });

  test("a 204 gets no Content-Length (RFC 9110 §8.6)", async () => {
    const { get } = setUp(counting(fresh, 204));
    await get();
    expect((await get()).headers).not.toHaveProperty("content-length");
  });

  test.each([
    ["private, max-age=60", "1"],
    ["no-store, max-age=60", "2"],
  ])("a private cache given %s", async (header, body) => {
    const { get } = setUp(counting(header), { type: "private" });
    await get();
    expect((await get()).body).toBe(body);
  });

  test("a URL that was uncacheable is stored once it allows that", async () => {
    const { get } = setUp(inTurn(counting("no-store"), counting(fresh)));
    expect([await get(), await get(), await get()].map(({ body }) => body)).toEqual(["1", "2", "2"]);
  });

  test("a response that may not be stored ends the use of the stale one that it replaces", async () => {
    const { get } = setUp(inTurn(counting("max-age=1, stale-if-error=60"), counting("no-store"), counting({}, 503)));
    await get();
    at(2);
    await get();
    expect((await get()).status).toBe(503);
  });
});

describe("Set-Cookie", () => {
  const origin = (cacheControl) => (_request, call) =>
    reply(`${call}`, [
      ["cache-control", cacheControl],
      ["set-cookie", `id=${call}; Expires=Thu, 01 Jan 2099 00:00:00 GMT`],
      ["set-cookie", "theme=dark"],
    ]);
  const cookies = ({ response }) => response.headers.getSetCookie().map((cookie) => cookie.split(";")[0]);

  test.each([
    [undefined, "public, max-age=60", "2", ["id=2", "theme=dark"]],
    ["bypass", "s-maxage=60", "2", ["id=2", "theme=dark"]],
    ["strip", "public, max-age=60", "1", []],
    ["store", "public, max-age=60", "1", ["id=1", "theme=dark"]],
    ["store", 'max-age=60, no-cache="set-cookie"', "1", []],
    ["store", 'max-age=60, private="Set-Cookie"', "1", []],
  ])("setCookie: %s with %s", async (setCookie, cacheControl, body, replayed) => {
    const { get } = setUp(origin(cacheControl), { setCookie });
    expect(cookies(await get())).toEqual(["id=1", "theme=dark"]);
    const second = await get();
    expect([second.body, cookies(second)]).toEqual([body, replayed]);
  });

  test.each(["bypass", "strip"])(
    "with %s, a cookie on a 304 reaches only the client that caused it",
    async (setCookie) => {
      const tagged = { "cache-control": "max-age=10", etag: '"a"' };
      const { get } = setUp(
        inTurn(counting(tagged), counting({ ...tagged, "set-cookie": "id=alice" }, 304), counting(tagged)),
        { setCookie },
      );
      await get();
      at(10);
      const alice = await get();
      expect([alice.body, cookies(alice)]).toEqual(["1", ["id=alice"]]);
      expect(cookies(await get())).toEqual([]);
    },
  );

  test.each([{ "if-none-match": '"a"' }, { range: "bytes=0-0" }])(
    "a stripped cookie still reaches a first client that sends %j",
    async (headers) => {
      const { get } = setUp(counting({ ...fresh, etag: '"a"', "set-cookie": "id=1" }), { setCookie: "strip" });
      expect(cookies(await get(headers))).toEqual(["id=1"]);
    },
  );
});

describe("cookies that Astro keeps beside a response", () => {
  const COOKIES = Symbol.for("astro.cookies");

  /** Astro's jar has no public state. Its server takes the fields through `consume`, after which none may be set. */
  class Jar {
    #outgoing;
    consumed = false;
    constructor(outgoing) {
      this.#outgoing = outgoing;
    }
    *headers() {
      yield* this.#outgoing;
    }
    consume() {
      this.consumed = true;
      return this.headers();
    }
  }

  const page =
    (cookiesOf, headers = fresh) =>
    (_request, call) =>
      Object.assign(reply(`${call}`, headers), { [COOKIES]: new Jar(cookiesOf(call)) });
  const login = (call) => [`id=${call}`];
  const sent = ({ response }) => [...response.headers.getSetCookie(), ...(response[COOKIES]?.consume() ?? [])];

  test.each([
    ["nothing", (origin) => origin],
    ["withETag", withETag],
    ["withCacheControl", (origin) => withCacheControl(origin, "public, max-age=60")],
  ])("count as Set-Cookie, and reach their own visitor, with %s between", async (_, wrap) => {
    const { get, reasons } = setUp(wrap(page(login)));
    const answers = [...(await Promise.all([get(), get()])), await get()];
    expect(answers.map((answer) => [answer.body, ...sent(answer)])).toEqual([1, 2, 3].map((n) => [`${n}`, `id=${n}`]));
    expect(reasons("not-stored")).toContain("set-cookie");
  });

  test("are looked at without being consumed", async () => {
    const { response } = await setUp(page(login)).get();
    expect(response[COOKIES].consumed).toBe(false);
  });

  test("do not forbid storing where there are none, and their jar reaches no one else", async () => {
    const { get } = setUp(page(() => []));
    await get();
    const hit = await get();
    expect([hit.body, hit.response[COOKIES]]).toEqual(["1", undefined]);
  });

  test.each([
    ["strip", []],
    ["store", ["id=1"]],
  ])("with setCookie: %s reach the first visitor once, and the next gets %j", async (setCookie, next) => {
    const { get } = setUp(page(login), { setCookie });
    const [miss, hit] = [await get(), await get()];
    expect([sent(miss), hit.body, sent(hit)]).toEqual([["id=1"], "1", next]);
  });

  test.each([
    ["a 304", { headers: { "if-none-match": '"a"' } }],
    ["a range", { headers: { range: "bytes=0-0" } }],
    ["a HEAD", { method: "HEAD" }],
    ["a POST", { method: "POST" }],
  ])("stay on the answer to %s", async (_, init) => {
    for (const setCookie of ["bypass", "strip"]) {
      const { send } = setUp(page(login, { ...fresh, etag: '"a"' }), { setCookie });
      expect(sent(await send("/", init))).toEqual(["id=1"]);
    }
  });

  test("reach the visitor whose revalidation set them, and end the stored response", async () => {
    const { get } = setUp(withETag(page((call) => (call === 2 ? ["id=2"] : []), { ...fresh, etag: '"a"' })));
    await get();
    at(61);
    expect(sent(await get())).toEqual(["id=2"]);
    expect((await get()).body).toBe("3");
  });

  test("a null body stays null, since Astro puts its error page there", async () => {
    const { handler } = setUp(() => new Response(null, { status: 404 }));
    for (const _ of ["miss", "hit"]) expect((await handler(requestFor())).body).toBeNull();
  });
});

describe.each([500, 503, 507])("a %i that is stale at once", (status) => {
  test.each([
    [{ staleIfError: "1 hour" }, "public, max-age=0"],
    [{ staleWhileRevalidate: "1 hour" }, "public, max-age=0"],
    [{}, "max-age=0, stale-if-error=3600"],
    [{ type: "private", offline: "1 hour" }, "private, no-cache"],
  ])("with %j and %s leaves the stale response to stand in", async (options, headers) => {
    const origin = inTurn(counting(headers), counting(headers, status), new TypeError("no network"));
    const { get, settled } = setUp(origin, options);
    await get();
    at(10);
    const reload = await get({ "cache-control": "no-cache" });
    expect(reload).toMatchObject({ status, cacheStatus: `fwd=stale; fwd-status=${status}; detail=no-lifetime` });
    expect(await get()).toMatchObject({ status: 200, body: "1" });
    await settled();
  });
});
