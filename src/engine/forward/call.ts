import { enclose } from "../../control/enclosure.js";
import { isUnrenderedFallback } from "../../control/fallback.js";
import { forgetLayers } from "../../control/marks.js";
import { type ReadonlyFields, toHeaders } from "../../headers/fields.js";
import { hasSeparateCookies, separateCookies, watchCookies } from "../../host/cookies.js";
import { checkLabel, needsCheckToSend } from "../../host/label.js";
import { copyRequest } from "../../host/request.js";
import { copyIfBodiless, editable, isReplaceable } from "../../host/response.js";
import type { AnyHandler, KeyedRequest } from "../keyed-request.js";
import type { Cache } from "../parts.js";

/** What the handler gave. */
export interface Called {
  /** It is editable where it is replaceable, and counts as written by hand from here on. */
  readonly response: Response | undefined;
  /** The cookies that it set outside the response's fields, which the server will add. */
  readonly cookies: readonly string[];
  /** It is a 304 that skipped rendering, whose `Cache-Control` is only the validators' fallback. */
  readonly unrenderedFallback: boolean;
}

/** A request like the client's, with the method, URL and content as they are keyed, and these fields. */
export function requestAsKeyed(keyed: KeyedRequest, fields: ReadonlyFields, signal?: AbortSignal): Request {
  const { request, method, url, content, origin } = keyed;
  const headers = toHeaders(fields);
  const copy = copyRequest(request, { method, url, headers, body: content, signal }, !origin.outgoing);
  // A shared map would show the handler cookies that were normalized away, and hand the client those of a refresh.
  if (keyed.background || headers.get("cookie") !== request.headers.get("cookie")) separateCookies(copy);
  return copy;
}

export async function call(cache: Cache, keyed: KeyedRequest, handler: AnyHandler, request: Request): Promise<Called> {
  const cookiesSet = watchCookies(request, keyed.request);
  const endCall = keyed.timings?.beginCall();
  let original: Response | undefined;
  try {
    original = await cache.fills.calling(keyed.key, () => enclose(request, () => handler(request, ...keyed.args)));
  } finally {
    endCall?.();
  }
  if (!isReplaceable(original)) return { response: original, cookies: [], unrenderedFallback: false };
  const unrenderedFallback = isUnrenderedFallback(request, original);
  forgetLayers(request, original);
  const edited = editable(original);
  const ours = hasSeparateCookies(request, keyed.request) ? copyIfBodiless(edited) : edited;
  const response = needsCheckToSend(ours) ? await checkLabel(ours) : ours;
  return { response, cookies: cookiesSet(response), unrenderedFallback };
}
