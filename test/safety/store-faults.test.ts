import { memoryStore } from "fetch-http-cache";
import { describe, expect, test, vi } from "vitest";
import { at, counting, ORIGIN, reply, useFakeClock } from "../support/cache.ts";
import { intercept, never, setUp, tally, tick, times, until } from "./helpers.ts";

// vitest fails the run on any unhandled rejection, so each test here also shows that there is none.
useFakeClock();

const fault = () => new Error("store fault");
const FAULTS = Object.entries({
  throws() {
    throw fault();
  },
  rejects: () => Promise.reject(fault()),
  hangs: never,
  "rejects after the timeout": () => new Promise((_, reject) => setTimeout(reject, 30, fault())),
});

describe.for(FAULTS)("a store that %s", ([, misbehave]) => {
  function site(...methods) {
    const store = intercept((method, run) => (methods.includes(method) ? misbehave() : run()));
    return setUp((request, call) => reply(`${call}`, "max-age=60", request.method === "PUT" ? 204 : 200), {
      store,
      storeTimeout: "10ms",
    });
  }

  test.for([
    ["listCandidates", "2", "store-read"],
    ["getResponse", "2", "store-read"],
    ["put", "2", "store-write"],
    ["notifyResponseUsed", "1", "store-write"],
  ])("in %s costs no answer, and is reported", async ([method, second, reason]) => {
    const { get, settled, reasons } = site(method);
    expect(await get()).toMatchObject({ status: 200, body: "1" });
    await settled();
    expect(await get()).toMatchObject({ status: 200, body: second, cacheStatus: expect.any(String) });
    await settled();
    expect(reasons("error")).toContain(reason);
  });

  test.for([
    ["invalidateUrl", `${ORIGIN}/`],
    ["invalidateTags", ["tag"]],
    ["clear", undefined],
  ])("in %s makes the purge reject", async ([method, argument]) => {
    const { cache, reasons } = site(method);
    await expect(cache[method](argument)).rejects.toThrow(/store/);
    expect(reasons("error")).toEqual(["store-purge"]);
    expect(reasons("invalidated")).toEqual([]);
  });

  test("in an unsafe request's purge costs an event, and the old response is not served", async () => {
    const { get, send, reasons } = site("invalidateUrl");
    await get();
    expect((await send("/", { method: "PUT" })).status).toBe(204);
    expect(reasons("error")).toEqual(["store-purge"]);
    expect((await get()).body).toBe("3");
  });
});

describe("a store that is down", () => {
  /** How many of ten requests in turn had to wait for the timeout. */
  async function timeouts({ get, events }) {
    for (const _ of times(10, String)) {
      expect((await get()).status).toBe(200);
      await tick();
    }
    return events.filter(({ reason, error }) => reason === "store-read" && /did not answer/.test(error.message)).length;
  }

  test("costs one request its timeout, and is used again once it answers", async () => {
    let down = true;
    const store = intercept((_, run) => (down ? never() : run()));
    const site = setUp(counting("max-age=60"), { store, storeTimeout: "20ms" });
    expect(await timeouts(site)).toBe(1);
    down = false;
    await site.settled();
    await site.get();
    await site.settled();
    const { body } = await site.get();
    expect(await site.get()).toMatchObject({ body, cacheStatus: "hit; ttl=60" });
  });

  test("still lets requests collapse", async () => {
    const { get } = setUp((_, call) => tick().then(() => reply(`${call}`, "max-age=60")), {
      store: intercept(FAULTS[1][1]),
    });
    expect(await tally(times(20, () => get()))).toEqual({ 1: 20 });
  });

  test("warns the console once a minute where there is no onEvent", async ({ onTestFinished }) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const { get } = setUp(counting("max-age=60"), { store: intercept(FAULTS[0][1]), onEvent: undefined });
    await Promise.all(times(20, () => get()));
    expect(warn).toHaveBeenCalledTimes(1);
    at(60);
    await get();
    expect(warn).toHaveBeenCalledTimes(2);
  });
});

