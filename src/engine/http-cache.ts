import { storedSpellings } from "../headers/cache-tag.js";
import { trustsCacheMode } from "../host/facts.js";
import { finishedOutside } from "../host/finished-outside.js";
import type { PurgeOptions } from "../stores/contract.js";
import { andThen, checkHandler, type Handler } from "../support/handler.js";
import { checkKeys, invalid } from "../support/options.js";
import type { Listener } from "./events.js";
import { type InspectedResponse, type InspectOptions, inspect } from "./inspect.js";
import { purge } from "./invalidate.js";
import { type AnyHandler, keyedUrl, type Origin } from "./keyed-request.js";
import type { HttpCacheOptions } from "./options/options.js";
import { resolveSettings } from "./options/settings.js";
import { assembleCache, type Cache } from "./parts.js";
import { checkTags } from "./response/tags.js";
import { serve } from "./serve.js";
import { type CacheStats, Counts } from "./stats.js";
import { pathPurgeMarks } from "./storage/purge-marks.js";

declare const handlerArguments: unique symbol;

/** How to purge a path. */
export interface PathPurgeOptions extends PurgeOptions {
  /** Purge all below the path too, by whole segments. A prefix of over eight segments counts as its first eight. Default: `false`. */
  prefix?: boolean;
}

/**
 * A cache that handlers can share and that you can purge. Once a hard purge has resolved, no request begun on this
 * instance gets what was purged. A purge that fails rejects.
 */
export interface HttpCache<Args extends unknown[] = unknown[]> {
  /**
   * Purges the responses that have this tag, or any of these.
   *
   * @example await cache.invalidateTags(["posts", "post:7"], { soft: true });
   */
  invalidateTags(tags: string | readonly string[], options?: PurgeOptions): Promise<void>;
  /**
   * Purges an absolute URL: every spelling, method, variant, range, bucket and version.
   *
   * `/Talk:A` and `/Talk%3AA` are one URL, as are `?a+b` and `?a%20b`. This is surer than an unsafe request, which
   * cannot see another instance's fill in flight, nor on KV one of the last minute.
   *
   * @example await cache.invalidateUrl("https://example.com/posts/7");
   */
  invalidateUrl(url: string | URL, options?: PurgeOptions): Promise<void>;
  /**
   * Purges a path on any origin, with any query, and with or without a slash at its end. `/posts/*` is the prefix
   * `/posts`; any other `*` is itself. It needs the option `paths`.
   *
   * @example await cache.invalidatePath("/posts", { prefix: true });
   */
  invalidatePath(path: string, options?: PathPurgeOptions): Promise<void>;
  /**
   * Purges everything.
   *
   * @example await cache.clear();
   */
  clear(): Promise<void>;
  /**
   * What this instance has done since it was made. The hit ratio is `hits / requests`.
   *
   * @example const { hits, requests } = cache.stats();
   */
  stats(): CacheStats;
  /**
   * The variants and ranges that are stored for an absolute URL. It counts as no use, and rejects if the store fails.
   * Of the responses to `QUERY` and `POST`, those of a given `fetch` and sliced files, it finds the last 20 that this
   * instance has stored or served.
   *
   * @example const variants = await cache.inspect("https://example.com/posts");
   */
  inspect(url: string | URL, options?: InspectOptions): Promise<InspectedResponse[]>;
  /** For the type checker only: what the options' functions take after the request. */
  readonly [handlerArguments]?: (...args: Args) => void;
}

const caches: WeakMap<object, Cache> = /* @__PURE__ */ new WeakMap();

/** The option `credentialHeaders` of each. In a private cache they do not count, and its settings have none. */
const statedCredentials: WeakMap<object, readonly string[]> = /* @__PURE__ */ new WeakMap();

/** A purge's options, each `false` unless it is given. */
function purgeFlags(options: PathPurgeOptions = {}, known: string[]): Required<PathPurgeOptions> {
  checkKeys("a purge's options", options, known);
  const { soft = false, prefix = false } = options;
  if (typeof soft !== "boolean") invalid("soft", "true or false", soft);
  if (typeof prefix !== "boolean") invalid("prefix", "true or false", prefix);
  return { soft, prefix };
}

/** The URL as a parser spells it. */
function checkUrl(url: string | URL): string {
  if (!URL.canParse(url)) invalid("url", "an absolute URL", url);
  const { href, protocol } = new URL(url);
  // A parser takes the host of `localhost:3000/a` for a scheme.
  const isFetched = href.startsWith(`${protocol}//`) || protocol === "data:" || protocol === "blob:";
  return isFetched ? href : invalid("url", 'an absolute URL, with a scheme such as "https://"', href);
}

