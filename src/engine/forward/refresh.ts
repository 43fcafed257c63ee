import { toHeaders } from "../../headers/fields.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import type { Found, Listing } from "../storage/listing.js";
import { requestAsKeyed } from "./call.js";
import { CONDITIONS_AND_RANGE } from "./conditions.js";
import { forward } from "./forward.js";

/** Refreshes a stale response in the background, with nothing of the client's conditions, ranges or signal. */
export function refresh(cache: Cache, client: KeyedRequest, listing: Listing, found: Found): void {
  const { fills, settings, events } = cache;
  const method = client.method === "HEAD" && !found.entry.head ? "GET" : client.method;
  const fillKey = fills.known.fillKeyOf({ ...client, method }, listing.candidates, found);
  if (fills.leaderOf(client, fillKey)) return;
  const failed = (error: unknown) => events.error(client, "refresh", error);
  try {
    const headers = toHeaders(client.headers);
    for (const name of [...CONDITIONS_AND_RANGE, "cache-control", "pragma"]) headers.delete(name);
    const keyed = { ...client, method, headers, directives: undefined, background: true };
    // Deno closes a request once it is answered, so the refresh works from a copy.
    const request = requestAsKeyed(keyed, headers, new AbortController().signal);
    const lease = !!settings.store.lease && !fills.known.isUncacheable(keyed, fillKey);
    const plan = { fillKey, lead: true, lease, shielded: true };
    forward(cache, { ...keyed, request }, { reason: "stale", found, listing }, plan).catch(failed);
  } catch (error) {
    failed(error);
  }
}
