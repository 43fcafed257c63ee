// The choice among a key's stored responses (RFC 9111 §4).

import { weakMatch } from "../headers/entity-tag.js";
import type { ReadonlyFields } from "../headers/fields.js";
import { ifRangeMatches } from "../headers/if-range.js";
import { type ByteRange, type ContentRange, parseRange } from "../headers/range.js";
import type { Validators } from "./freshness.js";
import { isAheadOfClock } from "./reuse.js";
import { isRedirect } from "./status.js";
import { type Field, fieldValue } from "./stored-fields.js";
import { ACCEPT_ENCODING, CODING_UNASKED, isFirstChoice, selectingValue, takesCoding } from "./vary.js";

/** What the choice needs to know of a stored response. */
export interface Variant {
  readonly status: number;
  readonly stamp: number;
  readonly created: number;
  readonly received: number;
  readonly expires: number;
  readonly grace: number;
  readonly heuristic: boolean;
  readonly headers: readonly Field[];
  readonly vary: readonly (readonly [name: string, value: string | null])[];
  readonly validators?: Validators;
  readonly language?: string;
  readonly range?: ContentRange;
  readonly askedRange?: string;
  readonly head?: boolean;
  readonly pathMarks?: boolean;
}

export interface SelectingRequest {
  readonly method: string;
  readonly headers: ReadonlyFields;
  /** It had a credential that is no longer in `headers`. */
  readonly hidesCredentials: boolean;
  /** Its caller has `fetch` follow redirects, and so expects none. */
  readonly followsRedirects: boolean;
}

export interface SelectionRules {
  readonly credentialHeaders: readonly string[];
  readonly maxRanges: number;
  /** Only a response that can be purged by its path will do. */
  readonly paths: boolean;
}

/** The request's values of varied fields, where the store keeps digests in their place. An absent field has none. */
export type Digests = ReadonlyMap<string, string>;

/** Why no stored response suits a request: values of `fwd` in `Cache-Status` (RFC 9211 §2.2). */
export type NoMatch = "uri-miss" | "vary-miss" | "partial" | "request";

export const hasCredentials = (request: SelectingRequest, { credentialHeaders }: SelectionRules): boolean =>
  request.hidesCredentials || credentialHeaders.some((name) => request.headers.has(name));

export const variedNames = ({ vary }: Variant): string[] => vary.map(([name]) => name);

/** The request's value of a varied field, as the store has it. */
export const storedValue = (
  name: string,
  headers: ReadonlyFields,
  rules: SelectionRules,
  digests?: Digests,
): string | null => (digests ? (digests.get(name) ?? null) : selectingValue(name, headers, rules.credentialHeaders));

/** RFC 9111 §4.1. A coding must suit the request even where the response names no `Vary`. */
export function varyMatches(
  variant: Variant,
  headers: ReadonlyFields,
  rules: SelectionRules,
  digests?: Digests,
): boolean {
  const coding = fieldValue(variant.headers, "content-encoding");
  let codingSuits = !coding || takesCoding(headers, coding);
  for (const [name, value] of variant.vary) {
    const same = storedValue(name, headers, rules, digests) === value;
    // The handler would only send that coding again.
    if (name === CODING_UNASKED) codingSuits ||= same;
    else if (!same && !(name === "accept-language" && isFirstChoice(variant.language, headers.get(name)))) return false;
  }
  return codingSuits;
}

/** The ranges to cut from the bytes that are held: empty if none is satisfiable, and `undefined` if they cannot be cut. */
export function rangesWithin(
  value: string | null,
  [from, to, length]: ContentRange,
  maxRanges: number,
): ByteRange[] | "too-many-ranges" | undefined {
  const ranges = parseRange(value, length);
  if (!ranges?.every(([first, last]) => first >= from && last <= to)) return;
  // RFC 9110 §14.2: a short request must not earn a response many times the size of the whole.
  const total = ranges.reduce((sum, [first, last]) => sum + last - first + 1, 0);
  return ranges.length <= maxRanges && total <= length ? ranges : "too-many-ranges";
}

/** Whether two responses' validators show them to be of different representations (RFC 9111 §3.4). */
export function differInVersion(a: Validators = {}, b: Validators = {}): boolean {
  if (a.etag && b.etag) return !weakMatch(a.etag, b.etag);
  return a.lastModified !== undefined && b.lastModified !== undefined && a.lastModified !== b.lastModified;
}

