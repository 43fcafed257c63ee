import { concat } from "../../support/concat.js";
import type { Bytes } from "../contract.js";
import { inBatches } from "../shared/batches.js";
import { asBytes, BATCH, type DenoKvLike, type Key, MAX_VALUE_SIZE } from "./database.js";

/** Where bytes too long for one value are. The id is never used again, so chunks of two writes cannot mix. */
export interface Chunked {
  id: string;
  count: number;
}

export function chunksIn(kv: DenoKvLike, prefix: string) {
  const keysOf = ({ id, count }: Chunked): Key[] =>
    Array.from({ length: count }, (_, index) => [prefix, "chunk", id, `${index}`]);

  return {
    async write(bytes: Bytes, expireIn: number): Promise<Chunked> {
      const chunked = { id: crypto.randomUUID(), count: Math.ceil(bytes.length / MAX_VALUE_SIZE) };
      await inBatches(keysOf(chunked), BATCH, (keys, offset) => {
        const operation = kv.atomic();
        for (const [index, key] of keys.entries()) {
          const at = (offset + index) * MAX_VALUE_SIZE;
          operation.set(key, bytes.slice(at, at + MAX_VALUE_SIZE), { expireIn });
        }
        return operation.commit();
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
      inBatches(keysOf(chunked), 500, (keys) =>
        keys.reduce((operation, key) => operation.delete(key), kv.atomic()).commit(),
      ),
  };
}
