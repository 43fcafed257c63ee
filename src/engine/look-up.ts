// What a listing offers a request: a response to reuse, or the reason for a miss.

import { decideReuse } from "../policy/reuse.js";
import { type NoMatch, selectVariant } from "../policy/selection.js";
import { isRedirect } from "../policy/status.js";
import type { Miss } from "./forward/attempt.js";
import { hasOtherQuery, isUnseen, type KeyedRequest } from "./keyed-request.js";
import type { Cache } from "./parts.js";
import { coverFor } from "./response/stand-in.js";
import type { Found, Listing } from "./storage/listing.js";

/** Why a stored response may be sent without asking the handler. */
export type Usable = "fresh" | "stale-while-revalidate" | "max-stale" | "backoff";

export type Offer =
  | { readonly type: "usable"; readonly found: Found; readonly reason: Usable }
  /** What is stored is a redirect that was made for the URL as `query` has it, and not as it came. */
  | { readonly type: "query-redirect" }
  | { readonly type: "miss"; readonly miss: Miss };

/** The best candidate that suits the request, fresh or not; or else why none does. */
export function select(
  { settings, events }: Cache,
  keyed: KeyedRequest,
  listing: Listing,
  now: number,
): Found | NoMatch {
  try {
    return selectVariant(listing.candidates, keyed, settings, listing.digests, now);
  } catch (error) {
    return events.error(keyed, "store-read", error) ?? "uri-miss";
  }
}

export const isQueryRedirect = (keyed: KeyedRequest, { entry }: Found): boolean =>
  keyed.rewritten && isRedirect(entry.status) && hasOtherQuery(keyed);

/** A closer look than a hit can afford, at what a call of the handler will rely on. What is corrupt is left out. */
function soundMiss({ events }: Cache, keyed: KeyedRequest, miss: Miss): Offer {
  const { found, listing } = miss;
  try {
    for (const { entry } of listing.candidates) for (const [name] of entry.vary) keyed.headers.has(name);
    if (found) {
      const { status, statusText, headers, tags, validators } = found.entry;
      new Response(null, { status, statusText, headers: [...headers, ["etag", validators?.etag ?? ""]] });
      if (status < 200 || tags.some((tag) => typeof tag !== "string")) throw new Error("A stored entry is corrupt");
    }
    return { type: "miss", miss };
  } catch (error) {
    events.error(keyed, "store-read", error);
    return { type: "miss", miss: { ...miss, found: undefined, listing: { ...listing, candidates: [] } } };
  }
}

/** A refresh asks for the whole response with a `GET`, and needs a handler that can be called after the answer. */
function canRefresh(keyed: KeyedRequest, { entry }: Found): boolean {
  const { replay, framework } = keyed.origin;
  return !!replay && !entry.range && !isUnseen(keyed) && !(framework && keyed.method === "HEAD");
}

export function offerOf(cache: Cache, keyed: KeyedRequest, listing: Listing, now: number): Offer {
  const found = select(cache, keyed, listing, now);
  if (typeof found === "string") return soundMiss(cache, keyed, { reason: found, found: undefined, listing });
  const { entry } = found;
  let reuse = decideReuse(entry, now, keyed.directives);
  if (reuse === "stale-while-revalidate" && !canRefresh(keyed, found)) reuse = "stale";
  const missed = reuse === "stale" || reuse === "request" ? reuse : undefined;
  if (isQueryRedirect(keyed, found)) {
    return missed ? soundMiss(cache, keyed, { reason: missed, found: undefined, listing }) : { type: "query-redirect" };
  }

  const failure = (missed || reuse === "stale-while-revalidate") && cache.fills.pauses?.failureOf(keyed, entry, now);
  if (failure && (!missed || coverFor(cache, keyed, found, failure)))
    return { type: "usable", found, reason: "backoff" };
  return missed
    ? soundMiss(cache, keyed, { reason: missed, found, listing })
    : { type: "usable", found, reason: reuse as Usable };
}
