import assert from "node:assert/strict";
import { putStreamed, streamedSizes } from "../support/streams.ts";
import { watch } from "./backends.ts";
import { advance, bodies, gate, HOUR, names, put, tally, withClock } from "./helpers.ts";

const writes = (pattern) => (call) => call.kind === "write" && pattern.test(call.key);

/** A spy that holds up the first call that matches, until `resume()`. */
function stallAt(matches) {
  const [stalled, resumed] = [gate(), gate()];
  let isDone = false;
  function spy(call) {
    if (isDone || !matches(call)) return;
    isDone = true;
    stalled.resolve();
    return resumed.promise;
  }
  return { spy, stalled: stalled.promise, resume: resumed.resolve };
}

/** Begins a fill of "a" with the tag "x". Its `end` puts it. */
function beginFill() {
  advance();
  const fill = { stamp: Date.now(), tags: ["x"] };
  advance();
  return { ...fill, end: (store) => put(store, "a", "old", fill) };
}

/** The fill is neither followed nor stored, and the next one is. */
async function assertPurged(store, fill) {
  assert.equal(await store.isPurged(fill, "a"), true, "the fill may be followed");
  await fill.end(store);
  assert.deepEqual(await bodies(store, "a"), []);
  await put(store, "a", "new", { tags: ["x"] });
  assert.deepEqual(await bodies(store, "a"), ["new"]);
}

