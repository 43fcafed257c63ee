import { checkKeys, checkMethods, invalid } from "../support/options.js";
import { type Size, toBytes } from "../support/size.js";
import { BUNDLES, blobsIn, type CacheLike } from "./cache-api/blobs.js";
import { bodiesIn } from "./cache-api/bodies.js";
import { purgeLog, shorten } from "./cache-api/purge-log.js";
import type { Bytes, Store } from "./contract.js";
import { deleteDropped, withBodies } from "./shared/bodies.js";
import {
  type Addition,
  addVariant,
  bodyAsRef,
  candidatesOf,
  decodeBundle,
  encodeBundle,
  liveVariants,
  salvage,
  sizeOf,
  unsuperseded,
} from "./shared/bundles.js";
import { coalesce } from "./shared/coalesce.js";
import { afterPurges, isKept, mark, markerNames, purgesBy, reachesFill } from "./shared/markers.js";
import { nameOf } from "./shared/names.js";
import { checkPrefix } from "./shared/options.js";

// What the cache holds, under <origin>/~<prefix>/. Each value but a part is a record. Users' data is in this layout.
//
//   bundle/<key name>   a `Bundle`: { key, epoch, variants }, and the bodies end to end
//   body/<body name>    { size, partSize } of a streamed body
//   body/<body name>/n  its parts from 0 on, as they are
//   log                 { epoch, revision, markers: [[name, marker], …] }, with names cut to 16 characters
//   epoch               the current epoch, a UUID
//   lease/<revision>    null
//   claim/<revision>    a UUID, only where `delete()` is always true
//
// An entry counts only while the log, the epoch and its bundle agree. An epoch that follows another begins with a marker
// for everything, which stops the fills in flight. If both the log and the epoch are evicted, the cache looks new, and
// another instance's fill in flight at that moment can outlive its purge.

export type { CacheLike };

/** Options of {@link cacheApiStore}. */
export interface CacheApiStoreOptions {
  /** A `Cache`, or the name of one to open. Default: `"fetch-http-cache"`. */
  cache?: CacheLike | string;
  /**
   * The origin of the URLs that serve as keys. Nothing is ever fetched from it. On Cloudflare your own origin saves
   * DNS lookups. Default: `"https://fetch-http-cache.invalid"`.
   */
  origin?: string;
  /** Tells apart the stores that share a cache, at most 128 characters. Default: `"fetch-http-cache:"`. */
  prefix?: string;
  /** The most to keep where nothing expires and `keys()` works, as in a browser or Deno. Default: 128 MiB. */
  maxBytes?: Size;
}

function checkOrigin(origin: string): string {
  const isOrigin = typeof origin === "string" && /^https?:\/\/[^/?#@\\]+\/?$/i.test(origin) && URL.canParse(origin);
  return isOrigin ? new URL(origin).origin : invalid("origin", 'an HTTP origin, such as "https://example.com"', origin);
}

/**
 * A store in the Cache API, for Workers, Deno and service workers. It streams large bodies. On Cloudflare each data
 * centre has its own cache, and a purge reaches only the one in which it runs.
 *
 * On Cloudflare, never give your own `origin` together with `caches.default`, which the CDN also serves from. A body
 * over 500 MB or of unknown length takes one of a request's calls for each 8 MiB.
 *
 * In a browser or Deno it deletes the oldest entries to stay near `maxBytes` and 5,000 URLs, and half of them on
 * `QuotaExceededError`. Only `clear()` deletes purged bodies from the disk. Where `keys()` is missing, as on older Deno
 * and Deno's remote back end, it deletes nothing: on older Deno, call `caches.delete()` now and then.
 *
 * It lists the last 4,096 purged URLs and tags, and on forgetting one purges every older entry. It drops everything if
 * the list is evicted, or if about 30 purges run at once (two on Deno's remote back end). So no purge is lost. Variants
 * and locks are as in `kvStore`.
 *
 * @example
 * export default { fetch: withHttpCache(app, { store: cacheApiStore() }) };
 */
export function cacheApiStore(options: CacheApiStoreOptions = {}): Store {
  if (typeof (options as Partial<CacheLike> | null)?.match === "function") {
    invalid("cacheApiStore's options", "an object such as { cache }", "a Cache");
  }
  checkKeys("cacheApiStore's options", options, ["cache", "origin", "prefix", "maxBytes"]);
  const {
    cache = "fetch-http-cache",
    origin = "https://fetch-http-cache.invalid",
    maxBytes: limit = 2 ** 27,
  } = options;
  if (typeof cache !== "string") checkMethods("cache", "a Cache or a name", cache, ["match", "put", "delete"]);
  else if (!("caches" in globalThis)) invalid("cache", "a Cache, since this runtime has no global caches", cache);
  const base = `${checkOrigin(origin)}/~${encodeURIComponent(checkPrefix(options.prefix))}/`;
  // Opened for each call: a handle must not outlive its request in workerd, nor a `caches.delete()` in a browser.
  const open = async () => (typeof cache === "string" ? caches.open(cache) : cache);
  const maxBytes = toBytes("maxBytes", limit);
  const blobs = blobsIn(open, base, maxBytes);
  const bodies = bodiesIn(blobs, maxBytes);
  const log = purgeLog(blobs, cache, base);
  const purges = purgesBy(log.purge);

  const store: Store<Bytes> = {
    consistent: true,
    ...bodyAsRef,
    ...purges,

    async clear() {
      await purges.clear();
      // Someone who logs out expects the bytes to be gone from the disk, too.
      await blobs.deleteBundles();
    },

    async listCandidates(key) {
      const name = await nameOf("key", key);
      const [bytes, { log: current }] = await Promise.all([blobs.read(BUNDLES + name), log.read()]);
      const bundle = bytes && decodeBundle(name, bytes);
      return bundle && current && bundle.epoch === current.epoch ? candidatesOf(bundle.variants, current.markers) : [];
    },

    async isPurged({ stamp, tags }, urlKey) {
      const [names, { log: current, isBlank }] = await Promise.all([markerNames(tags, urlKey), log.read()]);
      // A log that is lost may have held any purge.
      if (!current) return !isBlank;
      return reachesFill(
        names.map((name) => current.markers.get(shorten(name))),
        stamp,
      );
    },

    async put(key, entry, body, { urlKey, maxVariants }) {
      const [name, marked, current] = await Promise.all([nameOf("key", key), mark(entry, urlKey), log.open()]);
      // There is no log where the Cache API stores nothing, as behind Cloudflare Access.
      if (!current) return false;
      const { epoch, markers } = current;
      const variant = { ...marked, markers: marked.markers.map(shorten), body };
      if (isKept(variant) && (!afterPurges(variant, markers) || sizeOf(variant) > maxBytes)) return false;
      const path = BUNDLES + name;
      const addition: Addition = [variant, maxVariants];
      await coalesce(cache, `${base}${path} ${epoch}`, addition, async (take) => {
        const stored = salvage(name, await blobs.read(path));
        const others = stored?.epoch === epoch ? liveVariants(stored.variants, markers) : [];
        const additions = unsuperseded(take(), others);
        const variants = additions.reduce(addVariant, others);
        // A removal must hold even if the write then keeps nothing.
        if (!variants.length || additions.some(([added]) => !isKept(added))) await blobs.delete(path);
        if (variants.length) await blobs.writeBundle(path, encodeBundle({ key: name, epoch, variants }), variants);
        await deleteDropped(bodies, stored?.variants ?? [], variants);
      });
      return true;
    },
  };
  return withBodies(store, bodies);
}
