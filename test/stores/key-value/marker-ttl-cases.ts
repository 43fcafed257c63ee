import assert from "node:assert/strict";
import { watch } from "./backends.ts";
import { advance, bodies, put, withClock } from "./helpers.ts";

/** For the stores that remember the markers which they read. */
export function markerTtlCases(register, backend) {
  const test = (name, options, run) =>
    register(
      name,
      withClock(() => run(watch(backend, options))),
    );

  /** Purges the tag "x" as another isolate would: the key changes, and this one is told nothing. */
  async function purgeFromAfar(prefix) {
    const elsewhere = watch(backend);
    advance(1);
    await elsewhere.store.invalidateTags(["x"]);
    const [key] = elsewhere.written(/hard/);
    await backend.set(key.replace(elsewhere.prefix, prefix), await backend.get(key));
  }

  for (const [markerTtl, lag] of [
    [undefined, 5000],
    ["10 minutes", 600_000],
  ]) {
    test(`with markerTtl ${markerTtl}, a purge arrives within ${lag} ms`, { markerTtl }, async ({ store, prefix }) => {
      await put(store, "a", "old", { tags: ["x"] });
      await purgeFromAfar(prefix);
      advance(lag - 2);
      assert.deepEqual(await bodies(store, "a"), ["old"]);
      advance(1);
      assert.deepEqual(await bodies(store, "a"), []);
    });
  }

  test("with markerTtl 0, a purge arrives at once", { markerTtl: 0 }, async ({ store, prefix }) => {
    await put(store, "a", "old", { tags: ["x"] });
    await purgeFromAfar(prefix);
    assert.deepEqual(await bodies(store, "a"), []);
  });

  test("a clock that steps back does not lengthen markerTtl", {}, async ({ store, prefix }) => {
    await put(store, "a", "old", { tags: ["x"] });
    await purgeFromAfar(prefix);
    advance(-1000);
    assert.deepEqual(await bodies(store, "a"), []);
  });

  test("an entry filled after a purge is a hit where that purge is not known yet", {}, async (watched) => {
    const { store, other, prefix } = watched;
    await put(store, "a", "old", { tags: ["x"] });
    await purgeFromAfar(prefix);
    await put(other(), "a", "new", { tags: ["x"] });
    assert.deepEqual(await bodies(store, "a"), ["new"]);
  });

  test("a read that a purge overtakes is not believed", {}, async ({ store, other }) => {
    await put(store, "a", "old", { tags: ["x"] });
    let isFirst = true;
    const reader = other(async ({ kind, key }) => {
      if (kind === "write" || !/soft/.test(key) || !isFirst) return;
      isFirst = false;
      await new Promise((resolve) => setTimeout(resolve));
      await store.invalidateTags(["x"]);
    });
    await bodies(reader, "a");
    assert.deepEqual(await bodies(reader, "a"), []);
  });
}
