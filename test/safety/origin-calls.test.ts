import { addCacheTags, memoryStore } from "fetch-http-cache";
import { describe, expect, test } from "vitest";
import { at, counting, inTurn, ORIGIN, openBody, reply, requestFor, useFakeClock } from "../support/cache.ts";
import { gated, heldOrigin, intercept, remoteStore, setUp, tally, ticks, times, until } from "./helpers.ts";

// Calls of the handler grow with purges, failures and expiries, and never with the number of clients.
useFakeClock();

const stores = [
  ["memory", () => memoryStore()],
  ["a remote store", () => remoteStore()],
];

describe.for(stores)("on %s", ([, createStore]) => {
  /** A cache before an origin that takes writes at once, and holds reads at a gate. */
  function siteOf(origin, options) {
    let calls = 0;
    const gate = gated(origin);
    const route = (request) => (request.method === "PUT" ? reply(null, {}, 204) : gate(request, ++calls));
    return { ...setUp(route, { store: createStore(), ...options }), gate, calls: () => calls };
  }

  const tagged = (body, fields = "max-age=60") => addCacheTags(reply(body, fields), ["tag"]);
  const page = (_, call) => tagged(`${call}`);

  describe.for([
    ["a tag purge", ({ cache }) => cache.invalidateTags(["tag"])],
    ["a soft tag purge", ({ cache }) => cache.invalidateTags(["tag"], { soft: true })],
    ["a URL purge", ({ cache }) => cache.invalidateUrl(`${ORIGIN}/`)],
    ["clear", ({ cache }) => cache.clear()],
    ["a PUT", ({ send }) => send("/", { method: "PUT" })],
  ])("%s during a fill", ([, purge]) => {
    test("leaves its response to those who came before, and to no one after", async () => {
      const site = siteOf(page);
      const early = times(50, () => site.get());
      await site.gate.reached();
      await purge(site);
      expect(await tally(await site.gate.openUntil(early))).toEqual({ 1: 50 });
      expect(await tally(await site.gate.openUntil([site.get()]))).toEqual({ 2: 1 });
    });

    test("again and again costs one call each, and no one waits for more than two fills", async () => {
      const site = siteOf(page);
      const waves = [];
      let doomed = 0;
      for (const round of times(4, Number)) {
        // The second wave comes when the fill is doomed, though of a tag the cache cannot know that yet.
        for (const _ of [1, 2]) {
          const wave = { round, doomed, done: false };
          wave.answers = Promise.all(times(20, () => site.get())).finally(() => (wave.done = true));
          waves.push(wave);
          await ticks(3);
          doomed = site.calls();
          await purge(site);
        }
        site.gate.open();
        // Whoever needed a third fill would wait here for good.
        await until(() => waves.every((wave) => wave.done || wave.round === round));
        await ticks(4);
      }
      await site.gate.openUntil(waves.map(({ answers }) => answers));
      for (const wave of waves) {
        for (const { body } of await wave.answers) expect(Number(body)).toBeGreaterThan(wave.doomed);
      }
      expect(site.calls()).toBeLessThanOrEqual(waves.length + 1);
    });
  });

  test("200 requests cost at most three calls, with a purge during each of two fills", async () => {
    const site = siteOf(page);
    const answers = [];
    for (const _ of [1, 2]) {
      answers.push(...times(100, () => site.get()));
      await site.gate.reached();
      await site.cache.invalidateTags(["tag"]);
      site.gate.open();
      await ticks(3);
    }
    expect(await tally(await site.gate.openUntil(answers), "status")).toEqual({ 200: 200 });
    expect(site.calls()).toBeLessThanOrEqual(3);
  });

  test("a purge during the body leaves it to those who came before", async () => {
    const body = openBody();
    const site = siteOf(inTurn(() => tagged(body.stream), page));
    const early = times(20, () => site.get());
    await site.gate.reached();
    site.gate.open();
    await ticks(2);
    await site.cache.invalidateTags(["tag"]);
    const late = times(20, () => site.get());
    body.write("old");
    body.close();
    await site.gate.openUntil([...early, ...late]);
    expect([await tally(early), await tally(late)]).toEqual([{ old: 20 }, { 2: 20 }]);
  });

  test("a purged fill is no failure, so one waiter still takes over after a real one", async () => {
    const site = siteOf(inTurn(page, counting({}, 503), page));
    const first = site.get();
    await site.gate.reached();
    await site.cache.invalidateTags(["tag"]);
    const late = times(50, () => site.get());
    await site.gate.openUntil([first, ...late]);
    expect(await tally(late)).toEqual({ 2: 1, 3: 49 });
  });

  test("a purged response that is private goes to no waiter", async () => {
    const site = siteOf((_, call) => tagged(`${call}`, "private, max-age=60"));
    const answers = times(5, () => site.get());
    await site.gate.reached();
    await site.cache.invalidateTags(["tag"]);
    expect(Object.keys(await tally(await site.gate.openUntil(answers)))).toHaveLength(5);
  });

  describe("an abort", () => {
    const covered = counting("max-age=1, stale-if-error=60");

    async function stale(origin) {
      const site = siteOf(inTurn(covered, origin, counting("max-age=60")));
      await site.gate.openUntil([site.get()]);
      await site.settled();
      at(2);
      return site;
    }

    test.for(["AbortError", "TimeoutError"])("that is the handler's own %s is one failure for all", async (name) => {
      const site = await stale(() => Promise.reject(new DOMException("Upstream took too long", name)));
      expect(await tally(await site.gate.openUntil(times(100, () => site.get())))).toEqual({ 1: 100 });
      expect(site.calls()).toBe(2);
    });

    test("that is the client's is no failure, whatever its reason", async () => {
      const client = new AbortController();
      const site = await stale(() => Promise.reject(client.signal.reason));
      const leader = Promise.allSettled([site.handler(requestFor("/", { signal: client.signal }))]);
      await site.gate.reached();
      const waiters = times(20, () => site.get());
      await ticks(3);
      client.abort(new Error("The socket closed"));
      await site.gate.openUntil([leader, ...waiters]);
      expect(await tally(waiters)).toEqual({ 3: 20 });
    });
  });

  describe("an origin that takes longer than its response's lifetime", () => {
    async function crowd(site, count, seconds) {
      const answers = times(count, () => site.get());
      await site.gate.reached();
      at(seconds);
      return tally(await site.gate.openUntil(answers));
    }

    test("is called once for those who waited, and again for the next", async () => {
      const site = siteOf(counting("s-maxage=1"));
      expect(await crowd(site, 200, 1.1)).toEqual({ 1: 200 });
      expect(await crowd(site, 20, 2.2)).toEqual({ 2: 20 });
    });

    test("confirms it once for those who waited", async () => {
      const fields = { "cache-control": "s-maxage=1", etag: '"1"' };
      const site = siteOf(inTurn(counting(fields), counting(fields, 304)));
      await crowd(site, 1, 0);
      await site.settled();
      at(5);
      expect(await crowd(site, 50, 6.1)).toEqual({ 1: 50 });
      expect(site.calls()).toBe(2);
    });

    test("to send the body is called once too", async () => {
      const body = openBody();
      const site = siteOf(inTurn(() => reply(body.stream, "s-maxage=1"), counting("s-maxage=1")));
      const answers = times(50, () => site.get());
      await site.gate.reached();
      site.gate.open();
      await ticks(2);
      at(1.1);
      body.write("slow");
      body.close();
      expect(await tally(await site.gate.openUntil(answers))).toEqual({ slow: 50 });
    });

    test.for([
      ["max-age=0", { "cache-control": "max-age=0", etag: '"1"' }],
      ["no-cache", { "cache-control": "no-cache, max-age=60", etag: '"1"' }],
      ["an Age past its lifetime", { "cache-control": "max-age=1", age: "5" }],
    ])("shares nothing with %s, which would never have been a hit", async ([, fields]) => {
      expect(Object.keys(await crowd(siteOf(counting(fields)), 5, 1.1))).toHaveLength(5);
    });
  });

  describe.for([
    ["private", { "cache-control": "private" }],
    ["no-store", { "cache-control": "no-store" }],
    ["sent with a cookie", { "cache-control": "max-age=60", "set-cookie": "id=1" }],
  ])("a variant that is %s", ([, fields]) => {
    const [HTML, JSON_TYPE] = [{ accept: "text/html" }, { accept: "application/json" }];
    const origin = ({ headers }, call) =>
      reply(`${call}`, {
        vary: "Accept",
        ...(headers.get("accept") === HTML.accept ? fields : { "cache-control": "public, max-age=60" }),
      });

    test("leaves requests for another collapsing, and its own running in parallel", async () => {
      const site = siteOf(origin);
      await site.gate.openUntil([site.get(HTML)]);
      expect(await tally(await site.gate.openUntil(times(100, () => site.get(JSON_TYPE))))).toEqual({ 2: 100 });
      await site.settled();
      const views = times(5, () => site.get(HTML));
      await site.gate.reached();
      expect(site.calls()).toBe(7);
      await site.gate.openUntil(views);
    });
  });
});

