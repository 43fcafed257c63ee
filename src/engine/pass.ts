// Requests that go round the cache.

import { isBodyTaken } from "../host/request.js";
import { isOrdinary, isReplaceable } from "../host/response.js";
import type { BypassReason } from "./events.js";
import { call, requestAsKeyed } from "./forward/call.js";
import { invalidateAfter, isSafe } from "./invalidate.js";
import { type AnyHandler, type KeyedRequest, withoutFragment } from "./keyed-request.js";
import type { Cache } from "./parts.js";
import { label } from "./response/labels.js";

/** For these the cache has no say at all: the handler gets the request as it came, whatever that asks of caches. */
const UNTOUCHED: readonly BypassReason[] = ["method", "bypass", "bucket", "normalize", "rewritten"];

/** RFC 9111 §5.2.1.7. */
export function notCached({ settings, events }: Cache, keyed: KeyedRequest): Response {
  events.result(keyed, "miss", "only-if-cached");
  return label(settings, new Response(null, { status: 504 }), "detail=only-if-cached");
}

/** RFC 9211 §2.2. */
function cacheStatusOf(reason: BypassReason): string {
  if (reason === "method") return "fwd=method";
  return `fwd=${reason === "request-no-store" || reason === "precondition" ? "request" : "bypass"}; detail=${reason}`;
}

/** Answers without the cache. An unsafe request still invalidates what it outdates. */
export async function pass(
  cache: Cache,
  keyed: KeyedRequest,
  reason: BypassReason,
  handler: AnyHandler = keyed.origin.handler,
): Promise<Response | undefined> {
  const untouched = UNTOUCHED.includes(reason);
  if (!untouched && keyed.directives?.onlyIfCached) return notCached(cache, keyed);
  const copied = !untouched && keyed.rewritten && !isBodyTaken(keyed.request);
  let response: Response | undefined;
  try {
    ({ response } = await call(cache, keyed, handler, copied ? requestAsKeyed(keyed, keyed.headers) : keyed.request));
  } finally {
    cache.events.result(keyed, "bypass", reason);
  }
  if (!isSafe(keyed.method) && isOrdinary(response)) await invalidateAfter(cache, keyed, response);
  return isReplaceable(response) ? label(cache.settings, response, cacheStatusOf(reason)) : response;
}

/** Asks the handler with the URL as it came, since it redirects the one that `query` makes of it. */
export function passWithOwnQuery(
  cache: Cache,
  keyed: KeyedRequest,
  handler?: AnyHandler,
): Promise<Response | undefined> {
  const url = withoutFragment(keyed.request.url);
  return pass(cache, { ...keyed, url, rewritten: !!cache.settings.normalize }, "query-redirect", handler);
}
