import type { Freshness } from "./freshness.js";
import type { RequestDirectives } from "./request-directives.js";

export type Stored = Freshness & { invalidated?: number };

/** The first three may be served. `stale` and `request` say why the handler must be asked first (RFC 9211 §2.2). */
export type Reuse = "fresh" | "stale-while-revalidate" | "max-stale" | "stale" | "request";

/** How far one instance's clock may be behind another's. */
const CLOCK_SKEW = 2000;

/** RFC 9111 §4.2.3, in whole seconds. */
export const currentAge = (stored: Stored, now: number): number =>
  Math.floor((Math.max(now, stored.received) - stored.created) / 1000);

/** Whether the clock has stepped back since a response came, so that it may be of any age. */
export const isAheadOfClock = (received: number, now: number): boolean => now < received - CLOCK_SKEW;

/** The milliseconds since it went stale, negative while it is fresh. */
export function staleness({ received, expires, invalidated }: Stored, now: number): number {
  if (isAheadOfClock(received, now)) return Infinity;
  const time = Math.max(now, received);
  return time - (invalidated === undefined ? expires : Math.min(expires, invalidated, time));
}

/** Whether the request takes no response that was made before it came, and so gains nothing by waiting for one. */
export const insistsOnValidation = (request: RequestDirectives = {}): boolean =>
  request.noCache || request.maxAge === 0 || request.minFresh === Infinity;

/** Whether a client's `max-stale` or `stale-if-error` counts. */
export const mayBeAskedForStale = ({ mustRevalidate, expires, staleLimit = Infinity }: Stored, now: number): boolean =>
  !mustRevalidate && now < expires + staleLimit;

/** RFC 9111 §4 and §5.2.1, RFC 5861 §3, RFC 8246. */
export function decideReuse(stored: Stored, now: number, request?: RequestDirectives): Reuse {
  const stale = staleness(stored, now);
  if (!request) return stale < 0 ? "fresh" : stale < stored.staleWhileRevalidate ? "stale-while-revalidate" : "stale";

  const { maxAge, minFresh, maxStale = -1 } = request;
  const tooOld = maxAge !== undefined && (!maxAge || currentAge(stored, now) > maxAge);
  const refused = request.noCache || (minFresh !== undefined && -stale < minFresh * 1000);
  if (stale < 0) return refused || (tooOld && !stored.immutable) ? "request" : "fresh";
  if (refused || tooOld) return "stale";
  const tolerated = stale <= maxStale * 1000;
  // A client that states either limit takes a stale response only within its max-stale.
  const limited = maxAge !== undefined || maxStale >= 0;
  if (stale < stored.staleWhileRevalidate && (tolerated || !limited)) return "stale-while-revalidate";
  return tolerated && mayBeAskedForStale(stored, now) ? "max-stale" : "stale";
}
