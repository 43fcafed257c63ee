import { inBatches } from "../shared/batches.js";
import { covers, isMarker, MARKER_LIFETIME, type Marker, type Markers, merge, newMarker } from "../shared/markers.js";
import { encodeRecord, NO_BODY, unreadable } from "../shared/record.js";
import { BATCH, commit, type DenoKvLike, decodeValue } from "./database.js";

/** Each lost race means that another purge went through, and most of those do for this one too. */
const MAX_ATTEMPTS = 20;

function parse(value: unknown): Marker | undefined {
  try {
    const marker = decodeValue(value).value;
    return isMarker(marker) ? marker : undefined;
  } catch {
    return undefined;
  }
}

/** Markers in Deno KV, one key each, changed by compare-and-swap so that no stamp ever falls. */
export function markerKeys(kv: DenoKvLike, prefix: string) {
  const keyOf = (name: string) => [prefix, "marker", name];

  async function writeBatch(names: string[], soft: boolean, wanted: Marker): Promise<void> {
    const keys = names.map(keyOf);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const items = await kv.getMany(keys);
      if (items.every(({ value }) => covers(parse(value), wanted))) return;
      const operation = kv.atomic();
      for (const [index, key] of keys.entries()) {
        const { value = null, versionstamp = null } = items[index] ?? {};
        // An unreadable marker may have been a hard purge.
        const stored = value === null ? undefined : (parse(value) ?? newMarker(false));
        const record = encodeRecord(merge(stored, newMarker(soft)), NO_BODY);
        operation.check({ key, versionstamp }).set(key, record, { expireIn: MARKER_LIFETIME });
      }
      if (await commit(operation)) return;
    }
    throw new Error(`A purge lost ${MAX_ATTEMPTS} races in a row to other writers of its markers`);
  }

  function write(names: string[], soft: boolean): Promise<void> {
    const wanted = newMarker(soft);
    return inBatches(names, BATCH, (batch) => writeBatch(batch, soft, wanted));
  }

  /** With `repair`, an unreadable marker is overwritten by a purge. */
  async function read(names: string[], repair = false): Promise<Markers> {
    const markers = new Map<string, Marker>();
    await inBatches(names, BATCH, async (batch) => {
      const items = await kv.getMany(batch.map(keyOf));
      for (const [index, name] of batch.entries()) {
        const value = items[index]?.value ?? null;
        if (value === null) continue;
        const marker = parse(value);
        if (!marker) await (repair ? write([name], false) : unreadable(`${name} is no purge marker of this version`));
        markers.set(name, marker ?? newMarker(false));
      }
    });
    return markers;
  }

  return { read, write };
}
