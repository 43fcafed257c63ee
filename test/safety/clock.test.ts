import { addCacheTags } from "fetch-http-cache";
import { describe, expect, test } from "vitest";
import { at, counting, inTurn, ORIGIN, reply, useFakeClock } from "../support/cache.ts";
import { backends, heldOrigin, never, setUp, tally, tick, times } from "./helpers.ts";

// The clock stands still unless a test moves it, as it does on Workers between one I/O and the next.
useFakeClock();

const page = (body) => addCacheTags(reply(`${body}`, "max-age=600"), ["tag"]);
const PURGES = Object.entries({
  invalidateUrl: (cache) => cache.invalidateUrl(`${ORIGIN}/`),
  invalidateTags: (cache) => cache.invalidateTags(["tag"]),
  clear: (cache) => cache.clear(),
});

describe.for(backends)("on %s", ([, createStore]) => {
  describe.for([
    ["stands still", 0],
    ["steps back a second", -1],
    ["steps back an hour", -3600],
  ])("when the clock %s", ([, step]) => {
    test.for(PURGES)("%s drops what was stored before it, and spares what is stored after", async ([, purge]) => {
      const { cache, get, settled } = setUp((_, call) => page(call), { store: createStore() });
      for (const round of [1, 2, 3]) {
        expect((await get()).body).toBe(`${round}`);
        await settled();
        expect((await get()).body).toBe(`${round}`);
        at(round * step);
        await purge(cache);
      }
    });

    test.for(PURGES)("%s wins against a fill in flight", async ([, purge]) => {
      const held = heldOrigin();
      const { cache, get, settled } = setUp(
        inTurn(held, () => page("new")),
        { store: createStore() },
      );
      const early = get();
      const { resolve } = await held.call(1);
      at(step);
      await purge(cache);
      resolve(page("old"));
      await early;
      await settled();
      expect((await get()).body).toBe("new");
    });
  });

  test("a step back does not lengthen a lifetime, and the cache fills again", async () => {
    const { get, settled } = setUp(counting("max-age=60, stale-while-revalidate=60"), { store: createStore() });
    await get();
    await settled();
    at(-3600);
    expect((await get()).body).toBe("2");
    await settled();
    expect(await get()).toMatchObject({ body: "2", cacheStatus: "hit; ttl=60" });
  });
});

describe("after a step back", () => {
  test("no one waits for a leader that hung before it", async () => {
    const { get } = setUp(inTurn(never, counting("max-age=60")), { collapseTimeout: "10m" });
    get();
    await tick();
    at(-3600);
    expect(await tally(times(5, () => get()))).toEqual({ 2: 5 });
  });

  test("a URL is not held to be uncacheable for that much longer", async () => {
    const { get } = setUp(inTurn(counting("no-store"), (_, call) => tick().then(() => page(call))));
    await get();
    at(-3600);
    expect(await tally(times(5, () => get()))).toEqual({ 2: 5 });
  });
});

test("a response from before the clock stepped back does not hide one that was stored since", async () => {
  const { get, send, requests } = setUp((_, call) => page(call));
  await get();
  at(-60);
  for (const _ of [1, 2, 3]) await send("/", { method: "HEAD" });
  expect(requests).toHaveLength(2);
});
