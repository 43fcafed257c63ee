// What the rest of the cache has to say about a new response, before its body is read.

import { differInVersion, hasCredentials, varyMatches } from "../../policy/selection.js";
import { selectingValue } from "../../policy/vary.js";
import type { StoredEntry } from "../../stores/contract.js";
import { coverFor } from "../response/stand-in.js";
import type { Assessment } from "./assess.js";
import type { Attempt } from "./attempt.js";
import type { Draft } from "./draft.js";

/** Finds the draft a place among the key's variants, where `maxVariants` fresh ones are there already. */
function withPlace({ cache, keyed, miss, fill }: Attempt, drafted: Draft): Draft {
  const { settings, storage } = cache;
  const { vary } = drafted.assessment;
  const { range } = drafted.entry;
  if (miss.found || !(vary.length || range)) return drafted;
  const now = Date.now();
  const fresh = miss.listing.candidates.filter(({ entry }) => entry.expires > now);
  if (fresh.length < settings.maxVariants) return drafted;
  const values = vary.map((name) => selectingValue(name, keyed.headers, settings.credentialHeaders));
  const displaced = storage.variants.displacedBy(
    JSON.stringify([keyed.key, values, range]),
    fresh,
    fill.hasWaiters,
    now,
  );
  return displaced ? { ...drafted, displaced } : { ...drafted, unstored: "too-many-variants" };
}

/** The draft of a new response, with any reason that the options, the key's variants or the load give not to store it. */
export function admit(attempt: Attempt, drafted: Draft): Draft {
  const { cache, fill } = attempt;
  const { entry } = drafted;
  if (drafted.refusal) return drafted;
  // A reload gets the error itself, but must not take from the others the response that stands in for it.
  const { failure } = drafted.assessment;
  if (failure && coverFor(cache, { ...attempt.keyed, directives: undefined }, attempt.stored, failure))
    return { ...drafted, refusal: "status" };
  // The function could not see the whole body.
  if (cache.settings.shouldStore && (entry.head || entry.range)) return { ...drafted, refusal: "should-store" };
  if (!cache.fills.hasRoom(fill)) return { ...drafted, refusal: fill.state === "ended" ? "abandoned" : "overloaded" };
  return drafted.unstored ? drafted : withPlace(attempt, drafted);
}

/**
 * Removes the stored parts of this variant that a response shows to be of an older version, so that no client joins
 * parts of two (RFC 9111 §3.4). The one that `replacement` will overwrite is left to it.
 */
export function retireOlderParts(
  attempt: Attempt,
  { status, freshness, refusal, vary }: Assessment,
  replacement?: StoredEntry,
): void {
  const { cache, keyed, miss, fill } = attempt;
  const { settings, storage, events } = cache;
  // The answer to a request with credentials may hold for that user alone.
  if ((status !== 200 && status !== 206) || (refusal && hasCredentials(keyed, settings))) return;
  const { candidates, digests } = miss.listing;
  for (const { entry } of candidates) {
    if (!entry.range || !differInVersion(entry.validators, freshness.validators)) continue;
    const overwritten = `${entry.range}` === `${replacement?.range}` && entry.askedRange === replacement?.askedRange;
    if (overwritten || !varyMatches(entry, keyed.headers, settings, digests)) continue;
    events.keepAlive(keyed, storage.remove(keyed, entry, fill.stamp));
    // The part may be all that shows `Vary`, without which later requests would not find this fill.
    if (replacement) cache.fills.known.noteVary(keyed, vary);
  }
}
