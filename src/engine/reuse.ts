// Answers from a stored response. Each gives `undefined` if the body is gone.

import { markSentStale } from "../control/marks.js";
import { type Awaitable, isPromise } from "../support/handler.js";
import { refresh } from "./forward/refresh.js";
import type { KeyedRequest } from "./keyed-request.js";
import type { Usable } from "./look-up.js";
import type { Cache } from "./parts.js";
import { type Delivery, ttlOf } from "./response/forms.js";
import type { Found, Listing } from "./storage/listing.js";

function counted(
  cache: Cache,
  keyed: KeyedRequest,
  found: Found,
  now: number,
  response: Response,
  collapsed?: Delivery,
) {
  cache.storage.noteUse(keyed, found, now);
  cache.events.result(keyed, "hit", collapsed ? "collapsed" : "fresh");
  return response;
}

/** Synchronous where the store is. `collapsed` is for a request that waited for the response to be made. */
export function reuseFresh(
  cache: Cache,
  keyed: KeyedRequest,
  found: Found,
  now: number,
  collapsed?: Delivery,
): Awaitable<Response | undefined> {
  const response = cache.responder.respond(keyed, found, now, collapsed);
  if (!isPromise(response)) return response && counted(cache, keyed, found, now, response, collapsed);
  return response.then((late) => late && counted(cache, keyed, found, now, late, collapsed));
}

export async function reuseStale(
  cache: Cache,
  keyed: KeyedRequest,
  listing: Listing,
  found: Found,
  reason: Exclude<Usable, "fresh">,
  now: number,
): Promise<Response | undefined> {
  const { storage, responder, events } = cache;
  // The body is read once, for the answer and for the refresh.
  const stale = { entry: found.entry, ref: found.ref, held: await storage.readBody(keyed, found) };
  const cacheStatus = `hit; ttl=${ttlOf(found.entry, now)}; detail=${reason}`;
  const response = stale.held && (await responder.respond(keyed, stale, now, { cacheStatus }));
  if (!response) return;
  markSentStale(keyed.request, response);
  storage.noteUse(keyed, found, now);
  events.result(keyed, "stale", reason);
  // A write during the lookup may have been that very refresh. An answer to HEAD may go beside the one before it.
  const refreshed = found.entry.head ? undefined : found;
  if (reason === "stale-while-revalidate" && !storage.isOvertaken(keyed, listing, refreshed))
    refresh(cache, keyed, listing, stale);
  return response;
}
