// What the cache writes on a response, or takes off it, as it leaves.

import { parseDirectives } from "../../headers/directives.js";
import { copyIfBodiless, editable, isReplaceable } from "../../host/response.js";
import type { Settings } from "../options/settings.js";

/** The fields with tags that clients are not to see. */
export const hiddenTagFields = ({ exposeTags, tagHeader }: Settings): string[] =>
  exposeTags ? [] : tagHeader ? ["cache-tag", tagHeader] : ["cache-tag"];

/** The response itself, unless it has such fields. */
export function withoutTags(settings: Settings, response: Response | undefined): Response | undefined {
  const hasTags = isReplaceable(response) && hiddenTagFields(settings).some((name) => response.headers.has(name));
  return hasTags ? label(settings, editable(response)) : response;
}

/** Readies the handler's own response for the client, with these parameters in `Cache-Status` if there are any. */
export function label(settings: Settings, response: Response, parameters?: string): Response {
  // Reading `body` is dear on some servers, so a 200 is checked only once it has the field, or has tags to lose.
  const { status, headers } = response;
  const hidden = hiddenTagFields(settings).filter((name) => headers.has(name));
  const mayBeConstant = status !== 200 || headers.has("cache-status") || hidden.length > 0;
  const labelled = mayBeConstant ? copyIfBodiless(response) : response;
  for (const name of hidden) labelled.headers.delete(name);
  if (settings.cacheStatus && parameters)
    labelled.headers.append("cache-status", `${settings.cacheStatus}; ${parameters}`);
  return labelled;
}

/** Edits the fields of a purged response so that a CDN, which has been purged too, does not keep it anew. */
export function forbidReuse(headers: Headers): Headers {
  const targeted = [...headers.keys()].filter(
    (name) => name.endsWith("-cache-control") || name === "surrogate-control",
  );
  for (const name of ["cache-control", ...targeted]) {
    const stated = new Map(parseDirectives(headers.get(name)));
    const restrictions = ["private", "no-store", "no-transform"].filter((directive) => stated.has(directive));
    headers.set(name, [...restrictions, "no-cache"].join(", "));
  }
  // A layer outside the cache may add this field, which outranks Cache-Control. A mere no-cache here would outrank a
  // private that is added there.
  if (!headers.has("cdn-cache-control")) headers.set("cdn-cache-control", "no-store");
  headers.delete("expires");
  return headers;
}