test("a client's abort starts no pause, though the handler notices it only after staleTimeout", async () => {
  const late = Promise.withResolvers();
  const aborting = ({ signal }) => late.promise.then(() => signal.throwIfAborted());
  const origin = inTurn(counting("max-age=1, stale-if-error=60"), aborting, counting("max-age=60"));
  const { get, send, requests } = setUp(origin, { staleTimeout: "20ms", errorBackoff: "1h" });
  await get();
  at(2);
  expect((await send("/", { signal: AbortSignal.abort() })).cacheStatus).toContain("stale-timeout");
  late.resolve();
  await ticks(2);
  await get();
  expect(requests).toHaveLength(3);
});

test("a response that no longer varies replaces one that did, though that one could not be validated", async () => {
  const varied = counting({ "cache-control": "max-age=1", vary: "Service" });
  const { get, send } = setUp(inTurn(varied, counting({}, 204), counting("max-age=60")), {
    bucket: ({ method }) => (method === "PUT" ? "writer" : "reader"),
  });
  await get();
  // From another bucket, this leaves the entry in the store and only keeps it from being renewed.
  await send("/", { method: "PUT" });
  at(2);
  expect([(await get()).body, (await get()).body]).toEqual(["3", "3"]);
});

test("a waiter whose stale response runs out before staleTimeout goes on waiting for the same fill", async () => {
  const fields = { "cache-control": "max-age=60, stale-if-error=1", vary: "Service" };
  const gate = gated(counting(fields));
  const { get, requests } = setUp(gate, { staleTimeout: "1ms" });
  await gate.openUntil([get()]);
  at(60);
  const answers = [get(), get()];
  at(62);
  await ticks(5);
  expect(await tally(await gate.openUntil(answers))).toEqual({ 2: 2 });
  expect(requests).toHaveLength(2);
});

