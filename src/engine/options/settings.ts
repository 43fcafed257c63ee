import { isToken } from "../../headers/list.js";
import { compressesOnTheWire } from "../../host/facts.js";
import { memoryStoreOf } from "../../stores/memory.js";
import { CREDENTIAL_HEADERS } from "../../support/credentials.js";
import { type Duration, toSeconds } from "../../support/duration.js";
import { DEFAULT_MEMORY_BYTES } from "../../support/limits.js";
import { checkKeys, checkMethods, invalid, positiveInteger } from "../../support/options.js";
import { toBytes } from "../../support/size.js";
import { toTimeout } from "../../support/timeout.js";
import type { HttpCacheOptions } from "./options.js";
import { queryRewriter } from "./query.js";

type Options = Required<HttpCacheOptions>;

/** The options, checked and with their defaults. Times are milliseconds, and field names are in lower case. */
export type Settings = Readonly<
  Pick<Options, "store" | "type" | "setCookie" | "credentialHeaders" | "cacheStatus"> &
    Pick<Options, "requestDirectives" | "exposeTags" | "paths"> &
    Record<"maxBodySize" | "maxVariants" | "maxRanges", number> &
    Pick<HttpCacheOptions, "version" | "tagHeader" | "rules" | "limiter"> &
    Pick<HttpCacheOptions, "bucket" | "bypass" | "shouldStore" | "onPurge" | "onEvent" | "waitUntil"> &
    Record<"staleWhileRevalidate" | "staleIfError" | "offline", number> &
    Record<"collapseTimeout" | "storeTimeout", number> & {
      // The defaults of these four depend on what the cache stands in front of.
      defaultTtl?: number;
      maxHeuristicTtl?: number;
      grace?: number;
      compress: HttpCacheOptions["compress"];
      staleTimeout?: number;
      errorBackoff?: number;
      query?: (url: string) => string;
      normalize?: readonly [name: string, normalize: (value: string) => string][];
      methods: readonly string[];
    }
>;

const CACHEABLE_METHODS = ["GET", "HEAD", "QUERY", "POST"];

/** Checks an option's value, and gives the setting. */
type Rule = (name: string, value: never) => unknown;

const rule =
  <T>(allowed: string, test: (value: T) => unknown, convert = (value: T): unknown => value) =>
  (name: string, value: T) =>
    test(value) ? convert(value) : invalid(name, allowed, value);

const oneOf = (...values: unknown[]) =>
  rule(values.map((value) => JSON.stringify(value)).join(" or "), (value) => values.includes(value));

const isFunction = (value: unknown) => typeof value === "function";
const lowerCase = (name: string) => name.toLowerCase();
const duration = (name: string, value: Duration) => toSeconds(name, value) * 1000;

const STORE_METHODS = [
  "listCandidates",
  "getResponse",
  "put",
  "notifyResponseUsed",
  "invalidateUrl",
  "invalidateTags",
  "clear",
];

function checkStore(name: string, store: unknown): unknown {
  checkMethods(name, `an object with the methods ${STORE_METHODS.join(", ")}`, store, STORE_METHODS);
  return store;
}

export function resolveSettings(options: HttpCacheOptions<never>): Settings {
  const flag = oneOf(true, false);
  const callback = rule("a function", isFunction);
  const rules: Record<keyof Options, [check: Rule, fallback?: unknown]> = {
    store: [checkStore],
    type: [oneOf("shared", "private"), "shared"],
    defaultTtl: [duration],
    maxHeuristicTtl: [duration],
    grace: [duration],
    staleWhileRevalidate: [duration, 0],
    staleIfError: [duration, 0],
    staleTimeout: [toTimeout],
    errorBackoff: [toTimeout],
    offline: [duration, 0],
    version: [rule("a non-empty string", (version) => typeof version === "string" && version)],
    rules: [rule<Options["rules"]>("what routeRules gives", (rules) => rules?.ruleFor)],
    bypass: [callback],
    shouldStore: [callback],
    paths: [flag, false],
    onPurge: [callback],
    setCookie: [oneOf("bypass", "strip", "store"), "bypass"],
    credentialHeaders: [
      rule<string[]>(
        "a list of header names",
        (names) => Array.isArray(names) && names.every(isToken),
        (names) => names.map(lowerCase),
      ),
      CREDENTIAL_HEADERS,
    ],
    bucket: [callback],
    query: [queryRewriter],
    normalize: [
      rule<object>(
        "an object of functions by header name",
        (map) =>
          map?.constructor === Object && Object.entries(map).every(([name, fn]) => isToken(name) && isFunction(fn)),
        Object.entries,
      ),
    ],
    compress: [
      rule<{ recode?: unknown }>("true or false or brotli()", (value) => typeof value === "boolean" || value?.recode),
    ],
    methods: [
      rule<string[]>(
        "a list of GET, HEAD, QUERY and POST",
        (methods) => Array.isArray(methods) && methods.every((method) => CACHEABLE_METHODS.includes(method)),
      ),
      ["GET", "HEAD", "QUERY"],
    ],
    requestDirectives: [flag, true],
    tagHeader: [rule("a header name", isToken, lowerCase)],
    exposeTags: [flag, false],
    maxBodySize: [toBytes, 10 * 2 ** 20],
    maxVariants: [positiveInteger, 32],
    maxRanges: [positiveInteger, 100],
    limiter: [rule<{ askInSlot?: unknown }>("a result of concurrencyLimit", (limiter) => limiter?.askInSlot)],
    collapseTimeout: [toTimeout, "10s"],
    storeTimeout: [toTimeout, "2s"],
    cacheStatus: [
      rule<string | false>(
        "a name in printable ASCII, or false",
        (name) => name === false || (typeof name === "string" && /^[ -~]+$/.test(name)),
        // RFC 9211 §2: a token, or else a string.
        (name) => name && (/^[a-z][\w./:-]*$/i.test(name) ? name : JSON.stringify(name)),
      ),
      "fetch-http-cache",
    ],
    onEvent: [callback],
    waitUntil: [callback],
  };
  checkKeys("the cache's options", options, Object.keys(rules));
  const settings = Object.fromEntries(
    Object.entries(rules).map(([name, [check, fallback]]) => {
      const { [name as keyof Options]: value = fallback } = options;
      return [name, value === undefined ? value : check(name, value as never)];
    }),
  ) as unknown as Settings;
  if (options.offline !== undefined && settings.type !== "private") {
    invalid("offline", 'set only with type: "private"', options.offline);
  }
  return {
    ...settings,
    store: settings.store ?? memoryStoreOf(DEFAULT_MEMORY_BYTES),
    compress: !compressesOnTheWire() && settings.compress,
    credentialHeaders: settings.type === "private" ? [] : settings.credentialHeaders,
  };
}
