import { parseTargetedDirectives } from "../headers/cdn-cache-control.js";
import { type Directive, parseDeltaSeconds, parseDirectives, parseFieldNames } from "../headers/directives.js";
import { memoized } from "../support/memoize.js";
import { isDispensable } from "./stored-fields.js";

/** What a response tells this cache. */
export interface ResponseDirectives {
  /** The directives that bind this kind of cache, each with its first argument (RFC 9111 §4.2.1). */
  readonly stated: ReadonlyMap<string, string | true>;
  /** The fields named by a qualified `private` or `no-cache`, which are left out of the stored response. */
  readonly withheld: readonly string[];
  /** `Expires`, unless a targeted field overrides it. */
  readonly expires: string | null;
}

function interpret(directives: readonly Directive[], shared: boolean): ResponseDirectives {
  const stated = new Map<string, string | true>();
  const withheld: string[] = [];
  for (const [name, argument] of directives) {
    if (!shared && (name === "s-maxage" || name === "proxy-revalidate")) continue;
    const qualifiable = name === "no-cache" || (shared && name === "private");
    const fields = qualifiable ? parseFieldNames(argument).map((field) => field.toLowerCase()) : [];
    // One that names a field which cannot be left out counts as unqualified.
    if (fields.length && fields.every(isDispensable)) for (const field of fields) withheld.push(field);
    else if (!stated.has(name)) stated.set(name, argument);
  }
  return { stated, withheld, expires: null };
}

const forSharedCache = /* @__PURE__ */ memoized((value) => interpret(parseDirectives(value), true));
const forPrivateCache = /* @__PURE__ */ memoized((value) => interpret(parseDirectives(value), false));

export function readResponseDirectives(headers: Headers, shared: boolean): ResponseDirectives {
  const targeted = shared && parseTargetedDirectives(headers.get("cdn-cache-control"));
  if (targeted) return interpret(targeted, shared);
  const directives = (shared ? forSharedCache : forPrivateCache)(headers.get("cache-control") ?? "");
  const expires = headers.get("expires");
  return expires === null ? directives : { ...directives, expires };
}

/** Whether a directive is there and well formed. A malformed one, such as `public=false`, may restrict but never permits. */
export const permits = ({ stated }: ResponseDirectives, name: string): boolean =>
  name === "s-maxage" ? parseDeltaSeconds(stated.get(name)) !== undefined : stated.get(name) === true;
