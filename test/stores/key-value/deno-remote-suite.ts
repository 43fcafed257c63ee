// Run by deno.node.test.ts, with Deno's Cache API on its remote back end.
import assert from "node:assert/strict";
import { cacheApiBackend, watch } from "./backends.ts";
import { bodies, names, put, withClock } from "./helpers.ts";

const cache = await caches.open("remote");
const test = (name, run) =>
  Deno.test(
    name,
    withClock(() => run(watch(cacheApiBackend(() => cache)))),
  );

Deno.test("this back end's delete() is always true, and its keys() throws", async () => {
  assert.equal(await cache.delete("https://example.com/absent"), true);
  await assert.rejects(async () => cache.keys(), /not supported/);
});

test("a purge spares other entries, and clear() drops them", async ({ store, other }) => {
  for (const tag of ["x", "y"]) await put(store, tag, "one", { tags: [tag] });
  await other().invalidateTags(["x"]);
  assert.deepEqual([await bodies(store, "x"), await bodies(store, "y")], [[], ["one"]]);
  await other().clear();
  assert.deepEqual(await bodies(store, "y"), []);
});

test("none of 30 racing purges is lost", async ({ store, other }) => {
  const tags = names(30);
  for (const tag of tags) await put(store, tag, "old", { tags: [tag] });
  await Promise.all(tags.map((tag) => other().invalidateTags([tag])));
  for (const tag of tags) assert.deepEqual(await bodies(store, tag), []);
});

test("a purge is not undone by one that read the log before it and writes after it", async ({ store, other }) => {
  for (const tag of ["x", "y"]) await put(store, tag, "old", { tags: [tag] });
  const rivals = [["x"]];
  const overtaken = other(({ kind }) => kind === "delete" && store.invalidateTags(rivals.pop() ?? []));
  await overtaken.invalidateTags(["y"]);
  assert.deepEqual([await bodies(store, "x"), await bodies(store, "y")], [[], []]);
});
