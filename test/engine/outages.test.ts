import { describe, expect, test } from "vitest";
import { heldOrigin, tally, ticks, times } from "../safety/helpers.js";
import {
  at,
  bodies,
  counting,
  httpDate,
  inTurn,
  ORIGIN,
  openBody,
  read,
  reply,
  requestFor,
  setUp,
  useFakeClock,
} from "../support/cache.js";
import { FRONTS } from "./fronts.js";

useFakeClock();

const COVERED = "max-age=10, stale-if-error=600";
const covered = counting(COVERED);
const unavailable = counting({}, 503);

/** Long enough for a timeout of 1 ms to pass, were it running. */
const outlastTimeout = () => ticks(10);

describe.each(FRONTS)("through %s", (_, setUp) => {
  /** Stores a response, which has been stale for 10 s when this resolves. The origin then gives the further answers. */
  async function stale(options, ...answers) {
    const context = setUp(inTurn(covered, ...answers), options);
    await context.get();
    at(20);
    return context;
  }

  test.each([
    [[520, 521, 522, 523, 524, 525, 526, 527, 530], 200],
    [[519, 528, 529, 531], undefined],
  ])("stale-if-error, for Cloudflare's statuses %j, gives %s", async (statuses, expected) => {
    const { get } = await stale({}, ...statuses.map((status) => counting({}, status)));
    for (const status of statuses) expect((await get()).status).toBe(expected ?? status);
  });

  describe("staleTimeout", () => {
    const OPTIONS = { staleTimeout: "1ms" };

    test("answers the leader and those who wait from the stale response, and the one fill is stored", async () => {
      const origin = heldOrigin();
      const { get, settled, events } = await stale(OPTIONS, origin);
      const answers = times(5, () => get());
      expect(await tally(answers)).toEqual({ 1: 5 });
      expect((await get()).cacheStatus).toContain("detail=stale-timeout");
      expect(events.filter(({ reason }) => reason === "stale-timeout")).toHaveLength(6);
      expect([origin.calls.length, origin.calls[0].signal.aborted]).toEqual([1, false]);
      origin.calls[0].resolve(reply("2", COVERED));
      await settled();
      expect(await get()).toMatchObject({ body: "2", cacheStatus: "hit; ttl=10" });
    });

    test.each(
      [
        ["304", () => reply("", COVERED, 304), "1"],
        ["stream", () => reply(new Response("x".repeat(2 ** 20)).body, COVERED), "x".repeat(2 ** 20)],
      ].map(([name, ...rest]) => [name, rest]),
    )("a late %s is stored, though no client reads it", async (_, [answer, expected]) => {
      const origin = heldOrigin();
      const { get, settled } = setUp(inTurn(counting({ "cache-control": COVERED, etag: '"a"' }), origin), OPTIONS);
      await get();
      at(20);
      await get();
      (await origin.call(1)).resolve(answer());
      await settled();
      const { body, cacheStatus } = await get();
      expect([body === expected, cacheStatus]).toEqual([true, "hit; ttl=10"]);
    });

    test("a late failure harms no one", async () => {
      const origin = heldOrigin();
      const { get, settled } = await stale(OPTIONS, origin, covered);
      await get();
      (await origin.call(1)).reject(new Error("down"));
      await settled();
      await get().then(settled);
      expect((await get()).body).toBe("3");
    });

    test("a late response that may not be stored is let go", async () => {
      const origin = heldOrigin();
      const body = openBody();
      const { get, settled } = await stale(OPTIONS, origin, covered);
      await get();
      (await origin.call(1)).resolve(reply(body.stream, "private"));
      await Promise.all([body.cancelled, settled()]);
      expect((await get()).body).toBe("3");
    });

    test("leaves a handler that answers in time alone", async () => {
      const { get } = await stale({ staleTimeout: "1h" }, covered);
      expect((await get()).body).toBe("2");
    });

    test.each([
      ["no stale-if-error", "max-age=10", {}],
      ["one that is over", "max-age=10, stale-if-error=5", {}],
      ["must-revalidate", `${COVERED}, must-revalidate`, {}],
      ["a reload", COVERED, "no-cache"],
      ["another variant", { "cache-control": COVERED, vary: "a" }, { a: "1" }],
    ])("does not apply with %s", async (_, fields, headers) => {
      const slow = (request, call) => outlastTimeout().then(() => covered(request, call));
      const { get } = setUp(inTurn(counting(fields), slow), OPTIONS);
      await get();
      at(20);
      expect((await get(headers)).body).toBe("2");
    });

    test("does not send a response that was purged during the wait", async () => {
      const purging = async (request, call) => {
        await context.cache.invalidateUrl(ORIGIN);
        await outlastTimeout();
        return covered(request, call);
      };
      const context = await stale(OPTIONS, purging);
      expect((await context.get()).body).toBe("2");
    });
  });

  describe("errorBackoff", () => {
    const OPTIONS = { errorBackoff: "5s" };

    /** Checks that after a failure at 20 s the handler is left alone for so many seconds, and then asked. */
    async function expectPause(seconds, failure) {
      const { get, requests, events } = await stale(OPTIONS, failure, covered);
      expect((await get()).body).toBe("1");
      at(20 + seconds - 0.1);
      expect(await get()).toMatchObject({ body: "1", cacheStatus: expect.stringContaining("detail=backoff") });
      expect([requests.length, events.at(-1).reason]).toEqual([2, "backoff"]);
      at(20 + seconds + 0.1);
      expect((await get()).body).toBe("3");
    }

    test.each([
      ["a 503", unavailable],
      ["a 522", counting({}, 522)],
      ["a 429", counting({}, 429)],
      ["a throw", new Error("down")],
    ])("leaves the handler alone after %s", (_, failure) => expectPause(5, failure));

    test("does not start with a client's abort, even where a framework makes a 500 of it", async () => {
      const client = new AbortController();
      const interrupted = () => {
        client.abort();
        throw client.signal.reason;
      };
      const { send, get } = await stale(OPTIONS, interrupted, covered);
      await send("/", { signal: client.signal });
      expect((await get()).body).toBe("3");
    });

    test.each([
      ["30", 30],
      [httpDate(50), 30],
      ["3600", 60],
      ["1", 5],
      ["soon", 5],
      ["-30", 5],
      [httpDate(0), 5],
    ])("with Retry-After: %s pauses for %i s", (value, seconds) =>
      expectPause(seconds, counting({ "retry-after": value }, 503)),
    );

    test("unset, Retry-After pauses nothing and a 429 is no error", async () => {
      const { get } = await stale({}, counting({ "retry-after": "30" }, 503), counting({}, 429));
      expect([(await get()).status, (await get()).status]).toEqual([200, 429]);
    });

    test("asks once for a crowd, and once more after each pause", async () => {
      const { get, requests } = await stale(OPTIONS, unavailable);
      for (const seconds of [20, 22, 26, 28]) {
        at(seconds);
        expect(await tally(times(20, () => get()))).toEqual({ 1: 20 });
      }
      expect(requests).toHaveLength(3);
    });

    test("pauses background refreshes too", async () => {
      const { get, requests, settled } = setUp(
        inTurn(counting(`${COVERED}, stale-while-revalidate=600`), unavailable),
        OPTIONS,
      );
      for (const seconds of [0, 20, 21, 22]) {
        at(seconds);
        expect((await get()).body).toBe("1");
        await settled();
      }
      expect(requests).toHaveLength(2);
    });

    test("a request that the stale response cannot answer reaches the handler", async () => {
      const varied = counting({ "cache-control": COVERED, vary: "a" });
      const { get, send } = setUp(inTurn(varied, unavailable, varied), OPTIONS);
      await get();
      at(20);
      await get();
      expect([(await send("/other")).body, await bodies(get, { a: "1" }, "no-cache")]).toEqual(["3", "4,5"]);
    });

    test("a failure that nothing covered starts no pause", async () => {
      const { get } = setUp(inTurn(counting("max-age=10"), unavailable, covered), OPTIONS);
      await get();
      at(20);
      expect(await bodies(get, {}, {})).toBe("2,3");
    });

    test.each([
      ["a purge", (cache) => cache.invalidateUrl(ORIGIN)],
      ["a soft purge", (cache) => cache.invalidateUrl(ORIGIN, { soft: true })],
      ["a soft purge of a tag", (cache) => cache.invalidateTags("t", { soft: true })],
    ])("%s ends the pause", async (_, purge) => {
      const { get, cache } = setUp(
        inTurn(counting({ "cache-control": COVERED, "cache-tag": "t" }), unavailable, covered),
        OPTIONS,
      );
      await get();
      at(20);
      await get();
      await purge(cache);
      expect((await get()).body).toBe("3");
    });

    test("a response that was soft-purged before the failure is paused for, until the next purge", async () => {
      const { get, cache } = await stale(OPTIONS, unavailable, covered);
      await cache.invalidateUrl(ORIGIN, { soft: true });
      expect(await bodies(get, {}, {})).toBe("1,1");
      at(21);
      await cache.invalidateUrl(ORIGIN, { soft: true });
      expect((await get()).body).toBe("3");
    });

    test("the end of the stale period ends the pause", async () => {
      const { get } = await stale(OPTIONS, unavailable);
      at(608);
      expect((await get()).status).toBe(200);
      at(611);
      expect((await get()).status).toBe(503);
    });

    test("a newer response does not inherit the pause", async () => {
      const { get } = await stale({ errorBackoff: "60s" }, unavailable, covered);
      expect(await bodies(get, {}, "no-cache")).toBe("1,3");
      at(31);
      expect((await get()).body).toBe("4");
    });
  });

  describe("offline", () => {
    const OPTIONS = { type: "private", offline: "1 hour" };
    const noNetwork = new TypeError("Failed to fetch");
    /** The body of the answer, or the message of the error, which Hono makes the body of a 500. */
    const outcome = (answer) =>
      answer.then(
        ({ body }) => body,
        ({ message }) => message,
      );

    test.each([
      ["max-age=10", 10],
      ["max-age=10, must-revalidate", 10],
      ["no-cache", 0],
      [{}, 0],
    ])("%j stands in for a TypeError for an hour past its expiry", async (fields, lifetime) => {
      const { get, events } = setUp(inTurn(counting(fields), noNetwork), OPTIONS);
      await get();
      at(lifetime + 3599);
      for (const headers of [{}, "no-cache", "max-age=0"]) {
        expect(await get(headers)).toMatchObject({ body: "1", cacheStatus: expect.stringContaining("detail=offline") });
      }
      expect(events.at(-1).reason).toBe("offline");
      at(lifetime + 3601);
      expect(await outcome(get())).toBe(noNetwork.message);
    });

    test("stands in for a timeout, and for a staleTimeout", async () => {
      const origin = heldOrigin();
      const timedOut = () => Promise.reject(new DOMException("Timed out", "TimeoutError"));
      const { get, settled } = setUp(inTurn(counting("no-cache"), timedOut, origin), {
        ...OPTIONS,
        staleTimeout: "1ms",
      });
      await get();
      at(600);
      expect((await get()).body).toBe("1");
      await settled();
      expect(await get()).toMatchObject({ body: "1", cacheStatus: expect.stringContaining("detail=offline") });
      (await origin.call(1)).resolve(reply("3"));
      await settled();
    });

    test.each([
      ["a bug", new RangeError("bug"), "bug"],
      ["a 503", unavailable, "2"],
      ["a 404", counting({}, 404), "2"],
    ])("does not stand in for %s", async (_, failure, expected) => {
      const { get } = setUp(inTurn(counting("no-cache"), failure), OPTIONS);
      await get();
      expect(await outcome(get())).toBe(expected);
    });

    test("what is stored only for it answers nothing while the network is up, and the newest stands in", async () => {
      const { get } = setUp(inTurn(counting({}), counting({}), noNetwork), OPTIONS);
      expect(await bodies(get, {}, {}, {})).toBe("1,2,2");
    });

    test("never keeps a no-store response, nor one that was cleared at a logout", async () => {
      const { send, cache } = setUp(inTurn(counting("no-store"), counting({}), noNetwork), OPTIONS);
      await bodies(send, "/secret", "/page");
      expect(await outcome(send("/secret"))).toBe(noNetwork.message);
      await cache.clear();
      expect(await outcome(send("/page"))).toBe(noNetwork.message);
    });
  });
});

test("staleTimeout holds for a request that waits for a body that has stalled", async () => {
  const body = openBody();
  const { handler, get, settled } = setUp(
    inTurn(covered, () => reply(body.stream, COVERED)),
    { staleTimeout: "20ms" },
  );
  await get();
  at(20);
  const leader = read(handler(requestFor()));
  expect((await get()).body).toBe("1");
  body.close();
  await Promise.all([leader, settled()]);
});