/** RFC 9111 §3.3: a part answers the ranges that lie wholly within it, and the one that the handler answered with it. */
function partSuffices(part: Variant, held: ContentRange, { method, headers }: SelectingRequest, maxRanges: number) {
  const ifRange = headers.get("if-range");
  if (method !== "GET" || (ifRange !== null && !ifRangeMatches(ifRange, part.validators ?? {}))) return false;
  const asked = headers.get("range");
  const ranges = rangesWithin(asked, held, maxRanges);
  return asked === part.askedRange || (Array.isArray(ranges) && ranges.length > 0);
}

const isCoded = ({ headers }: Variant): boolean => !!fieldValue(headers, "content-encoding");

/** Whether one varies on all the other's fields, and on more. A coding is checked in any case, so it does not count. */
function narrows(a: Variant, b: Variant): boolean {
  const namesOf = (variant: Variant) => variedNames(variant).filter((name) => !name.startsWith(ACCEPT_ENCODING));
  const [more, fewer] = [namesOf(a), namesOf(b)];
  return more.length > fewer.length && fewer.every((name) => more.includes(name));
}

/** The second of its `Date`, or earlier where its age shows that. A fill that takes long is dated only as it arrives. */
const dateOf = ({ created }: Variant): number => Math.floor(created / 1000);

/** RFC 9111 §4.1 prefers a response with `Vary`, since one without may lack it by mistake; §4, the later `Date`. */
function outranks(a: Variant, b: Variant, now: number): boolean {
  if (!a.head && !b.head && narrows(a, b) !== narrows(b, a)) return narrows(a, b);
  // A plain body is stored for every `Accept-Encoding`, but the handler may have a coding for this one.
  if (!a.head && !b.head && isCoded(a) !== isCoded(b)) return isCoded(a);
  // A `Date` from before the clock stepped back would hide all that is stored until the clock has caught up.
  if (isAheadOfClock(a.received, now) !== isAheadOfClock(b.received, now)) return isAheadOfClock(b.received, now);
  return (dateOf(a) - dateOf(b) || a.stamp - b.stamp) > 0;
}

/** Whether any request could be given the entry: it is within its grace, and every purge can find it. */
export const isVisible = (entry: Variant, { paths }: SelectionRules, now: number): boolean =>
  entry.expires + entry.grace > now && (!paths || !!entry.pathMarks);

/** The best candidate that suits the request, fresh or not; or else why none does. */
export function selectVariant<Candidate extends { readonly entry: Variant }>(
  candidates: readonly Candidate[],
  request: SelectingRequest,
  rules: SelectionRules,
  digests: Digests | undefined,
  now: number,
): Candidate | NoMatch {
  const { headers } = request;
  let best: Candidate | undefined;
  let noMatch: NoMatch = "uri-miss";
  for (const candidate of candidates) {
    const { entry } = candidate;
    if (!isVisible(entry, rules, now)) continue;
    if (request.followsRedirects && isRedirect(entry.status)) continue;
    if (!varyMatches(entry, headers, rules, digests)) noMatch = "vary-miss";
    else if (entry.head && request.method !== "HEAD") noMatch = "uri-miss";
    else if (entry.range && !partSuffices(entry, entry.range, request, rules.maxRanges)) noMatch = "partial";
    else if (entry.range && isOutdatedPart(entry, candidates, headers, rules, digests)) noMatch = "partial";
    else if (entry.heuristic && hasCredentials(request, rules)) noMatch = "request";
    else if (!best || outranks(entry, best.entry, now)) best = candidate;
  }
  return best ?? noMatch;
}

/** Whether a later response of the same variant is of another version. Fills that overlap do not see each other's. */
const isOutdatedPart = (
  part: Variant,
  candidates: readonly { readonly entry: Variant }[],
  headers: ReadonlyFields,
  rules: SelectionRules,
  digests: Digests | undefined,
): boolean =>
  candidates.some(
    ({ entry }) =>
      entry.stamp > part.stamp &&
      differInVersion(entry.validators, part.validators) &&
      varyMatches(entry, headers, rules, digests),
  );
