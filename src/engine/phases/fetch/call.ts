// One call of the handler, and the request that it gets.

import { isUnrenderedFallback } from "../../../control/fallback.js";
import { forgetLayers } from "../../../control/marks.js";
import { type ReadonlyFields, toHeaders } from "../../../headers/fields.js";
import { hasSeparateCookies, separateCookies, watchCookies } from "../../../host/cookies.js";
import { checkLabel, needsCheckToSend } from "../../../host/label.js";
import { copyRequest } from "../../../host/request.js";
import { copyIfBodiless, editable, isReplaceable } from "../../../host/response.js";
import type { Fills } from "../../fill/fills.js";
import type { AnyHandler, KeyedRequest } from "../../keyed-request.js";
import { type Answer, type Thrown, thrown } from "../../steps.js";

/** A request like the client's, with the method, URL and content as they are keyed, and these fields. */
export function requestAsKeyed(keyed: KeyedRequest, fields: ReadonlyFields, signal?: AbortSignal): Request {
  const { request, method, url, content, origin } = keyed;
  const headers = toHeaders(fields);
  const copy = copyRequest(request, { method, url, headers, body: content, signal }, !origin.outgoing);
  // A shared map would show the handler cookies that were normalized away.
  if (headers.get("cookie") !== request.headers.get("cookie")) separateCookies(copy);
  return copy;
}

/** Calls the handler with the request that `prepare` gives. It never rejects. */
export async function call(
  fills: Fills,
  keyed: KeyedRequest,
  handler: AnyHandler,
  prepare: () => Request,
  mayHaveStopped = () => keyed.request.signal.aborted,
): Promise<Answer | Thrown> {
  try {
    const request = prepare();
    const cookiesSet = watchCookies(request, keyed.request);
    const { timings } = keyed;
    const began = timings ? performance.now() : 0;
    let original: Response | undefined;
    try {
      original = await fills.calling(keyed.key, () => handler(request, ...keyed.args));
    } finally {
      if (timings) timings.calls = { duration: (timings.calls?.duration ?? 0) + performance.now() - began };
    }
    // An origin that was asked with other conditions than its client's keeps back a 304 to those.
    const withheld = !original && keyed.origin.withheld?.(keyed.args);
    if (withheld) return { type: "response", response: withheld, cookies: [], withheld: true, mayHaveStopped };
    if (!isReplaceable(original)) return { type: "response", response: original, cookies: [], mayHaveStopped };
    const unrenderedFallback = isUnrenderedFallback(request, original);
    forgetLayers(request, original);
    const edited = editable(original);
    const ours = hasSeparateCookies(request, keyed.request) ? copyIfBodiless(edited) : edited;
    const response = needsCheckToSend(ours) ? await checkLabel(ours) : ours;
    return { type: "response", response, cookies: cookiesSet(response), unrenderedFallback, mayHaveStopped };
  } catch (error) {
    return thrown(error, mayHaveStopped);
  }
}
