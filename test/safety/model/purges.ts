import { newSender } from "./clients.ts";
import { edit, TAGS } from "./editions.ts";
import { SITE } from "./plan.ts";

const PURGES = {
  url: (cache, { path, soft }) => cache.invalidateUrl(SITE + path, { soft }),
  tag: (cache, { tag, soft }) => cache.invalidateTags([tag], { soft }),
  path: (cache, { path, prefix, soft }) => cache.invalidatePath(path, { prefix, soft }),
  clear: (cache) => cache.clear(),
};

/** Purges through the cache's methods or by an unsafe request. One that rejects promises nothing. */
export async function purge(world) {
  const { random, scheduler, plan } = world;
  const path = random.pick(...plan.paths);
  const kind =
    plan.byPath && random.chance(0.5) ? "path" : random.pick("url", "url", "tag", "tag", "clear", "PUT", "PUT");
  const what = { kind, soft: kind !== "clear" && kind !== "PUT" && random.chance(0.35) };
  if (kind === "tag") what.tag = random.pick(...TAGS);
  else if (kind !== "clear") what.path = path;
  if (kind === "path") what.prefix = random.chance(0.5);
  const sender = newSender(world);
  const { gateway } = sender;
  const record = { ...what, gateway };

  function begin() {
    if (random.chance(0.5)) edit(world, path);
    record.began = scheduler.note("purge at", gateway.name, what);
    world.purges.push(record);
  }

  try {
    if (kind === "PUT") {
      const target = random.pick(path, path, "/form");
      // An unsafe request is sure to reach only its own bucket.
      record.bucket = sender.bucket;
      sender.write = () => {
        begin();
        return new Response(null, { status: 204, headers: target === path ? {} : { location: path } });
      };
      await gateway.send(SITE + target, { method: "PUT" }, sender);
    } else {
      begin();
      await PURGES[kind](gateway.cache, what);
    }
    record.ended = record.resolved = scheduler.note("purge", kind, "resolves");
  } catch (error) {
    record.error = error;
    record.ended = scheduler.note("purge", kind, "rejects", error);
  }
}
