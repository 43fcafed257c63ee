import { inBatches } from "../shared/batches.js";
import { coalesce } from "../shared/coalesce.js";
import { covers, isMarker, MARKER_LIFETIME, type Marker, type Markers, merge, newMarker } from "../shared/markers.js";
import { unreadable } from "../shared/record.js";
import { type KvNamespaceLike, retrying } from "./namespace.js";
import { ownWrites } from "./recent.js";

const MARKER_VERSION = 1;
/** The most keys in one bulk read. */
const BULK = 100;
const PURGE_ATTEMPTS = 4;

/** A bulk read gives only text, so a marker is JSON and not a record. */
function parse(text: string | null | undefined): Marker | undefined {
  try {
    const [version, ...marker] = JSON.parse(text ?? "");
    return version === MARKER_VERSION && isMarker(marker) ? marker : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Markers in KV. Hard and soft purges have a key each, and a write never depends on a read: a read may be a minute
 * old, and a soft purge built on one could erase a hard purge.
 */
export function markerKeys(namespace: KvNamespaceLike, prefix: string) {
  const recent = ownWrites(namespace).markers;
  const keyOf = (name: string, soft: boolean) => `${prefix}${soft ? "soft" : "hard"}:${name}`;
  const remember = (name: string, marker: Marker) =>
    recent.set(prefix + name, merge(recent.get(prefix + name), marker));

  async function writeOne(name: string, soft: boolean, wanted: Marker): Promise<void> {
    const key = keyOf(name, soft);
    await coalesce(namespace, key, wanted, (take) =>
      retrying(PURGE_ATTEMPTS, async (isRetry) => {
        // Whoever took the key's turn may have written a later purge, which does for this one too.
        const stored = isRetry ? parse((await namespace.get([key], "text")).get(key)) : undefined;
        if (take().every((waiting) => covers(stored, waiting))) return;
        // Stamped anew, so that a retry never puts an earlier stamp over another instance's later one.
        const marker = newMarker(soft);
        remember(name, marker);
        await namespace.put(key, JSON.stringify([MARKER_VERSION, ...marker]), {
          expirationTtl: MARKER_LIFETIME / 1000,
        });
      }),
    );
  }

  return {
    async write(names: string[], soft: boolean): Promise<void> {
      const wanted = newMarker(soft);
      for (const name of names) remember(name, wanted);
      // All at once, so that their waits for the rate limit overlap. The runtime queues the calls.
      const results = await Promise.allSettled(names.map((name) => writeOne(name, soft, wanted)));
      for (const result of results) if (result.status === "rejected") throw result.reason;
    },

    /** With `repair`, an unreadable marker is overwritten by a purge, since it may have been one. */
    async read(names: string[], repair = false): Promise<Markers> {
      const markers = new Map<string, Marker>();
      const add = (name: string, marker: Marker | undefined) =>
        marker && markers.set(name, merge(markers.get(name), marker));
      await inBatches(names, BULK / 2, async (batch) => {
        const keys = batch.flatMap((name) => [keyOf(name, false), keyOf(name, true)]);
        const texts = await namespace.get(keys, "text");
        for (const name of batch) {
          for (const soft of [false, true]) {
            const text = texts.get(keyOf(name, soft));
            if (typeof text !== "string") continue;
            if (add(name, parse(text))) continue;
            if (!repair) unreadable(`${keyOf(name, soft)} is no purge marker of version ${MARKER_VERSION}`);
            await writeOne(name, soft, newMarker(soft));
          }
        }
      });
      for (const name of names) add(name, recent.get(prefix + name));
      return markers;
    },
  };
}
