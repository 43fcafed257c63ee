import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { watch } from "./backends.ts";
import golden from "./golden.json" with { type: "json" };
import { advance, bodies, HOUR, names, put, withClock } from "./helpers.ts";

const ENTRIES = /bundle|entry/;
const MARKERS = /:hard[:-]|marker|\/log$/;

const PURGES = {
  "a URL purge": (store, options) => store.invalidateUrl("a", options),
  "a tag purge": (store, options) => store.invalidateTags(["x"], options),
  "clear()": (store) => store.clear(),
};

const DAMAGE = {
  truncated: (bytes) => bytes.slice(0, -1),
  corrupt: (bytes) => bytes.with(-1, ~bytes.at(-1)),
  "later-format": (bytes) => bytes.with(3, 2),
  foreign: () => new TextEncoder().encode("a value that someone else wrote"),
};

/** What the key-value stores promise beyond the contract. */
export function sharedCases(register, backend) {
  const test = (name, run) =>
    register(
      name,
      withClock(() => run(watch(backend))),
    );

  for (const [name, purge] of Object.entries(PURGES)) {
    test(`${name} reaches another instance, and wins a tie with its fill`, async ({ store, other }) => {
      await put(store, "a", "old", { tags: ["x"] });
      assert.deepEqual(await bodies(other(), "a"), ["old"]);
      await purge(other());
      assert.deepEqual(await bodies(store, "a"), []);
      await put(store, "a", "new", { tags: ["x"] });
      assert.deepEqual(await bodies(other(), "a"), ["new"]);
    });

    test(`${name} stops another instance's fill that began before it`, async ({ store, other }) => {
      const stamp = Date.now();
      await purge(other());
      await put(store, "a", "new", { tags: ["x"] });
      assert.equal(await put(store, "a", "old", { tags: ["x"], stamp }), false);
      assert.deepEqual(await bodies(other(), "a"), ["new"]);
    });

    test(`${name} holds when it lands in the middle of a put`, async ({ store, other }) => {
      await put(store, "b", "other");
      const slow = other(({ kind, key }) => kind === "write" && ENTRIES.test(`${key}`) && purge(store));
      await put(slow, "a", "old", { tags: ["x"] });
      assert.deepEqual(await bodies(slow, "a"), []);
    });

    test(`${name} rejects when its write fails`, async ({ other }) => {
      const failing = other(({ kind }) => kind === "write" && Promise.reject(new Error("down")));
      await assert.rejects(purge(failing), /down/);
    });
  }

  test("a soft purge marks another instance's fill that began before it", async ({ store, other }) => {
    const stamp = Date.now();
    await other().invalidateTags(["x"], { soft: true });
    await put(store, "a", "old", { tags: ["x"], stamp });
    assert.equal((await store.listCandidates("a"))[0].entry.invalidated, stamp);
  });

  test("a fill that a soft purge overtook does not replace a later one", async ({ store, other }) => {
    const stamp = Date.now();
    await other().invalidateTags(["x"], { soft: true });
    await put(other(), "a", "new", { tags: ["x"] });
    await put(store, "a", "old", { tags: ["x"], stamp });
    assert.deepEqual(await bodies(other(), "a"), ["new"]);
  });

  test("hard and soft purges from several instances at once all hold", async ({ store, other }) => {
    const tags = names(4);
    for (const tag of tags) await put(store, tag, "old", { tags: [tag] });
    await Promise.all(tags.flatMap((tag) => [false, true].map((soft) => other().invalidateTags([tag], { soft }))));
    for (const tag of tags) assert.deepEqual(await bodies(other(), tag), []);
  });

  test("a hundred purges at once in one instance all hold, and spare the rest", async ({ store, other }) => {
    for (const tag of ["tag 0", "tag 19", "tag 20"]) await put(store, tag, "old", { tags: [tag] });
    await Promise.all(names(100).map((_, index) => store.invalidateTags([`tag ${index % 20}`])));
    const left = await Promise.all(["tag 0", "tag 19", "tag 20"].map((key) => bodies(other(), key)));
    assert.deepEqual(left, [[], [], ["old"]]);
  });

  test("a lost marker is a miss", async ({ store, other, written }) => {
    await store.invalidateTags(["x"]);
    await put(store, "a", "old", { tags: ["x"] });
    await store.invalidateTags(["x"]);
    for (const key of written(MARKERS)) await backend.delete(key);
    assert.deepEqual(await bodies(other(), "a"), []);
    await put(other(), "a", "new", { tags: ["x"], id: "new" });
    assert.deepEqual(await bodies(other(), "a"), ["new"]);
  });

  test("an unreadable marker throws, and a put mends it without undoing its purge", async (watched) => {
    const { store, other, written } = watched;
    await put(store, "a", "old", { tags: ["x"] });
    await store.invalidateTags(["x"]);
    await backend.set(written(MARKERS)[0], DAMAGE.foreign());
    await assert.rejects(bodies(other(), "a"), /Unreadable cache record/);
    await put(other(), "b", "dropped or not", { tags: ["x"] });
    await put(other(), "b", "new", { tags: ["x"] });
    assert.deepEqual([await bodies(other(), "a"), await bodies(other(), "b")], [[], ["new"]]);
  });

  for (const [name, damage] of Object.entries(DAMAGE)) {
    test(`a ${name} record throws, and a put overwrites it`, async ({ store, other, written }) => {
      await put(store, "a", "old", { id: "1" });
      const [key] = written(ENTRIES);
      await backend.set(key, damage(await backend.get(key)));
      await assert.rejects(bodies(other(), "a"), /Unreadable cache record/);
      await put(other(), "a", "new", { id: "2" });
      assert.deepEqual(await bodies(other(), "a"), ["new"]);
    });
  }

  test("a record under the wrong key is never served", async ({ store, other, written }) => {
    await put(store, "alice", "hers");
    await put(store, "bob", "his");
    const [hers, his] = written(ENTRIES);
    await backend.set(his, await backend.get(hers));
    await assert.rejects(bodies(other(), "bob"), /belongs under another key/);
  });

  test("a read that fails does not make a put drop the other variants", async ({ store, other }) => {
    await put(store, "a", "en", { id: "en" });
    const failing = other(({ kind }) => /read|list/.test(kind) && Promise.reject(new Error("down")));
    await assert.rejects(put(failing, "a", "fr", { id: "fr" }), /down/);
    assert.ok((await bodies(other(), "a")).includes("en"));
  });

  test("an entry goes when Date.now() passes its grace", async ({ store }) => {
    await put(store, "a", "short", { id: "1", expires: Date.now() + 4010, grace: 1000 });
    advance(4999);
    assert.deepEqual(await bodies(store, "a"), ["short"]);
    advance(1);
    assert.deepEqual(await bodies(store, "a"), []);
  });

  test("variants put at once do not lose one another", async ({ store, other }) => {
    const ids = names(20, "variant");
    await Promise.all(ids.map((id) => put(store, "a", id, { id })));
    assert.deepEqual(await bodies(other(), "a"), ids.sort());
  });

  test("a burst of variants stays within maxVariants", async ({ store, other }) => {
    await Promise.all(names(20).map((id) => put(store, "a", id, { id, maxVariants: 4 })));
    const { length } = await bodies(other(), "a");
    assert.ok(length === 3 || length === 4, `${length} variants`);
  });

  test("a purged variant does not take the place of a live one", async ({ store }) => {
    await put(store, "a", "purged", { id: "1", tags: ["x"], expires: Date.now() + 9 * HOUR });
    await put(store, "a", "live", { id: "2" });
    await store.invalidateTags(["x"]);
    await put(store, "a", "new", { id: "3", maxVariants: 2 });
    assert.deepEqual(await bodies(store, "a"), ["live", "new"]);
  });

  test("keeps a body of 10 MiB", async ({ store, other }) => {
    const body = new Uint8Array(Uint32Array.from({ length: 10 * 2 ** 18 }, (_, index) => index).buffer);
    assert.equal(await put(store, "a", body), true);
    const reader = other();
    const [{ ref }] = await reader.listCandidates("a");
    assert.equal(Buffer.compare(await reader.getResponse(ref), body), 0);
  });

  test("stays under its prefix, and writes no key, URL or id in the clear", async ({ store, prefix, written }) => {
    const neighbours = [prefix.slice(0, -1), `${prefix}bundle:`].map((prefix) => backend.connect({ prefix }));
    for (const neighbour of neighbours) await put(neighbour, "alice", "theirs", { tags: ["alice"] });
    await put(store, "alice", "ours", { id: "alice", tags: ["alice"] });
    await store.invalidateUrl("alice");
    await store.invalidateTags(["alice"], { soft: true });
    await store.clear();
    for (const neighbour of neighbours) assert.deepEqual(await bodies(neighbour, "alice"), ["theirs"]);
    assert.deepEqual(written(new RegExp(prefix.slice(0, -1))), written(/./));
    assert.deepEqual(written(/alice/), []);
  });

  // Users' data is in this layout. Add fixtures; never change one.
  if (!golden[backend.name]) return;
  test("reads what version 1 wrote", async () => {
    Date.now = () => golden.time;
    for (const [key, value] of golden[backend.name])
      await backend.set(key, new Uint8Array(Buffer.from(value, "base64")));
    const store = backend.connect({});
    assert.deepEqual(await bodies(store, "variants"), ["bonjour (stale)", "hello"]);
    for (const key of ["cleared", "purged by URL", "purged by tag"]) assert.deepEqual(await bodies(store, key), []);
    const candidates = await store.listCandidates("variants");
    assert.deepEqual(candidates.find(({ entry }) => entry.id === "en").entry, golden.entry);
    if (backend.name === "deno-kv") assert.deepEqual(await bodies(store, "chunked"), ["in two chunks"]);
  });
}
