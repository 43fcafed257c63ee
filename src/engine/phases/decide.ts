// Phase 2: what a listing means for a request. It reuses a response, waits for a fill or starts one.

import { decideReuse } from "../../policy/reuse.js";
import { type NoMatch, selectVariant } from "../../policy/selection.js";
import { decideStandIn, type Failure } from "../../policy/stand-in.js";
import { isRedirect } from "../../policy/status.js";
import { MAX_URL_LENGTH } from "../../support/limits.js";
import type { Result } from "../events.js";
import type { FillKey } from "../fill/known-urls.js";
import { hasOtherQuery, type KeyedRequest, refreshMethod, urlKeyOf } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import { type Delivery, ttlOf } from "../response/forms.js";
import {
  bypass,
  type Fetch,
  type Miss,
  notCached,
  type Reuse,
  STALE_TIMEOUT,
  type Step,
  withOwnQuery,
} from "../steps.js";
import type { Found, Listing } from "../storage/listing.js";

const FRESH: Result = { type: "hit", reason: "fresh" };
const COLLAPSED: Result = { type: "hit", reason: "collapsed" };

/** What a request's earlier steps leave it free to do. */
export interface Allowance {
  /** How to describe a fresh response, if the request has waited for one to be made. */
  readonly collapsed: Delivery | undefined;
  /** How many decisions it has had. Every listing but the first comes from the far tier of the store. */
  decisions: number;
  /** The step after a miss: one by which it gains from another request's work, or its own way to the handler. */
  next(miss: Miss, fillKey: FillKey): Step;
}

/** The best candidate that suits the request, fresh or not; or else why none does. */
export function select(
  { settings, events }: Cache,
  keyed: KeyedRequest,
  listing: Pick<Listing, "candidates" | "digests">,
  now: number,
): Found | NoMatch {
  try {
    return selectVariant(listing.candidates, keyed, settings, listing.digests, now);
  } catch (error) {
    return events.error(keyed, "store-read", error) ?? "uri-miss";
  }
}

/** Whether it is a redirect that was made for the URL as `query` has it, and not as it came. */
export const isQueryRedirect = (keyed: KeyedRequest, { entry }: Found): boolean =>
  keyed.rewritten && isRedirect(entry.status) && hasOtherQuery(keyed);

export const reuseFresh = (found: Found, listing: Listing, now: number, collapsed?: Delivery): Reuse => ({
  type: "reuse",
  found,
  listing,
  now,
  result: collapsed ? COLLAPSED : FRESH,
  delivery: collapsed,
});

/** The decision for a fresh response alone, which needs nothing of the request's past. */
export function decideHit(cache: Cache, keyed: KeyedRequest, listing: Listing): Reuse | undefined {
  const now = Date.now();
  const found = select(cache, keyed, listing, now);
  const isHit =
    typeof found !== "string" &&
    decideReuse(found.entry, now, keyed.directives) === "fresh" &&
    !isQueryRedirect(keyed, found);
  return isHit ? reuseFresh(found, listing, now) : undefined;
}

/** The stored response in place of the handler's, if it may stand in for this failure now (RFC 5861 §4). */
export function standIn(
  { settings, storage }: Cache,
  keyed: KeyedRequest,
  { reason: miss, found, listing }: Miss,
  failure: Failure,
): Reuse | undefined {
  const now = Date.now();
  const entry = found && storage.purges.applyToStored(found.entry, keyed);
  const rule = entry && decideStandIn(entry, failure, now, keyed.directives, settings.offline);
  if (!rule) return;
  const reason = rule === "offline" ? rule : failure.reason;
  const status = failure.reason === "error-status" && failure.status;
  const detail = reason === "stale-timeout" || reason === "limited" ? reason : rule;
  const cacheStatus = `fwd=${miss}${status ? `; fwd-status=${status}` : ""}; ttl=${ttlOf(entry, now)}; detail=${detail}`;
  const details = failure.reason === "handler-threw" ? { error: failure.error } : status ? { status } : {};
  const result: Result = { type: "stale-if-error", reason, details };
  return { type: "reuse", found: { ...found, entry }, listing, now, result, delivery: { cacheStatus } };
}

/** Clients that are answered stale come back sooner, and would pile their calls on a handler that hangs. */
export const staleWhileLate = (cache: Cache, keyed: KeyedRequest, miss: Miss, fillKey: FillKey): Reuse | undefined =>
  cache.fills.known.late.get(fillKey.text)?.state === "asking" ? standIn(cache, keyed, miss, STALE_TIMEOUT) : undefined;

