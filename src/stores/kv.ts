import { checkKeys, checkMethods } from "../support/options.js";
import { fillStamp } from "../support/stamp.js";
import type { Bytes, Store } from "./contract.js";
import { markerKeys } from "./kv/marker-keys.js";
import { isRateLimit, type KvNamespaceLike, retrying } from "./kv/namespace.js";
import { ownWrites } from "./kv/recent.js";
import {
  type Addition,
  addVariant,
  type Bundle,
  bodyAsRef,
  candidatesOf,
  decodeBundle,
  encodeBundle,
  MAX_BUNDLE_SIZE,
  salvage,
  secondsToKeep,
  sizeOf,
} from "./shared/bundles.js";
import { coalesce } from "./shared/coalesce.js";
import { afterPurges, isKept, mark, markersOf, purgesBy, withinMarkers } from "./shared/markers.js";
import { nameOf } from "./shared/names.js";
import { checkPrefix } from "./shared/options.js";

export type { KvNamespaceLike };

/** Options of {@link kvStore}. */
export interface KvStoreOptions {
  /** What each of the store's keys starts with, at most 128 characters. Default: `"fetch-http-cache:"`. */
  prefix?: string;
}

/** The shortest `expirationTtl` that KV takes. */
const MIN_TTL = 60;
const FILL_ATTEMPTS = 2;
/** About what the objects of a remembered bundle take, beyond its bytes. */
const OVERHEAD = 2048;

/**
 * A store in Workers KV: global, and eventually consistent. A hit takes two round trips and a fill one write. An
 * instance sees its own purges at once, and others within about a minute. An entry is kept for 30 days at most.
 *
 * @example
 * export default { fetch: withHttpCache(app, { store: kvStore(env.CACHE) }) };
 */
export function kvStore(namespace: KvNamespaceLike, options: KvStoreOptions = {}): Store {
  checkMethods("namespace", "a KV binding, such as env.CACHE", namespace, ["get", "put"]);
  checkKeys("kvStore's options", options, ["prefix"]);
  const prefix = checkPrefix(options.prefix);
  const markers = markerKeys(namespace, prefix);
  const recent = ownWrites(namespace).bundles;
  const keyOf = (name: string) => `${prefix}bundle:${name}`;

  /** What KV gave, unless this instance has written something later that KV does not show yet. */
  function latest(name: string, stored: Bundle | undefined): Bundle | undefined {
    const own = recent.get(keyOf(name));
    if (own && (own.revision ?? 0) > (stored?.revision ?? 0)) return own;
    recent.delete(keyOf(name));
    return stored;
  }

  async function write(name: string, take: () => Addition[]): Promise<void> {
    const base = latest(name, salvage(name, await namespace.get(keyOf(name), "arrayBuffer")));
    const additions = take();
    const others = (base?.variants ?? []).filter(
      (other) => isKept(other) && additions.every(([added]) => added.entry.id !== other.entry.id),
    );
    const purges = await markers.read(markersOf(others), true);
    const unpurged = others.filter((other) => afterPurges(other, purges));
    const variants = additions.reduce(addVariant, unpurged);
    if (!base && !variants.length) return;
    // Past the base's, so that it rises even if another instance's clock is ahead.
    const bundle = { key: name, revision: Math.max(fillStamp(), (base?.revision ?? 0) + 1), variants };
    const { buffer } = encodeBundle(bundle);
    await namespace.put(keyOf(name), buffer, { expirationTtl: Math.max(MIN_TTL, secondsToKeep(variants)) });
    // Read back from the bytes, so that no variant holds on to the buffer of an earlier bundle.
    recent.set(keyOf(name), decodeBundle(name, buffer), buffer.byteLength + OVERHEAD);
  }

  const store: Store<Bytes> = {
    ...bodyAsRef,
    ...purgesBy(markers.write),

    async listCandidates(key) {
      const name = await nameOf("key", key);
      const bytes = await namespace.get(keyOf(name), "arrayBuffer");
      const variants = latest(name, bytes ? decodeBundle(name, bytes) : undefined)?.variants.filter(isKept) ?? [];
      return candidatesOf(variants, await markers.read(markersOf(variants)));
    },

    async put(key, entry, body, { urlKey, maxVariants }) {
      const [name, marked] = await Promise.all([nameOf("key", key), mark(entry, urlKey)]);
      const purges = await markers.read(marked.markers, true);
      const variant = { ...withinMarkers(marked, purges), body };
      if (isKept(variant) && (!afterPurges(variant, purges) || sizeOf(variant) > MAX_BUNDLE_SIZE)) return false;
      try {
        await coalesce<Addition>(namespace, keyOf(name), [variant, maxVariants], (take) =>
          retrying(FILL_ATTEMPTS, () => write(name, take)),
        );
        return true;
      } catch (error) {
        // Other instances are filling the same key, which is no fault. A removal, though, must not fail silently.
        if (isRateLimit(error) && isKept(variant)) return false;
        throw error;
      }
    },
  };
  return store;
}
