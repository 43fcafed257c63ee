import { mergeSets } from "../headers/directive-set.js";
import { CREDENTIAL_HEADERS } from "../support/credentials.js";
import { addLayer, CACHE_CONTROL, innerFields } from "./layers.js";
import type { Fields } from "./marks.js";
import { statesReuse } from "./merge.js";

/**
 * Where there is no `Cache-Control`, adds one that makes caches revalidate instead of guessing a lifetime. It gives way
 * to a layer that states a lifetime, `public` or `no-store`, but stays `private` for a request with credentials.
 */
export function addFallback(request: Request, response: Response, fields: Fields, isPublic?: boolean): void {
  const inner = fields[CACHE_CONTROL];
  if (inner?.final || response.headers.has(CACHE_CONTROL)) return;
  const directives = { [isPublic ? "public" : "private"]: true, "no-cache": true };
  fields[CACHE_CONTROL] = {
    layered: inner?.layered ?? {},
    kept: !isPublic && CREDENTIAL_HEADERS.some((name) => request.headers.has(name)) ? "private" : null,
    fallback: (set) => (statesReuse(set) || set["no-store"] ? set : mergeSets(directives, set)),
    unrendered: response.status === 304,
  };
  addLayer(response, fields, {});
}

/**
 * Whether the response is a 304 that skipped rendering, with nothing but the fallback in its `Cache-Control`. That is
 * then no statement about the stored response. Call the handler through `enclose`, and this before `forgetLayers`.
 */
export function isUnrenderedFallback(request: Request, response: Response): boolean {
  const field = response.status === 304 ? innerFields(request, response, 0)[CACHE_CONTROL] : undefined;
  return !!field?.unrendered && Object.keys(field.layered).length === 0;
}
