import { parseTargetedDirectives } from "../headers/cdn-cache-control.js";
import {
  type Directive,
  isUnreadable,
  namesIn,
  parseDeltaSeconds,
  parseDirectives,
  parseFieldNames,
} from "../headers/directives.js";
import type { ReadonlyFields } from "../headers/fields.js";
import { parseHttpDate } from "../headers/http-date.js";
import { parseList } from "../headers/list.js";
import { parseSurrogateControl } from "../headers/surrogate-control.js";
import { memoized } from "../support/memoize.js";
import { isDispensable } from "./stored-fields.js";

/** What a response tells this cache. */
export interface ResponseDirectives {
  /** The directives that bind this kind of cache, each with its first argument (RFC 9111 §4.2.1). */
  readonly stated: ReadonlyMap<string, Directive[1]>;
  /** The fields named by a qualified `private` or `no-cache`, which are left out of the stored response. */
  readonly withheld: readonly string[];
  /** `Expires`, unless a targeted field overrides it. */
  readonly expires: string | null;
  /** Some part of a field that states policy cannot be read, so nothing is assumed where the rest is silent. */
  readonly malformed: boolean;
  /** The lifetime in an invalid targeted field, in seconds. It can only shorten another. */
  readonly ceiling?: number;
}

function interpret(directives: readonly Directive[], shared: boolean): ResponseDirectives {
  const stated = new Map<string, Directive[1]>();
  const withheld: string[] = [];
  for (const [name, argument] of directives) {
    if (!shared && (name === "s-maxage" || name === "proxy-revalidate")) continue;
    const qualifiable = name === "no-cache" || (shared && name === "private");
    const fields = qualifiable ? parseFieldNames(argument).map((field) => field.toLowerCase()) : [];
    // One that names a field which cannot be left out counts as unqualified.
    if (fields.length && fields.every(isDispensable)) for (const field of fields) withheld.push(field);
    else if (!stated.has(name)) stated.set(name, argument);
  }
  return { stated, withheld, expires: null, malformed: directives.some(isUnreadable) };
}

const forSharedCache = /* @__PURE__ */ memoized((value) => interpret(parseDirectives(value), true));
const forPrivateCache = /* @__PURE__ */ memoized((value) => interpret(parseDirectives(value), false));

/** An invalid targeted field is ignored for what it permits (RFC 9213 §2.1), but not for what it forbids. */
function restrictedBy(invalid: string, general: string): ResponseDirectives {
  const forbidding = namesIn(invalid).filter((name) => /^(no-|private|must-|proxy-)/.test(name));
  const directives = [...forbidding.map((name): Directive => [name, null]), ...parseDirectives(general)];
  const lifetimes = Array.from(invalid.matchAll(/max-?age[ =:"']*(\d+)(?!\.?\d)/gi), ([, digits]) => Number(digits));
  return { ...interpret(directives, true), malformed: true, ceiling: Math.min(...lifetimes) };
}

/** The directives of the one field that this cache obeys. */
export function readGoverningField(headers: ReadonlyFields, shared: boolean): ResponseDirectives {
  const targeted = shared ? headers.get("cdn-cache-control") : null;
  const valid = parseTargetedDirectives(targeted);
  if (valid) return interpret(valid, shared);
  const general = headers.get("cache-control") ?? "";
  const directives = targeted ? restrictedBy(targeted, general) : (shared ? forSharedCache : forPrivateCache)(general);
  const expires = headers.get("expires");
  return expires === null ? directives : { ...directives, expires };
}

/** RFC 9111 §5.1: the first member of a list, and nothing where that is invalid. */
export const statedAge = (headers: ReadonlyFields): number | undefined =>
  parseDeltaSeconds(parseList(headers.get("age"))[0]);

export function readResponseDirectives(headers: ReadonlyFields, shared: boolean): ResponseDirectives {
  const directives = readGoverningField(headers, shared);
  const malformed =
    (headers.has("age") && statedAge(headers) === undefined) ||
    parseSurrogateControl(headers.get("surrogate-control")).some(isUnreadable) ||
    // A number, such as 0, is the usual way to say that a response has expired (RFC 9111 §5.3).
    (Number.isNaN(Number(directives.expires)) && parseHttpDate(directives.expires) === undefined);
  return malformed ? { ...directives, malformed } : directives;
}

/** Whether a directive is there and well formed. A malformed one, such as `public=false`, may restrict but never permits. */
export const permits = ({ stated }: ResponseDirectives, name: string): boolean =>
  name === "s-maxage" ? !!stated.get(name) : stated.get(name) === true;