/** A refresh asks for the whole response with a `GET`, and needs a handler that can be called after the answer. */
function canRefresh(keyed: KeyedRequest, { entry }: Found): boolean {
  const { replay, readsOriginal } = keyed.origin;
  return !!replay && !entry.range && !(readsOriginal && (keyed.rewritten || keyed.method === "HEAD"));
}

/** The refresh of a response that has been `sent` stale, unless one is under way or has just been made. */
export function decideRefresh(
  { storage, fills }: Cache,
  keyed: KeyedRequest,
  { listing }: Reuse,
  sent: Found,
): Fetch | undefined {
  // An answer to HEAD may go beside the one before it.
  if (storage.isOvertaken(keyed, listing, sent.entry.head ? undefined : sent)) return;
  const fillKey = fills.known.fillKeyOf({ ...keyed, method: refreshMethod(keyed, sent) }, listing.candidates, sent);
  if (fills.leaderOf(keyed, fillKey)) return;
  const lease = fills.known.takesLease(keyed, fillKey);
  const miss: Miss = { reason: "stale", found: sent, listing };
  return { type: "fetch", miss, fillKey, role: "refresh", lease, shielded: true };
}

/** A closer look than a hit can afford, at what a call of the handler will rely on. What is corrupt is left out. */
function soundMiss({ events }: Cache, keyed: KeyedRequest, miss: Miss): Miss {
  const { found, listing } = miss;
  try {
    for (const { entry } of listing.candidates) for (const [name] of entry.vary) keyed.headers.has(name);
    if (found) {
      const { status, statusText, headers, tags, validators } = found.entry;
      new Response(null, { status, statusText, headers: [...headers, ["etag", validators?.etag ?? ""]] });
      if (status < 200 || tags.some((tag) => typeof tag !== "string")) throw new Error("A stored entry is corrupt");
    }
    return miss;
  } catch (error) {
    events.error(keyed, "store-read", error);
    return { ...miss, found: undefined, listing: { ...listing, candidates: [] } };
  }
}

function decideMiss(cache: Cache, keyed: KeyedRequest, unchecked: Miss, allowance: Allowance): Step {
  const { known } = cache.fills;
  const miss = soundMiss(cache, keyed, unchecked);
  if (keyed.directives?.onlyIfCached) return notCached(keyed);
  if (keyed.url.length > MAX_URL_LENGTH) return bypass(keyed, "request-too-large");
  // The handler would answer another request than the one that is keyed, so nothing that it says may be stored.
  if (keyed.rewritten && keyed.origin.readsOriginal) return bypass(keyed, "rewritten");
  if (hasOtherQuery(keyed) && known.redirects.get(keyed.key)) return withOwnQuery(keyed, cache.settings.normalize);

  const { candidates } = miss.listing;
  const fillKey = known.fillKeyOf(keyed, candidates, miss.found);
  if (!candidates.length && known.isUncacheable(keyed, fillKey)) {
    return { type: "fetch", miss, fillKey, role: "uncacheable" };
  }
  return urlKeyOf(keyed) ? allowance.next(miss, fillKey) : bypass(keyed, "invalid-url");
}

export function decide(cache: Cache, keyed: KeyedRequest, listing: Listing, allowance: Allowance): Step {
  const now = Date.now();
  const selected = select(cache, keyed, listing, now);
  const found = typeof selected === "string" ? undefined : selected;
  let reuse = found ? decideReuse(found.entry, now, keyed.directives) : (selected as NoMatch);
  // A near tier's copy will do for a fresh response. For anything else the far tier may know better.
  if (allowance.decisions++ === 0 && reuse !== "fresh" && listing.candidates[0]?.remembered) {
    return cache.storage.lookUp(keyed, listing);
  }
  if (found && reuse === "stale-while-revalidate" && !canRefresh(keyed, found)) reuse = "stale";
  const usable = reuse === "fresh" || reuse === "stale-while-revalidate" || reuse === "max-stale" ? reuse : undefined;
  const miss = { reason: reuse, found, listing } as Miss;
  if (!found || isQueryRedirect(keyed, found)) {
    if (usable) return withOwnQuery(keyed, cache.settings.normalize);
    return decideMiss(cache, keyed, { ...miss, found: undefined }, allowance);
  }
  if (usable === "fresh") return reuseFresh(found, listing, now, allowance.collapsed);

  const failure = usable !== "max-stale" && cache.fills.pauses?.failureOf(keyed, found.entry, now);
  const reason = failure && (usable || standIn(cache, keyed, miss, failure)) ? "backoff" : usable;
  if (!reason) return decideMiss(cache, keyed, miss, allowance);
  const cacheStatus = `hit; ttl=${ttlOf(found.entry, now)}; detail=${reason}`;
  return { type: "reuse", found, listing, now, result: { type: "stale", reason }, delivery: { cacheStatus } };
}
