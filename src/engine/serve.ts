// The way of a keyed request: look up, then respond, wait or forward.

import { watchForAstro } from "../host/astro-middleware.js";
import { decideReuse } from "../policy/reuse.js";
import { type Awaitable, andThen, isPromise } from "../support/handler.js";
import type { FillKey } from "./fill/known-urls.js";
import type { Miss } from "./forward/attempt.js";
import { forward } from "./forward/forward.js";
import { forwardUncacheable } from "./forward/uncacheable.js";
import { invalidateAfter } from "./invalidate.js";
import { hasOtherQuery, isUnseen, type KeyedRequest, urlKeyOf } from "./keyed-request.js";
import { isQueryRedirect, offerOf, select } from "./look-up.js";
import type { Cache } from "./parts.js";
import { notCached, pass, passWithOwnQuery } from "./pass.js";
import { reuseFresh, reuseStale } from "./reuse.js";
import { type Listing, leavingOut } from "./storage/listing.js";
import { type Step, Waiter } from "./wait.js";

const MAX_URL_LENGTH = 2 ** 15;

const answer = async (response: Awaitable<Response | undefined>): Promise<Step> => ({ response: await response });

/** Answers a keyed request. A fresh response from a synchronous store comes back without a promise. */
export function serve(cache: Cache, keyed: KeyedRequest): Awaitable<Response | undefined> {
  const listing = cache.storage.lookUp(keyed);
  if (isPromise(listing)) return resolve(cache, keyed, listing);

  const now = Date.now();
  const found = select(cache, keyed, listing, now);
  if (
    typeof found === "string" ||
    decideReuse(found.entry, now, keyed.directives) !== "fresh" ||
    isQueryRedirect(keyed, found)
  ) {
    return resolve(cache, keyed, listing);
  }
  const hit = reuseFresh(cache, keyed, found, now);
  if (hit && !isPromise(hit)) return hit;
  return andThen(hit, (late) => late ?? resolve(cache, keyed, leavingOut(listing, found)));
}

/** Takes steps until one answers. Each step that does not uses up a candidate, or some of the waiter's allowance. */
async function resolve(cache: Cache, keyed: KeyedRequest, first: Awaitable<Listing>): Promise<Response | undefined> {
  const waiter = new Waiter(cache, keyed);
  const { framework, outgoing } = keyed.origin;
  const onSent = framework || outgoing ? undefined : watchForAstro(keyed.request);
  let step: Step = { listing: andThen(first, (listing) => pastNearTier(cache, keyed, listing)) };
  while ("listing" in step) {
    step = await choose(cache, keyed, isPromise(step.listing) ? await step.listing : step.listing, waiter);
  }
  onSent?.(step.response);
  return step.response;
}

/** A near tier's copy will do for a fresh response. For anything else the far tier may know better. */
function pastNearTier(cache: Cache, keyed: KeyedRequest, listing: Listing): Awaitable<Listing> {
  if (!listing.candidates[0]?.remembered) return listing;
  const now = Date.now();
  const found = select(cache, keyed, listing, now);
  const isFresh = typeof found !== "string" && decideReuse(found.entry, now, keyed.directives) === "fresh";
  return isFresh ? listing : cache.storage.lookUp(keyed, listing);
}

function choose(cache: Cache, keyed: KeyedRequest, listing: Listing, waiter: Waiter): Awaitable<Step> {
  const now = Date.now();
  const offer = offerOf(cache, keyed, listing, now);
  switch (offer.type) {
    case "usable": {
      const { found, reason } = offer;
      const reused =
        reason === "fresh"
          ? reuseFresh(cache, keyed, found, now, waiter.collapsed)
          : reuseStale(cache, keyed, listing, found, reason, now);
      // Where its body is gone, it takes up no variant's room either.
      return andThen(reused, (response): Step => (response ? { response } : { listing: leavingOut(listing, found) }));
    }
    case "query-redirect":
      return answer(passWithOwnQuery(cache, keyed));
    case "miss":
      return onMiss(cache, keyed, offer.miss, waiter);
  }
}

/** Nothing is awaited here, so two requests never both find no leader. */
function onMiss(cache: Cache, keyed: KeyedRequest, miss: Miss, waiter: Waiter): Awaitable<Step> {
  const { fills } = cache;
  if (keyed.directives?.onlyIfCached) return answer(notCached(cache, keyed));
  if (keyed.url.length > MAX_URL_LENGTH) return answer(pass(cache, keyed, "request-too-large"));
  if (isUnseen(keyed)) return answer(pass(cache, keyed, "rewritten"));
  if (hasOtherQuery(keyed) && fills.known.redirects(keyed)) return answer(passWithOwnQuery(cache, keyed));

  const fillKey = fills.known.fillKeyOf(keyed, miss.listing.candidates, miss.found);
  if (!miss.listing.candidates.length && fills.known.isUncacheable(keyed, fillKey))
    return afterForward(cache, keyed, miss, fillKey, waiter, forwardUncacheable(cache, keyed, miss, fillKey));
  if (!urlKeyOf(keyed)) return answer(pass(cache, keyed, "invalid-url"));
  const leader = fills.leaderOf(keyed, fillKey, waiter.arrival);
  // An overdue leader may only now have shown the URL to be uncacheable.
  const shareable = !fills.known.isUncacheable(keyed, fillKey);
  if (shareable && waiter.mayWait) {
    const step = leader && fills.mayQueue() ? waiter.waitFor(leader, miss, fillKey) : waiter.lookAgain(miss.listing);
    if (step) return step;
  }
  const plan = waiter.plan(miss, fillKey, shareable && !leader);
  return afterForward(cache, keyed, miss, fillKey, waiter, forward(cache, keyed, miss, plan));
}

async function afterForward(
  cache: Cache,
  keyed: KeyedRequest,
  miss: Miss,
  fillKey: FillKey,
  waiter: Waiter,
  forwarding: ReturnType<typeof forward>,
): Promise<Step> {
  const forwarded = await forwarding;
  switch (forwarded.type) {
    case "answered": {
      const { response, unstorable } = forwarded;
      // A POST is a query only for as long as its response is of a kind to store.
      if (unstorable && response && keyed.method === "POST") await invalidateAfter(cache, keyed, response);
      return { response };
    }
    case "query-redirect":
      return answer(passWithOwnQuery(cache, keyed, keyed.origin.replay));
    case "filled-elsewhere":
      return waiter.afterOtherInstance(miss, fillKey, forwarded.listing);
  }
}