/** The purge log: its cost, its races and its loss. */
export function cacheApiCases(register, backend) {
  const test = (name, run) =>
    register(
      name,
      withClock(() => run(watch(backend))),
    );

  test("makes as few calls with 1,000 tags as with none", async ({ store, calls }) => {
    await put(store, "first", "begins the log");
    await store.invalidateUrl("learns whether delete() is exclusive");
    for (const tags of [[], names(1000)]) {
      const key = `${tags.length}`;
      calls.length = 0;
      await bodies(store, key);
      assert.deepEqual(tally(calls), { read: 3 });
      await put(store, key, "one", { tags });
      assert.deepEqual(tally(calls), { read: 4, write: 1 });
      assert.deepEqual(await bodies(store, key), ["one"]);
      assert.deepEqual(tally(calls), { read: 3 });
      await (tags.length ? store.invalidateTags(tags) : store.invalidateUrl(key));
      assert.deepEqual(tally(calls), { read: 4, delete: 1, write: 2 });
    }
  });

  test("the first fills of an instance share one log", async ({ store }) => {
    await Promise.all(names(8).map((key) => put(store, key, "one")));
    for (const key of names(8)) assert.deepEqual(await bodies(store, key), ["one"]);
  });

  test("of two instances that read the same log, neither loses the other's purge", async ({ store, other }) => {
    for (const tag of ["x", "y", "z"]) await put(store, tag, "old", { tags: [tag] });
    const rivals = [["x"]];
    const overtaken = other(({ kind }) => kind === "delete" && store.invalidateTags(rivals.pop() ?? []));
    await overtaken.invalidateTags(["y"]);
    assert.deepEqual(await Promise.all(["x", "y", "z"].map((key) => bodies(store, key))), [[], [], ["old"]]);
  });

  test("an instance that stalls in a purge neither blocks a later one nor undoes it", async (watched) => {
    const { store, other, calls } = watched;
    for (const tag of ["x", "y"]) await put(store, tag, "old", { tags: [tag] });
    const [stalled, resumed] = [gate(), gate()];
    const slow = other((call) => {
      if (!writes(/log$/)(call)) return;
      stalled.resolve();
      return resumed.promise;
    }).invalidateTags(["x"]);
    await stalled.promise;
    calls.length = 0;
    await store.invalidateTags(["y"]);
    assert.ok(calls.length <= 28, `${calls.length} calls`);
    resumed.resolve();
    await slow;
    assert.deepEqual([await bodies(store, "x"), await bodies(store, "y")], [[], []]);
    await put(store, "y", "new", { tags: ["y"] });
    assert.deepEqual(await bodies(store, "y"), ["new"]);
  });

  for (const blob of ["epoch", "log", "lease"]) {
    test(`a purge holds whenever the ${blob} is evicted`, async ({ store, written }) => {
      const evict = () => backend.delete(written(new RegExp(`/${blob}`)).at(-1));
      for (const order of ["before", "after"]) {
        await put(store, "a", "old", { tags: ["x"] });
        if (order === "before") await evict();
        await store.invalidateTags(["x"]);
        if (order === "after") await evict();
        await put(store, "b", "new");
        assert.deepEqual([await bodies(store, "a"), await bodies(store, "b")], [[], ["new"]]);
      }
    });
  }

  test("the first fill of an empty cache is stored, though it began before the log", async ({ store }) => {
    const fill = beginFill();
    assert.equal(await store.isPurged(fill, "a"), false);
    await fill.end(store);
    assert.deepEqual(await bodies(store, "a"), ["old"]);
  });

  test("a purge that begins the log spares the fills that it does not name", async ({ store, other }) => {
    const fill = beginFill();
    await other().invalidateTags(["y"]);
    await fill.end(store);
    assert.deepEqual(await bodies(store, "a"), ["old"]);
  });

  const beginners = { fill: (store) => put(store, "b", "one"), purge: (store) => store.invalidateTags(["y"]) };
  for (const [kind, begin] of Object.entries(beginners)) {
    for (const blob of ["lease", "epoch", "log"]) {
      const isWrite = writes(new RegExp(`/${blob}`));

      test(`a purge stops a fill, though another ${kind} began a log and wrote its ${blob} late`, async (watched) => {
        const { spy, stalled, resume } = stallAt(isWrite);
        const slow = begin(watched.other(spy));
        await stalled;
        const fill = beginFill();
        await watched.store.invalidateTags(["x"]);
        resume();
        await slow;
        await assertPurged(watched.other(), fill);
      });

      test(`a purge that begins a log and writes its ${blob} late stops a fill, beside another ${kind}`, async (watched) => {
        const fill = beginFill();
        const [purger, rival] = [stallAt(isWrite), stallAt(writes(/\/lease/))];
        const begun = begin(watched.other(rival.spy));
        const purged = watched.other(purger.spy).invalidateTags(["x"]);
        await Promise.all([purger.stalled, rival.stalled]);
        rival.resume();
        await begun;
        purger.resume();
        await purged;
        await assertPurged(watched.store, fill);
      });
    }
  }

  test("a purge stops a fill, though two instances each take their log for the first", async ({ store, other }) => {
    const fill = beginFill();
    const [purger, rival] = [stallAt(writes(/log$/)), stallAt(writes(/log$/))];
    const rivalEpoch = stallAt(writes(/epoch$/));
    const begun = put(
      other((call) => rivalEpoch.spy(call) ?? rival.spy(call)),
      "b",
      "one",
    );
    await rivalEpoch.stalled;
    const purged = other(purger.spy).invalidateTags(["x"]);
    await purger.stalled;
    rivalEpoch.resume();
    await rival.stalled;
    purger.resume();
    await purged;
    rival.resume();
    await begun;
    await assertPurged(store, fill);
  });

  test("a purge stops a fill, though an instance that gave up on its turn had not seen it", async (watched) => {
    const { store, other, written } = watched;
    await put(store, "b", "begins the log");
    await backend.delete(written(/lease/)[0]);
    const { spy, stalled, resume } = stallAt(writes(/\/epoch/));
    const slow = other(spy).invalidateTags(["y"]);
    await stalled;
    const fill = beginFill();
    await store.invalidateTags(["x"]);
    resume();
    await slow;
    await assertPurged(store, fill);
  });

  for (const blob of ["epoch", "log"]) {
    for (const [fate, lose] of [
      ["evicted", (url) => backend.delete(url)],
      ["garbled", (url) => backend.set(url, new Uint8Array(20))],
    ]) {
      test(`a purge stops a fill, though the ${blob} is then ${fate}`, async ({ store, other, written }) => {
        await put(store, "b", "begins the log");
        const fill = beginFill();
        await store.invalidateTags(["x"]);
        await lose(written(new RegExp(`/${blob}$`))[0]);
        if (fate === "garbled") await put(store, "b", "begins another");
        await assertPurged(other(), fill);
      });
    }
  }

  test("soft purges that a full log forgets make entries stale, and drop none", async ({ store }) => {
    await put(store, "a", "one");
    await store.invalidateTags(names(4200), { soft: true });
    assert.deepEqual(await bodies(store, "a"), ["one (stale)"]);
  });

  test("a full log forgets its oldest purges by dropping all that is older", async ({ store, written }) => {
    await put(store, "purged", "old", { tags: ["x"] });
    await store.invalidateTags(["x"]);
    advance();
    await store.invalidateTags(names(1000, "early"));
    await put(store, "later", "kept", { stamp: Date.now() + 10 });
    advance();
    await store.invalidateTags(names(4090));
    assert.deepEqual([await bodies(store, "purged"), await bodies(store, "later")], [[], ["kept"]]);
    assert.ok((await backend.get(written(/log$/)[0])).length < 4096 * 50);
  });
}

