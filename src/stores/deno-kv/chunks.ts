import { concat } from "../../support/concat.js";
import type { Bytes } from "../contract.js";
import { inBatches } from "../shared/batches.js";
import { asBytes, BATCH, commit, type DenoKvLike, type Key, MAX_VALUE_SIZE } from "./database.js";

/** Where bytes too long for one value are. The id is never used again, so chunks of two writes cannot mix. */
export interface Chunked {
  id: string;
  count: number;
  /** Until when the chunks are kept. Absent where that is not known. */
  until?: number;
}

/** Well within the 1,000 mutations of one atomic operation. */
const DELETE_BATCH = 500;

/** An expiry cannot be put off without a write, so chunks are kept long enough to serve a few renewals of their entry. */
const SPARE_LIFETIMES = 3;
const MIN_SPARE = 3_600_000;
const MAX_SPARE = 7 * 86_400_000;

export function chunksIn(kv: DenoKvLike, prefix: string) {
  const keysOf = ({ id, count }: Chunked): Key[] =>
    Array.from({ length: count }, (_, index) => [prefix, "chunk", id, `${index}`]);

  return {
    async write(bytes: Bytes, lifetime: number): Promise<Chunked> {
      const expireIn = lifetime + Math.min(Math.max(SPARE_LIFETIMES * lifetime, MIN_SPARE), MAX_SPARE);
      const count = Math.ceil(bytes.length / MAX_VALUE_SIZE);
      const chunked = { id: crypto.randomUUID(), count, until: Date.now() + expireIn };
      await inBatches(keysOf(chunked), BATCH, (keys, offset) => {
        const operation = kv.atomic();
        for (const [index, key] of keys.entries()) {
          const at = (offset + index) * MAX_VALUE_SIZE;
          operation.set(key, bytes.slice(at, at + MAX_VALUE_SIZE), { expireIn });
        }
        return commit(operation);
      });
      return chunked;
    },

    /** `undefined` if a chunk is gone, as when the entry has been replaced since it was listed. */
    async read(chunked: Chunked): Promise<Bytes | undefined> {
      const values: unknown[] = [];
      await inBatches(keysOf(chunked), BATCH, async (keys, offset) => {
        for (const [index, { value }] of (await kv.getMany(keys)).entries()) values[offset + index] = value;
      });
      return values.includes(null) ? undefined : concat(values.map(asBytes));
    },

    delete: (chunked: Chunked): Promise<void> =>
      inBatches(keysOf(chunked), DELETE_BATCH, (keys) =>
        commit(keys.reduce((operation, key) => operation.delete(key), kv.atomic())),
      ),
  };
}