/** The path as a URL spells it. */
export function checkPath(path: string): string {
  if (typeof path !== "string" || !/^\/[^?#]*$/.test(path))
    invalid("path", 'a path with no query, such as "/posts"', path);
  return new URL(`http://host${path}`).pathname;
}

/** The prefix that a path which ends in `/*` stands for. */
export const prefixIn = (path: string): string | undefined =>
  path.endsWith("/*") ? path.slice(0, -2) || "/" : undefined;

/**
 * Makes a cache to pass to `withHttpCache` or `createCachedFetch`, and to purge.
 *
 * @example
 * const cache = createHttpCache({ staleIfError: "1 day" });
 * export default { fetch: withHttpCache(app, cache) };
 */
export function createHttpCache<Args extends unknown[] = unknown[]>(
  options: HttpCacheOptions<Args> = {},
): HttpCache<Args> {
  const settings = resolveSettings(options);
  const counts = new Counts(settings);
  const cache = assembleCache(settings, counts);
  const httpCache: HttpCache<Args> = {
    async invalidateTags(given, options) {
      const tags = checkTags(given);
      const { soft } = purgeFlags(options, ["soft"]);
      const stored = [...new Set(tags.flatMap(storedSpellings))];
      if (tags.length) await purge(cache, { tags: stored, soft }, { reason: "tags", tags, soft });
    },
    async invalidateUrl(given, options) {
      const url = keyedUrl(settings, checkUrl(given));
      const { soft } = purgeFlags(options, ["soft"]);
      await purge(cache, { urlKey: url, soft }, { reason: "url", url, soft });
    },
    async invalidatePath(given, options) {
      if (!settings.paths) invalid("paths", "true in the cache's options for invalidatePath to work", settings.paths);
      const spelled = checkPath(given);
      const { soft, prefix: isPrefix } = purgeFlags(options, ["soft", "prefix"]);
      const path = prefixIn(spelled) ?? spelled;
      const prefix = isPrefix || path !== spelled;
      await purge(cache, { tags: pathPurgeMarks(path, prefix), soft }, { reason: "path", path, prefix, soft });
    },
    clear: () => purge(cache, {}, { reason: "clear", soft: false }),
    stats: () => counts.stats(settings),
    async inspect(given, options = {}) {
      checkKeys("inspect's options", options, ["bucket"]);
      const { bucket } = options;
      if (bucket !== undefined && (typeof bucket !== "string" || !bucket))
        invalid("bucket", "a non-empty string", bucket);
      return inspect(cache, counts.keys, checkUrl(given), bucket);
    },
  };
  caches.set(httpCache, cache);
  statedCredentials.set(httpCache, [...(options.credentialHeaders ?? [])]);
  return httpCache;
}

/** What the inspector needs of a cache, beyond its public methods. */
export interface Observed {
  /** Whether the cache has the options `bucket` and `paths`. */
  readonly hasBuckets: boolean;
  readonly hasPaths: boolean;
  /** An absolute URL as events name it. */
  keyedUrl(url: string): string;
  /** The option `rules`. */
  readonly rules: { ruleFor(url: string): { readonly pattern: string } | undefined } | undefined;
  /** Adds a listener beside `onEvent`, for good. */
  listen(listener: Listener): void;
}

export function observe(given: HttpCache<never>): Observed {
  const { settings, events } = caches.get(given) ?? invalid("cache", "a cache from createHttpCache", given);
  return {
    hasBuckets: !!settings.bucket,
    hasPaths: settings.paths,
    rules: settings.rules,
    keyedUrl: (url) => keyedUrl(settings, checkUrl(url)),
    listen: (listener) => void events.listeners.push(listener),
  };
}

export const partsOf = (given: HttpCache<never>): Cache => caches.get(given) as Cache;

/** Whether this came from `createHttpCache`, and is not the options for one. */
export const isHttpCache = (given: object): given is HttpCache<never> => caches.has(given);

/** The request fields that a cache, or one with these checked options, was told are credentials. */
export const credentialHeadersOf = (given: HttpCache<never> | HttpCacheOptions<never> = {}): readonly string[] =>
  (isHttpCache(given) ? statedCredentials.get(given) : given.credentialHeaders) ?? [];

/** Puts a cache, or a new one with these options, in front of an origin. */
export function cacheInFront(origin: Origin, given: HttpCache<never> | HttpCacheOptions<never> = {}): AnyHandler {
  const cache = caches.get(given) ?? assembleCache(resolveSettings(given as HttpCacheOptions<never>));
  const mayBeMiddleware = !origin.afterBody && !origin.outgoing;
  return (request, ...args) => {
    const outside = mayBeMiddleware && finishedOutside(request, cache.settings.setCookie === "bypass");
    if (!outside) return serve(cache, origin, request, args);
    return andThen(serve(cache, { ...origin, afterBody: outside.afterBody }, request, args), outside.handOver);
  };
}

/**
 * Puts an RFC 9111 cache in front of a handler. Authentication belongs outside it, since a hit does not call the
 * handler.
 *
 * `fetch` decodes some codings and leaves `Content-Encoding` on. Every wrapper makes that field true again, which may
 * mean waiting for the first chunk. It assumes that binary Brotli of over 64 KiB or of unknown length was decoded,
 * which on Deno it is not if the request has `Range`.
 *
 * ```ts
 * export default { fetch: withHttpCache(app, { store: kvStore(env.CACHE) }) };
 * ```
 *
 * @param cache A cache from `createHttpCache`, or the options for one. Default: a new cache in memory.
 */
export function withHttpCache<
  Args extends unknown[],
  Req extends Request = Request,
  Res extends Response | undefined = Response,
>(
  handler: Handler<Args, Req, Res>,
  cache?: NoInfer<HttpCache<Args>> | HttpCacheOptions<Args>,
): Handler<Args, Req, Res | Response> {
  checkHandler(handler, "handler, such as app.fetch,");
  const origin = handler as unknown as AnyHandler;
  const cacheMode = trustsCacheMode() ? (request: Request) => request.cache : undefined;
  return cacheInFront({ handler: origin, replay: origin, cacheMode }, cache) as unknown as Handler<Args, Req, Res>;
}