describe.for(stores)("cached POSTs on %s", ([, createStore]) => {
  const POLICIES = {
    feed: "public, max-age=60",
    me: "private, max-age=60",
    now: "private, max-age=0",
    edit: "no-store",
  };

  function siteOf() {
    const origin = async (request, call) => reply(`${call}`, POLICIES[(await request.text()) || "feed"]);
    const site = setUp(origin, { store: createStore(), methods: ["GET", "POST"] });
    async function post(body, headers) {
      const answer = await site.send("/", { method: "POST", body, headers });
      await site.settled();
      return answer.body;
    }
    return { ...site, post };
  }

  test("outlast another user's private query", async () => {
    const { post } = siteOf();
    for (const _ of times(10, String)) {
      expect(await post("feed")).toBe("1");
      await post("me", { cookie: "id=2" });
    }
  });

  test.for(["edit", "now"])("do not outlast the POST %j, whose response has no lifetime", async (body) => {
    const { post } = siteOf();
    expect([await post("feed"), await post(body), await post("feed")]).toEqual(["1", "2", "3"]);
  });

  test("a private one still purges a URL that holds a GET, and says so", async () => {
    const { get, post, settled, reasons } = siteOf();
    await get();
    await settled();
    await post("me", { cookie: "id=2" });
    expect((await get()).body).toBe("3");
    expect(reasons("invalidated")).toEqual(["unsafe-method"]);
  });
});

