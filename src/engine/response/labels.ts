// What the cache writes on a response, or takes off it, as it leaves.

import { parseDirectives } from "../../headers/directives.js";
import { copyResponse } from "../../host/response.js";
import type { Settings } from "../options/settings.js";

/** The fields with tags that clients are not to see. */
export const hiddenTagFields = ({ exposeTags, tagHeader }: Settings): string[] =>
  exposeTags ? [] : tagHeader ? ["cache-tag", tagHeader] : ["cache-tag"];

/** Readies the handler's own response for the client, with these parameters in `Cache-Status`. */
export function label(settings: Settings, response: Response, parameters: string): Response {
  // A handler may return one bodiless response again and again, so that is not written on. Reading `body`
  // is dear on some servers, so other statuses are checked only once they have the field.
  const { status } = response;
  const mayBeConstant = status === 204 || (status >= 300 && status < 400) || response.headers.has("cache-status");
  const labelled = mayBeConstant && !response.body ? copyResponse(response, null) : response;
  for (const name of hiddenTagFields(settings)) labelled.headers.delete(name);
  if (settings.cacheStatus) labelled.headers.append("cache-status", `${settings.cacheStatus}; ${parameters}`);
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
