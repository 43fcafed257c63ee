import { staleness } from "../../policy/reuse.js";
import { hasCredentials } from "../../policy/selection.js";
import { speaksOfResource } from "../../policy/status.js";
import type { Awaitable } from "../../support/handler.js";
import type { NotStoredReason } from "../events.js";
import type { Outcome } from "../fill/outcome.js";
import type { Assessment } from "./assess.js";
import type { Attempt } from "./attempt.js";

/**
 * Removes the stored response, where an answer with this status shows it to be out of date. The answer to a request
 * with credentials may hold for that user alone, so it only stops the response from being sent stale while it revalidates.
 */
export function retireStored(
  { cache: { settings, storage }, keyed, fill, stored }: Attempt,
  status: number,
): Awaitable<unknown> {
  if (!stored) return;
  const { entry } = stored;
  const stale = staleness(entry, Date.now()) >= 0;
  const outdated = stale ? status < 500 && status !== 429 : speaksOfResource(status);
  if (!outdated) return;
  if (!hasCredentials(keyed, settings)) return storage.remove(keyed, entry, fill.stamp);
  const left = stale && entry.staleWhileRevalidate && storage.purges.applyInFlight(entry, keyed);
  if (left)
    return storage.write(keyed, { ...stored, entry: { ...left, staleWhileRevalidate: 0 } }, { bodyOf: stored.ref });
}

/** Ends a fill whose response no other request may have. */
export function decline(attempt: Attempt, reason: NotStoredReason, assessment: Assessment): NotStoredReason {
  const { cache, keyed, fill, fillKey, stored } = attempt;
  const { status, vary, failure } = assessment;
  const end = (outcome: Outcome, write?: unknown) => {
    fill.end(outcome, write);
    return reason;
  };
  const markUncacheable = (): Outcome => {
    if (!speaksOfResource(status)) return { type: "failed", failure };
    cache.fills.known.noteUncacheable(keyed, fillKey, vary);
    return { type: "uncacheable" };
  };
  cache.events.emit(keyed, "not-stored", reason);

  switch (reason) {
    case "purged":
    case "abandoned":
      return end({ type: reason });
    // These say nothing of the next response.
    case "overloaded":
    case "body-failed":
    case "render-failed":
    case "length-mismatch":
    case "too-many-variants":
      return end({ type: "failed", failure });
    case "unusable-range":
      return end(markUncacheable());
    case "should-store":
      return end(status === 206 || keyed.method === "HEAD" ? markUncacheable() : { type: "failed", failure });
    case "other-validators":
      return end({ type: "failed" }, stored && cache.storage.remove(keyed, stored.entry, fill.stamp));
    default:
      // A URL whose response expires as it is made can still be shared by those who wait for it.
      if (reason === "no-lifetime" && assessment.expiredMeanwhile)
        return end({ type: "narrower" }, retireStored(attempt, status));
      return end(markUncacheable(), retireStored(attempt, status));
  }
}