describe("a URL whose variants are all taken", () => {
  async function crowded() {
    const counts = { writes: 0 };
    const store = intercept((method, run) => {
      if (method === "put") counts.writes++;
      return run();
    });
    const fields = { "cache-control": "max-age=31536000", vary: "Service" };
    const site = setUp(({ headers }) => reply(headers.get("service"), fields), { store });
    async function isHit(service) {
      const { body, cacheStatus } = await site.get({ service });
      await site.settled();
      expect(body).toBe(service);
      return cacheStatus.startsWith("hit");
    }
    for (const service of times(32, (index) => `once ${index}`)) await isHit(service);
    return { counts, isHit };
  }

  test("gives a popular value the place of an unused one", async () => {
    const { isHit } = await crowded();
    // The first to be stored is the first to expire, and so the one that a store would drop.
    expect(await isHit("once 0")).toBe(true);
    at(600);
    expect(await isHit("once 0")).toBe(true);
    for (const _ of times(4, String)) await isHit("popular");
    expect([await isHit("popular"), await isHit("once 0")]).toEqual([true, true]);
  });

  test("costs the store few writes for a stream of one-off values, and keeps the popular one", async () => {
    const { counts, isHit } = await crowded();
    for (const _ of times(4, String)) await isHit("popular");
    counts.writes = 0;
    for (const service of times(200, (index) => `passing ${index}`)) await isHit(service);
    expect(counts.writes).toBeLessThanOrEqual(10);
    expect(await isHit("popular")).toBe(true);
  });
});

describe("with leases", () => {
  test("those whose leader went on without the lease take what its holder has stored since", async () => {
    const shared = memoryStore();
    await setUp(() => reply("holder", "max-age=60"), { store: shared }).get();
    let landed = false;
    const store = intercept((method, run) => (method === "listCandidates" && !landed ? [] : run()), shared);
    const origin = heldOrigin();
    const { get } = setUp(origin, { store, collapseTimeout: "1ms" });
    const [leader, ...waiters] = times(20, () => get());
    landed = true;
    expect(await tally(waiters)).toEqual({ holder: 19 });
    origin.calls[0].resolve(reply("leader", "max-age=60"));
    expect([(await leader).body, origin.calls.length]).toEqual(["leader", 1]);
  });

  test("caches inside one another do not wait for the outermost's lease", async () => {
    const shared = memoryStore();
    const held = new Set();
    const lease = (name) => (held.has(name) ? undefined : held.add(name) && (() => void held.delete(name)));
    const open = () => ({ ...remoteStore(shared), lease });
    const around = ({ handler }) => setUp((request) => handler(request), { store: open() });
    const { get } = around(around(setUp(counting("max-age=60"), { store: open() })));
    expect((await get()).body).toBe("1");
  });
});

test("a HEAD whose lookup was overtaken by another's refresh starts no second one", async () => {
  const slow = Promise.withResolvers();
  let holds = false;
  const store = intercept(async (method, run) => {
    const result = run();
    if (method === "listCandidates" && holds) await slow.promise;
    return result;
  });
  const fields = { "cache-control": "max-age=60, stale-while-revalidate=60" };
  const origin = inTurn(counting({ ...fields, vary: "Service" }), counting(fields));
  const { send, settled, requests } = setUp(origin, { store });
  await send("/", { method: "HEAD" });
  await settled();
  at(61);
  holds = true;
  const overtaken = send("/", { method: "HEAD" });
  holds = false;
  await send("/", { method: "HEAD" });
  await settled();
  slow.resolve();
  await overtaken;
  await settled();
  expect(requests).toHaveLength(2);
});
