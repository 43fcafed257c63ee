import { checkKeys, invalid } from "../support/options.js";
import { purgeStamp } from "../support/stamp.js";
import type { Candidate, Store } from "./contract.js";
import { announcement, announcements } from "./redis/announcements.js";
import { driverFor, type RedisClientLike, toBuffer } from "./redis/client.js";
import { failingFast } from "./redis/fail-fast.js";
import { afterPurges, decodeHead, encodeHead, type Head, newToken, softEnd } from "./redis/heads.js";
import { MARK, PURGE, SWEEP, WRITE } from "./redis/scripts.js";
import { namesOf, purgedLabels } from "./shared/labels.js";
import { EVERYTHING, MAX_CLOCK_SKEW } from "./shared/late-fills.js";
import { nameOf } from "./shared/names.js";
import { checkPrefix } from "./shared/options.js";
import { purgeMethods } from "./shared/purges.js";
import { decodeRecord, encodeRecord } from "./shared/record.js";

export type { RedisClientLike };

/** Options of {@link redisStore}. */
export interface RedisStoreOptions {
  /** What each of the store's keys, and its pub/sub channel, starts with. Default: `"fetch-http-cache:"`. */
  prefix?: string;
}

/** A head, with the text that it was read from. */
type StoredHead = Head & { text: string };

interface Ref {
  bodyKey: string;
  token: string;
  /** The body's record, where it came with the lookup. */
  record: unknown;
}

/** A purge leaves its entries to expire unseen, so none is kept longer than this: 30 days. */
const MAX_TTL = 30 * 86_400_000;
/** The largest body that is read beside the markers, before it is known to be wanted. */
const INLINE_BYTES = 2 ** 16;

/**
 * A store in Redis 6.2 or later, or a Redis Cluster. Every server sees a purge at once, near tiers included.
 * The client stays yours to connect and to close. An entry is kept for 30 days at most.
 *
 * @example
 * const store = tieredStore([memoryStore(), redisStore(await createClient().connect())]);
 */
export function redisStore(client: RedisClientLike, options: RedisStoreOptions = {}): Store {
  const redis = failingFast(driverFor(client));
  checkKeys("redisStore's options", options, ["prefix"]);
  const prefix = checkPrefix(options.prefix);
  if (prefix.includes("{}")) invalid("prefix", 'free of "{}", which would turn hash tags off', prefix);

  // The braces put a key's heads and bodies in one slot of a cluster, and all the markers in another.
  const headsKey = (name: string) => `${prefix}{${name}}`;
  const bodyKey = (name: string, variant: string) => `${prefix}{${name}}${variant}`;
  const markerKey = (label: string) => `${prefix}{markers}${label}`;
  const logKey = markerKey("log");
  const channel = `${prefix}purges`;
  const heard = announcements(redis, channel);

  async function send(name: string, keys: string[], args: (string | Uint8Array)[] = keys): Promise<string[]> {
    const reply = await redis.send(keys[0] as string, name, args);
    heard.connect();
    return reply as string[];
  }
  function run(script: string, keys: string[], args: (string | number | Uint8Array)[]): Promise<string[]> {
    const all = [script, keys.length, ...keys, ...args].map((arg) => (typeof arg === "number" ? `${arg}` : arg));
    return send("eval", keys, all);
  }

  async function readHeads(name: string): Promise<StoredHead[]> {
    const texts = await send("hvals", [headsKey(name)]);
    try {
      return texts
        .map((text) => ({ ...decodeHead(text), text }))
        .filter(({ entry }) => entry.expires + entry.grace > Date.now());
    } catch (error) {
      // Left there, one bad head would hide the key's other variants for as long as it lasts.
      await send("del", [headsKey(name)]);
      throw error;
    }
  }

  function sweep(name: string, heads: StoredHead[]): Promise<unknown> {
    const bodies = heads.map(({ variant }) => bodyKey(name, variant));
    const args = heads.flatMap(({ variant, text }) => [variant, text]);
    return run(SWEEP, [headsKey(name), ...bodies], args);
  }

  const store: Store<Ref> = {
    consistent: true,
    watchPurges: heard.watch,

    async listCandidates(key) {
      const name = await nameOf("key", key);
      const heads = await readHeads(name);
      const [first, second] = heads;
      if (!first) return [];
      const labels = [...new Set(heads.flatMap(({ markers }) => markers.map(([label]) => label)))];
      const [markers, record] = await Promise.all([
        send("mget", labels.map(markerKey)),
        !second && first.entry.size <= INLINE_BYTES ? redis.getBytes(bodyKey(name, first.variant)) : undefined,
      ]);
      const current = new Map(labels.map((label, index) => [label, markers[index]]));
      const live: Candidate<Ref>[] = [];
      const purged: StoredHead[] = [];
      for (const head of heads) {
        const entry = afterPurges(head, current);
        if (entry) live.push({ entry, ref: { bodyKey: bodyKey(name, head.variant), token: head.token, record } });
        else purged.push(head);
      }
      // A put cannot tell purged variants from live ones, and would drop the live ones to make room.
      if (second && purged.length) await sweep(name, purged);
      return live;
    },

    async getResponse(ref) {
      const record = ref.record ?? (await redis.getBytes(ref.bodyKey));
      if (!record) return undefined;
      const { value: token, body } = decodeRecord(record as Uint8Array);
      return token === ref.token ? body : undefined;
    },

    async put(key, entry, body, { urlKey, maxVariants }) {
      const [name, variant, own] = await namesOf(key, entry, urlKey);
      const now = Date.now();
      const ttl = Math.min(Math.ceil(entry.expires + entry.grace - now), MAX_TTL);
      const content: (string | Uint8Array)[] = [];
      if (ttl > 0) {
        const labels = [EVERYTHING, ...own];
        const token = newToken();
        const horizon = Math.max(entry.stamp, now) + MAX_CLOCK_SKEW;
        const seen = await run(MARK, [logKey, ...labels.map(markerKey)], [entry.stamp, horizon, ttl, token, ...labels]);
        if (!seen.length) return false;
        const markers = labels.map((label, index) => [label, seen[index]]) as Head["markers"];
        content.push(encodeHead({ entry, variant, token, markers }), toBuffer(encodeRecord(token, body)));
      }
      const keys = [headsKey(name), bodyKey(name, variant)];
      const dropped = await run(WRITE, keys, [variant, now, maxVariants, ttl, ...content]);
      const bodies = dropped.map((other) => bodyKey(name, other));
      if (bodies.length) await send("unlink", bodies);
      return true;
    },

    // Redis evicts by its own record of reads.
    notifyResponseUsed() {},

    ...purgeMethods(async (purge) => {
      const stamp = purgeStamp();
      const labels = await purgedLabels(purge);
      const args = [stamp, purge.soft ? softEnd() : "", channel, announcement(purge), ...labels];
      await run(PURGE, [logKey, ...labels.map(markerKey)], args);
    }),
  };
  return store;
}
