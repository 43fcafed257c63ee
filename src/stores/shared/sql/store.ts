import type { Awaitable } from "../../../support/handler.js";
import { purgeStamp } from "../../../support/stamp.js";
import type { Candidate, Store, StoredEntry } from "../../contract.js";
import { hash32 } from "../hash32.js";
import { namesOf, purgedLabels } from "../labels.js";
import { nameOf } from "../names.js";
import { purgeMethods, runAll } from "../purges.js";
import { decodeRecord, encodeRecord } from "../record.js";
import { CHUNK_SIZE, type NewRow, type Tables, weigh } from "./tables.js";

/** Calls a method of one shard's tables, wherever they are. */
export type CallShard = <Method extends keyof Tables>(
  shard: number,
  method: Method,
  ...args: Parameters<Tables[Method]>
) => Awaitable<ReturnType<Tables[Method]>>;

interface Ref {
  shard: number;
  id: number;
  body: Uint8Array | undefined;
}

export const DEFAULT_MAX_BYTES = 2 ** 30;
/** A Durable Object has 128 MB of memory, and holds a body more than once while it stores it. */
const MAX_ENTRY_BYTES = 2 ** 25;

/** A store on SQLite tables. Keys are spread over the shards, and a purge goes to all of them. */
export function sqlStore(call: CallShard, shards: number, maxBytes: number): Store<Ref> {
  const shardBytes = Math.floor(maxBytes / shards);
  const shardOf = (name: string) => hash32(name) % shards;

  return {
    consistent: true,

    async listCandidates(key) {
      const name = await nameOf("key", key);
      const shard = shardOf(name);
      const candidates: Candidate<Ref>[] = [];
      for (const { id, record, invalidated, body } of await call(shard, "list", name, Date.now())) {
        try {
          const entry = decodeRecord(record).value as StoredEntry;
          if (invalidated !== null) entry.invalidated ??= invalidated;
          candidates.push({ entry, ref: { shard, id, body } });
        } catch (error) {
          // Left there, it would hide the key's other variants until one with its id is put.
          await call(shard, "remove", id);
          throw error;
        }
      }
      return candidates;
    },

    async getResponse({ shard, id, body }) {
      const record = body ?? (await call(shard, "body", id));
      return record && decodeRecord(record).body;
    },

    async put(key, entry, body, { urlKey, maxVariants }) {
      const [name, variant, labels] = await namesOf(key, entry, urlKey);
      const now = Date.now();
      const { stamp, expires } = entry;
      const row: NewRow = { key: name, variant, labels, stamp, expires, until: expires + entry.grace };
      const content = { record: encodeRecord(entry, new Uint8Array()), body: encodeRecord(null, body) };
      const fits =
        content.record.length <= CHUNK_SIZE && weigh({ ...row, content }) <= Math.min(shardBytes, MAX_ENTRY_BYTES);
      if (fits && row.until > now) row.content = content;
      return (await call(shardOf(name), "put", row, now, maxVariants, shardBytes)) && fits;
    },

    // The lookup has recorded the use. A call from here would not outlive a Worker's request.
    notifyResponseUsed() {},

    ...purgeMethods(async (purge) => {
      const stamp = purgeStamp();
      const labels = await purgedLabels(purge);
      const invalidated = purge.soft ? Date.now() : null;
      await runAll(
        Array.from({ length: shards }, (_, shard) => () => call(shard, "purge", labels, stamp, invalidated)),
      );
    }),
  };
}
