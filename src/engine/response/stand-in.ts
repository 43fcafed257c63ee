import { markSentStale } from "../../control/marks.js";
import { decideStandIn, type Failure } from "../../policy/stand-in.js";
import type { StoredEntry } from "../../stores/contract.js";
import type { MissReason } from "../events.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import type { Found } from "../storage/listing.js";
import { ttlOf } from "./forms.js";

export const STALE_TIMEOUT: Failure = { reason: "stale-timeout" };

/** The stored entry as purges leave it, if it may stand in for this failure now, and by which rule. */
export function coverFor(
  { settings, storage }: Cache,
  keyed: KeyedRequest,
  found: Found | undefined,
  failure: Failure,
): { entry: StoredEntry; rule: "stale-if-error" | "offline" } | undefined {
  const entry = found && storage.purges.applyToStored(found.entry, keyed);
  const rule = entry && decideStandIn(entry, failure, Date.now(), keyed.directives, settings.offline);
  return entry && rule && { entry, rule };
}

/** The stored response in place of the handler's, if it may be (RFC 5861 §4). */
export async function standIn(
  cache: Cache,
  keyed: KeyedRequest,
  miss: MissReason,
  found: Found | undefined,
  failure: Failure,
): Promise<Response | undefined> {
  const cover = coverFor(cache, keyed, found, failure);
  if (!found || !cover) return;
  const { entry, rule } = cover;
  const now = Date.now();
  const reason = rule === "offline" ? rule : failure.reason;
  const status = failure.reason === "error-status" ? `; fwd-status=${failure.status}` : "";
  const cacheStatus = `fwd=${miss}${status}; ttl=${ttlOf(entry, now)}; detail=${reason === "stale-timeout" ? reason : rule}`;
  const response = await cache.responder.respond(keyed, { ...found, entry }, now, { cacheStatus });
  if (!response) return;
  markSentStale(keyed.request, response);
  cache.events.result(keyed, "stale-if-error", reason, {
    ...(failure.reason === "error-status" && { status: failure.status }),
    ...(failure.reason === "handler-threw" && { error: failure.error }),
  });
  return response;
}