/** For the runtimes that neither expire nor evict. */
export function evictionCases(register, backend) {
  const MIB = 2 ** 20;
  const test = (name, run) =>
    register(
      name,
      withClock(() => run(watch(backend, { maxBytes: MIB }))),
    );
  const present = async (keys) => (await Promise.all(keys.map(backend.get))).filter(Boolean);

  test("evicts the oldest to stay near maxBytes, and keeps its purges", async ({ store, written }) => {
    const keys = names(100);
    for (const key of keys) {
      await put(store, key, new Uint8Array(30_000));
      if (key === "tag 98") await store.invalidateUrl(key);
    }
    const size = (await present(written(/bundle/))).reduce((sum, { length }) => sum + length, 0);
    assert.ok(size > 0.9 * MIB && size < 1.1 * MIB, `${size} bytes`);
    const counts = await Promise.all([0, 80, 98, 99].map(async (n) => (await store.listCandidates(keys[n])).length));
    assert.deepEqual(counts, [0, 1, 0, 1]);
    assert.equal(await put(store, "too large", new Uint8Array(MIB)), false);
  });

  test("deletes what has expired when a new instance first writes", async ({ store, other, written }) => {
    await put(store, "short", "one");
    await put(store, "long", "two", { expires: Date.now() + 3 * HOUR });
    advance(2 * HOUR);
    await put(other(), "new", "three");
    assert.equal((await present(written(/bundle/))).length, 1);
    assert.deepEqual(await bodies(store, "long"), ["two"]);
  });

  test("counts streamed bodies, and evicts them with their entries", async ({ store, written }) => {
    for (const key of names(4)) await putStreamed(store, key, 300_000);
    for (const length of [MIB + 1, null]) assert.equal(await putStreamed(store, "large", MIB + 1, { length }), false);
    const sizes = await Promise.all(names(4).map((key) => streamedSizes(store, key)));
    assert.deepEqual(sizes, [[], [300_000], [300_000], [300_000]]);
    assert.equal((await present(written(/body.*\/0$/))).length, 3);
  });

  test("deletes a streamed body that no entry came to name", async ({ store, other, written }) => {
    await store.writeBody(crypto.randomUUID(), new Response("abc").body, { keepUntil: Date.now() + 9 * HOUR });
    await putStreamed(store, "named", 100, { expires: Date.now() + 9 * HOUR });
    assert.equal((await present(written(/body/))).length, 4);
    advance(2 * HOUR);
    await put(other(), "new", "one");
    assert.equal((await present(written(/body/))).length, 2);
    assert.deepEqual(await streamedSizes(store, "named"), [100]);
  });

  test("clear() deletes the bodies", async ({ store, written }) => {
    for (const key of names(3)) await put(store, key, "one");
    await putStreamed(store, "streamed", 100);
    await store.clear();
    assert.deepEqual(await present(written(/bundle|body/)), []);
  });
}
