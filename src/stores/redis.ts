import { checkKeys, invalid } from "../support/options.js";
import { purgeStamp } from "../support/stamp.js";
import type { Bytes, Candidate, Store, StoredEntry } from "./contract.js";
import { announcement, announcements } from "./redis/announcements.js";
import { type Argument, driverFor, type RedisClientLike, toBuffer } from "./redis/client.js";
import { failingFast } from "./redis/fail-fast.js";
import { afterPurges, decodeHead, encodeHead, type Head, newToken, softEnd } from "./redis/heads.js";
import { MARK, PURGE, RELEASE, RENEW, SWEEP, WRITE } from "./redis/scripts.js";
import { namesOf, purgedLabels } from "./shared/labels.js";
import { invalidatedAt, MAX_CLOCK_SKEW } from "./shared/late-fills.js";
import { EVERYTHING, nameOf } from "./shared/names.js";
import { checkLeases, checkPrefix } from "./shared/options.js";
import { purgeMethods } from "./shared/purges.js";
import { decodeRecord, encodeRecord } from "./shared/record.js";
import { SharedReads } from "./shared/shared-reads.js";

export type { RedisClientLike };

/** Options of {@link redisStore}. */
export interface RedisStoreOptions {
  /** What each of the store's keys, and its pub/sub channel, starts with. Default: `"fetch-http-cache:"`. */
  prefix?: string;
  /** Whether one server fills a key while the others wait for its entry. Default: `true`. */
  leases?: boolean;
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

/** The body in a record, unless that is gone or belongs to another put. */
function bodyIn(record: unknown, token: string): Bytes | undefined {
  if (!record) return undefined;
  const { value, body } = decodeRecord(record as Uint8Array);
  return value === token ? body : undefined;
}

/**
 * A store in Redis 6.2 or later, or a Redis Cluster. Every server sees a purge at once, near tiers included.
 * The client stays yours to connect and to close. An entry is kept for 30 days at most.
 *
 * @example
 * const store = tieredStore([memoryStore(), redisStore(await createClient().connect())]);
 */
export function redisStore(client: RedisClientLike, options: RedisStoreOptions = {}): Store {
  const redis = failingFast(driverFor(client));
  checkKeys("redisStore's options", options, ["prefix", "leases"]);
  const prefix = checkPrefix(options.prefix);
  if (prefix.includes("{}")) invalid("prefix", 'free of "{}", which would turn hash tags off', prefix);

  // The braces put a key's heads and bodies in one slot of a cluster, and all the markers in another.
  const headsKey = (name: string) => `${prefix}{${name}}`;
  const bodyKey = (name: string, variant: string) => `${prefix}{${name}}${variant}`;
  const markerKey = (label: string) => `${prefix}{markers}${label}`;
  /** What the scripts that use the purge log take: the log, its notes and the labels' markers. */
  const logAndMarkerKeys = (labels: string[]) => ["log", "soft", ...labels].map(markerKey);
  const channel = `${prefix}purges`;
  const heard = announcements(redis, channel);
  const bodies = new SharedReads<Bytes | undefined>();

  async function answered<Reply>(sent: Promise<unknown>): Promise<Reply> {
    const reply = await sent;
    heard.connect();
    return reply as Reply;
  }
  const send = <Reply = string[]>(name: string, keys: string[], args?: Argument[]) =>
    answered<Reply>(redis.send(name, keys, args));
  function run<Reply = string[]>(script: string, keys: string[], args: (Argument | number)[]): Promise<Reply> {
    const texts = args.map((arg) => (typeof arg === "number" ? `${arg}` : arg));
    return answered(redis.run(script, keys, texts));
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
    const bodyKeys = heads.map(({ variant }) => bodyKey(name, variant));
    const args = heads.flatMap(({ variant, text }) => [variant, text]);
    return run(SWEEP, [headsKey(name), ...bodyKeys], args);
  }

  /** The head of an entry about to be put, as the purges since its fill began leave it. `undefined` refuses it. */
  async function admit(name: string, variant: string, entry: StoredEntry, labels: string[], ttl: number) {
    const token = newToken();
    const horizon = Math.max(entry.stamp, Date.now()) + MAX_CLOCK_SKEW;
    const [soft, ...seen] = await run(MARK, logAndMarkerKeys(labels), [entry.stamp, horizon, ttl, token, ...labels]);
    if (soft === undefined) return undefined;
    const markers = labels.map((label, index) => [label, seen[index]]) as Head["markers"];
    const head: Head = { entry, variant, token, markers };
    if (!Number(soft)) return head;
    // A stale entry must not take the place of one whose fill began later.
    const heads = await readHeads(name);
    if (heads.some((other) => other.variant === variant && other.entry.stamp > entry.stamp)) return undefined;
    return { ...head, entry: { ...entry, invalidated: entry.invalidated ?? invalidatedAt(Number(soft), Date.now()) } };
  }

  async function lease(name: string, ttl: number) {
    const keys = [`${prefix}lease:${name}`];
    const token = newToken();
    if (!(await send<string | null>("set", keys, [token, "NX", "PX", `${Math.ceil(ttl)}`]))) return undefined;
    return async () => {
      await run(RELEASE, keys, [token]);
    };
  }

  const store: Store<Ref> = {
    consistent: true,
    ...(checkLeases(options.leases) && { lease }),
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

    async getResponse({ bodyKey, token, record }) {
      if (record) return bodyIn(record, token);
      return bodies.share(bodyKey + token, async () => bodyIn(await redis.getBytes(bodyKey), token));
    },

    async put(key, entry, body, { urlKey, maxVariants, bodyOf }) {
      const [name, variant, labels] = await namesOf(key, entry, urlKey);
      const keys = [headsKey(name), bodyKey(name, variant)];
      const now = Date.now();
      const ttl = Math.min(Math.ceil(entry.expires + entry.grace - now), MAX_TTL);
      const content: Argument[] = [];
      if (ttl > 0) {
        const head = await admit(name, variant, entry, [EVERYTHING, ...labels], ttl);
        if (!head) return false;
        if (bodyOf) {
          const { token } = bodyOf;
          if (Number(await run(RENEW, keys, [variant, ttl, encodeHead({ ...head, token }), token]))) return true;
        }
        content.push(encodeHead(head), toBuffer(encodeRecord(head.token, body)));
      }
      const dropped = await run(WRITE, keys, [variant, now, maxVariants, ttl, ...content]);
      const droppedBodies = dropped.map((other) => bodyKey(name, other));
      if (droppedBodies.length) await send("unlink", droppedBodies);
      return true;
    },

    // Redis evicts by its own record of reads.
    notifyResponseUsed() {},

    ...purgeMethods(async (purge) => {
      const stamp = purgeStamp();
      const labels = await purgedLabels(purge);
      const args = [stamp, purge.soft ? softEnd() : "", channel, announcement(purge), ...labels];
      await run(PURGE, logAndMarkerKeys(labels), args);
    }),
  };
  return store;
}