describe.for([
  ["synchronous", (value) => value],
  ["asynchronous", async (value) => value],
])("a corrupt record from a store that is %s", ([name, deliver]) => {
  const FIELDS = {
    "cache-control": "max-age=60, stale-while-revalidate=10, stale-if-error=60",
    etag: '"1"',
    vary: "Service",
  };

  /** A cache that holds "good", and whose store from then on alters what this method gives. */
  async function corrupted(method, alter) {
    let corrupt = false;
    const store = intercept((called, run) => deliver(corrupt && called === method ? alter(run()) : run()));
    store.inProcess = name === "synchronous";
    if (!store.inProcess) store.lease = () => () => {};
    const site = setUp(({ headers }) => reply("good", FIELDS, headers.has("if-none-match") ? 304 : 200), { store });
    at(0);
    await site.get();
    await site.settled();
    corrupt = true;
    return site;
  }
  const entries = (change) => (found) => found.map(({ entry, ref }) => ({ entry: { ...entry, ...change }, ref }));

  test.for([
    ["a truncated body", "getResponse", (body) => body.subarray(0, 2)],
    ["a body that is too long", "getResponse", () => new Uint8Array(5)],
    ["a body that is not bytes", "getResponse", () => "evil"],
    ["a later version", "listCandidates", entries({ version: 2 })],
    ["an impossible status", "listCandidates", entries({ status: 99 })],
    ["an impossible field", "listCandidates", entries({ headers: [["a b", "\n"]] })],
    ["no list", "listCandidates", () => null],
    ["a list of nothing", "listCandidates", () => [null, {}]],
  ])("with %s is a miss and an event", async ([, method, alter]) => {
    for (const time of [0, 100]) {
      const { get, reasons } = await corrupted(method, alter);
      at(time);
      expect(await get()).toMatchObject({ status: 200, body: "good", cacheStatus: expect.stringMatching(/^fwd=/) });
      expect(reasons("error")).toContain("store-read");
    }
  });

  test("never makes the handler throw, whichever member holds whatever", async () => {
    const store = memoryStore();
    await setUp(counting(FIELDS), { store }).get();
    const [{ entry }] = store.listCandidates(`${ORIGIN}/`);
    const junk = [null, "\n", {}, [null], [["a b", "\n"]], { etag: "a\nb" }];
    const thrown = new Set();
    for (const member of [...Object.keys(entry), "range", "language", "invalidated", "gzipOffset"]) {
      for (const value of junk) {
        // Fresh, within stale-while-revalidate, and to be revalidated.
        for (const time of [0, 65, 100]) {
          const { get, settled } = await corrupted("listCandidates", entries({ [member]: value }));
          at(time);
          await get().catch(() => thrown.add(`${member}: ${JSON.stringify(value)} at ${time} s`));
          await settled();
        }
      }
    }
    expect([...thrown]).toEqual([]);
  });
});

describe("a callback that fails", () => {
  test.for(FAULTS.slice(0, 3))("as an onEvent that %s changes nothing", async ([, onEvent]) => {
    const { get, cache } = setUp(counting("max-age=1, stale-while-revalidate=60"), { onEvent });
    expect(await tally(times(3, () => get()))).toEqual({ 1: 3 });
    at(2);
    expect((await get()).body).toBe("1");
    while ((await get()).body === "1") await tick();
    expect((await get()).body).toBe("2");
    await cache.clear();
    expect((await get()).body).toBe("3");
  });

  test("as a waitUntil that throws loses no refresh", async () => {
    const { get, reasons } = setUp(counting("max-age=1, stale-while-revalidate=60"), { waitUntil: FAULTS[0][1] });
    await get();
    at(2);
    expect((await get()).body).toBe("1");
    await until(() => reasons("stored").length === 2);
    expect((await get()).body).toBe("2");
  });
});
