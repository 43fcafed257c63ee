import { expiresIn, memoryStore, withCacheControl, withETag } from "fetch-http-cache";
import { describe, expect, test, vi } from "vitest";
import { at, counting, inTurn, read, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const down = new Error("connection refused");

/** A response's header, the options beside it, and whether it may be served 10 s after it has expired. */
const permissions = (directive, option) => [
  [`max-age=10, ${directive}=11`, {}, true],
  [`max-age=10, ${directive}=9`, {}, false],
  [`max-age=10, ${directive}=soon`, {}, false],
  ["max-age=10", {}, false],
  ["max-age=10", { [option]: "1 minute" }, true],
  ["max-age=10", { [option]: 9 }, false],
  [`max-age=10, ${directive}=0`, { [option]: 60 }, false],
  [`max-age=10, ${directive}=60`, { [option]: 1 }, true],
  [`max-age=10, ${directive}=60`, { grace: 0 }, true],
  [`max-age=0, ${directive}=60`, {}, true],
  [{}, { defaultTtl: 10, [option]: 60 }, true],
  [`s-maxage=10, ${directive}=60`, {}, true],
  ["s-maxage=10", { [option]: 60 }, false],
  ["max-age=10, s-maxage=10", { type: "private", [option]: 60 }, true],
  [`max-age=10, proxy-revalidate, ${directive}=60`, { type: "private" }, true],
  ...["must-revalidate", "proxy-revalidate", "no-cache"].flatMap((veto) => [
    [`max-age=10, ${veto}, ${directive}=60`, {}, false],
    [`max-age=10, ${veto}`, { [option]: 60 }, false],
  ]),
];

describe("stale-while-revalidate (RFC 5861 §3)", () => {
  const SWR = "max-age=60, stale-while-revalidate=15";

  test.each(permissions("stale-while-revalidate", "staleWhileRevalidate"))(
    "%j with %j: %s",
    async (headers, options, allowed) => {
      const { get, settled } = setUp(counting(headers), options);
      await get();
      at(20);
      expect((await get()).body).toBe(allowed ? "1" : "2");
      await settled();
    },
  );

  test("answers before the one refresh has ended, and then serves what it fetched", async () => {
    const refresh = Promise.withResolvers();
    const { get, requests, reasons, settled } = setUp(inTurn(counting(SWR), () => refresh.promise));
    await get();
    at(62);
    for (const answer of [await get(), await get()])
      expect(answer).toMatchObject({
        body: "1",
        cacheStatus: expect.stringMatching(/^hit; ttl=-2\b/),
        headers: { age: "62" },
      });
    refresh.resolve(reply("2", SWR));
    await settled();
    at(64);
    expect(await get()).toMatchObject({ body: "2", cacheStatus: "hit; ttl=58" });
    expect([requests.length, reasons("stale")]).toEqual([2, ["stale-while-revalidate", "stale-while-revalidate"]]);
  });

  test("refreshes with the cache's conditions and the client's other fields", async () => {
    const headers = { "cache-control": SWR, etag: '"a"', vary: "x-a" };
    const { get, requests, settled } = setUp(inTurn(counting(headers), counting(headers, 304)));
    await get({ "x-a": "1" });
    at(62);
    expect((await get({ "x-a": "1", range: "bytes=0-0", "if-range": '"a"', "if-none-match": '"z"' })).status).toBe(206);
    await settled();
    expect(Object.fromEntries(requests[1].headers)).toEqual({ "x-a": "1", "if-none-match": '"a"' });
    expect(await get({ "x-a": "1" })).toMatchObject({ body: "1", cacheStatus: "hit; ttl=60" });
  });

  test.each([
    ["throws", down],
    ["answers 503", counting({}, 503)],
    ["answers a cacheable 503", counting("max-age=60", 503)],
  ])("keeps the stale response when the refresh %s, and tries again", async (_name, failure) => {
    const { get, settled } = setUp(inTurn(counting(`${SWR}, stale-if-error=60`), failure, counting(SWR)));
    await get();
    for (const [seconds, body] of [
      [61, "1"],
      [72, "1"],
      [73, "3"],
    ]) {
      at(seconds);
      expect((await get()).body).toBe(body);
      await settled();
    }
  });

  test("reports a refresh that throws", async () => {
    const { get, events, settled } = setUp(inTurn(counting(SWR), down));
    await get();
    at(61);
    await get();
    await settled();
    expect(events).toContainEqual(expect.objectContaining({ type: "error", reason: "refresh", error: down }));
  });

  test.each([
    ["no-store", 200],
    ["private", 200],
    [{}, 403],
  ])("stops once the refresh brings %j on a %i", async (headers, status) => {
    const { get, settled } = setUp(inTurn(counting(SWR), counting(headers, status)));
    await get();
    at(61);
    await get();
    await settled();
    expect((await get()).body).toBe("3");
  });

  test("only-if-cached takes the stale response", async () => {
    const { get, settled } = setUp(counting(SWR));
    await get();
    at(61);
    expect((await get("only-if-cached")).body).toBe("1");
    await settled();
  });

  test.each([0, 1, 2])("hands the refresh to a waitUntil on argument %i, called as a method", async (position) => {
    const context = {
      pending: [],
      waitUntil(promise) {
        this.pending.push(promise);
      },
    };
    const args = [null, "text", { waitUntil: "no function" }].with(position, context);
    const refresh = Promise.withResolvers();
    const origin = vi.fn(inTurn(counting(SWR), () => refresh.promise));
    const { handler, get } = setUp(origin, { waitUntil: undefined });
    await get();
    at(61);
    await read(handler(requestFor(), ...args));
    expect(context.pending).not.toHaveLength(0);
    refresh.resolve(reply("2", SWR));
    await Promise.all(context.pending);
    expect((await get("only-if-cached")).body).toBe("2");
    expect(origin.mock.calls[1].slice(2)).toEqual(args);
  });

  test("refreshes without a waitUntil, and with one that throws", async () => {
    for (const waitUntil of [undefined, () => expect.unreachable()]) {
      at(0);
      const { get } = setUp(counting(SWR), { waitUntil });
      await get();
      at(61);
      expect((await get()).body).toBe("1");
      await expect.poll(async () => (await get()).body).toBe("2");
    }
  });
});

describe("stale-if-error (RFC 5861 §4)", () => {
  const SIE = "max-age=1, stale-if-error=60";

  test.each(permissions("stale-if-error", "staleIfError"))("%j with %j: %s", async (headers, options, allowed) => {
    const { get } = setUp(inTurn(counting(headers), counting({}, 503), down), options);
    await get();
    at(20);
    expect((await get()).status).toBe(allowed ? 200 : 503);
    expect(
      await get().then(
        ({ body }) => body,
        (error) => error,
      ),
    ).toBe(allowed ? "1" : down);
  });

  test.each([500, 502, 503, 504])("stands in for a %i, even a cacheable one", async (status) => {
    const { get, events } = setUp(inTurn(counting(SIE), counting("max-age=60", status)));
    await get();
    at(3);
    for (const answer of [await get(), await get()]) {
      expect(answer).toMatchObject({ status: 200, body: "1", headers: { age: "3" } });
      expect(answer.cacheStatus).toContain(`fwd=stale; fwd-status=${status}`);
    }
    expect(events.at(-1)).toMatchObject({ type: "stale-if-error", reason: "error-status", status });
  });

  test.each([400, 401, 404, 429, 501, 505])("does not stand in for a %i", async (status) => {
    const { get } = setUp(inTurn(counting(SIE), counting({}, status)));
    await get();
    at(3);
    expect((await get()).status).toBe(status);
  });

  test.each([
    ["throw", down],
    ["rejection", () => Promise.reject(down)],
  ])("stands in for a %s until its time is over", async (_name, failure) => {
    const { get, events } = setUp(inTurn(counting(SIE), failure));
    await get();
    at(3);
    expect(await get()).toMatchObject({ status: 200, body: "1" });
    expect(events.at(-1)).toMatchObject({ type: "stale-if-error", reason: "handler-threw", error: down });
    at(100);
    await expect(get()).rejects.toBe(down);
  });

  test("is judged when the error comes, not when the request did", async () => {
    const slowFailure = () => {
      at(100);
      return reply("", {}, 504);
    };
    const { get } = setUp(inTurn(counting(SIE), slowFailure));
    await get();
    at(3);
    expect((await get()).status).toBe(504);
  });

  test("answers conditions and ranges, and never with another variant", async () => {
    const { get } = setUp(inTurn(counting({ "cache-control": SIE, etag: '"a"', vary: "a" }), counting({}, 503)));
    await get();
    at(3);
    const answers = [await get({ "if-none-match": '"a"' }), await get({ range: "bytes=0-0" }), await get({ a: "1" })];
    expect(answers.map(({ status }) => status)).toEqual([304, 206, 503]);
  });

  test("ends when the handler recovers", async () => {
    const { get } = setUp(inTurn(counting(SIE), down, counting(SIE)));
    await get();
    at(3);
    expect([(await get()).body, (await get()).body]).toEqual(["1", "3"]);
  });

  test("a throw with nothing stored reaches the caller", async () => {
    await expect(setUp(inTurn(down), { staleIfError: 60 }).get()).rejects.toBe(down);
  });
});

describe.each([
  ["a public response", "public, ", {}],
  ["the user's own variant", "", { vary: "Cookie" }],
])("a refresh of %s with credentials", (_, audience, fields) => {
  const stored = { "cache-control": `${audience}max-age=1, stale-while-revalidate=600, stale-if-error=600`, ...fields };

  test.each([401, 404])("that gets a %i ends its stale-while-revalidate, and removes nothing", async (status) => {
    const refusal = counting("no-store", status);
    const { get, settled } = setUp(inTurn(counting(stored), refusal, refusal, down));
    const user = { cookie: "id=1" };
    await get(user);
    at(10);
    expect((await get(user)).body).toBe("1");
    await settled();
    expect((await get(user)).status).toBe(status);
    expect((await get(user)).body).toBe("1");
  });
});

test("stale periods run from a soft purge, though the store does it late", async () => {
  const store = memoryStore();
  const { promise: released, resolve: release } = Promise.withResolvers();
  const invalidateUrl = (...args) => released.then(() => store.invalidateUrl(...args));
  const { get, cache } = setUp(counting("max-age=600, stale-while-revalidate=30"), {
    store: { ...store, invalidateUrl },
  });
  // Later than any other test's clock, since stamps never go back.
  at(1e8);
  await get();
  const purged = cache.invalidateUrl(requestFor().url, { soft: true });
  at(1e8 + 31);
  release();
  await purged;
  expect((await get()).body).toBe("2");
});

describe("a layer outside the cache leaves a stale response its age", () => {
  const POLICY = "max-age=10, stale-if-error=600";

  test.each([
    ["stale-while-revalidate", "max-age=10, stale-while-revalidate=600", {}],
    ["stale-if-error", POLICY, {}],
    ["max-stale", POLICY, "max-stale"],
  ])("under %s, with no Cache-Status to tell by", async (_, policy, headers) => {
    const { handler, get, settled } = setUp(inTurn(counting(policy), down), { cacheStatus: false });
    await get();
    const rebuilt = async (request) => {
      const response = await handler(request);
      return new Response(response.body, response);
    };
    for (const site of [
      withCacheControl(handler, "max-age=2"),
      withCacheControl(withETag(rebuilt), "max-age=2"),
      withCacheControl((request) => handler(new Request(request)), "max-age=2"),
      async (request) => expiresIn(await handler(request), 2),
    ]) {
      const request = requestFor("/", { headers });
      at(20);
      expect((await read(site(request))).headers.age).toBe("20");
      await settled();
      at(5);
      expect((await read(site(request))).headers).not.toHaveProperty("age");
    }
  });
});

test("the error that a reload gets does not replace the response that stands in for it", async () => {
  const { get } = setUp(inTurn(counting("max-age=1, stale-if-error=600"), counting("max-age=5", 503)));
  await get();
  at(10);
  expect((await get({ "cache-control": "no-cache" })).status).toBe(503);
  expect(await get()).toMatchObject({ status: 200, body: "1" });
});
