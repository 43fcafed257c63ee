import type { DirectiveSet } from "../headers/directive-set.js";
import { enclosures } from "./enclosure.js";

/** What the layers so far have made of one field. */
export interface Field {
  /** What they wrote, or `null` for nothing. If the field now reads otherwise, someone has since written it by hand. */
  text?: string | null;
  /** The layers' own directives, merged. */
  readonly layered: DirectiveSet;
  /** What was written by hand. No merging layer removes its `private`, `no-store` and `no-cache`. */
  readonly kept?: string | null;
  /** A `replace` layer has had the last word. */
  readonly final?: boolean;
  /** Writes the field's text, with the validators' fallback where that does not give way. */
  readonly format?: (set: DirectiveSet) => string;
  /** The fallback went on a 304, so nothing is known of the policy that rendering would have stated. */
  readonly unrendered?: boolean;
}

/** By field name, in lower case. */
export type Fields = Record<string, Field>;

// A mark is left on the request, which survives a framework's copy of the response. Helpers see no request, so they
// leave and read theirs on the response.
type Owner = Request | Response;

/** What the Cache-Control layers so far have done, and at which tick. */
export const marks: WeakMap<Owner, [fields: Fields, tick: number]> = /* @__PURE__ */ new WeakMap();

/** The tick at which the cache answered with a stale response. */
const staleMarks: WeakMap<Owner, number> = /* @__PURE__ */ new WeakMap();

/** Counts marks. A wrapper reads it before it calls its handler, to tell this call's marks from an earlier call's. */
export let tick = 0;

export function mark(owner: Owner, fields: Fields): void {
  marks.set(owner, [fields, ++tick]);
}

/** Makes a response count as written by hand for the layers outside. */
export function forgetLayers(request: Request, response: Response): void {
  enclosures.get(request)?.restoreSpelling?.(response);
  marks.delete(request);
  marks.delete(response);
}

/** Tells the layers outside the cache that this answer to the request is stale, so that they leave it its age. */
export function markSentStale(request: Request, response: Response): void {
  staleMarks.set(request, ++tick);
  staleMarks.set(response, tick);
}

/** Whether the cache sent this response stale, or answered this request so, after the tick `since`. */
export const wasSentStale = (owner: Owner, since = 0): boolean => (staleMarks.get(owner) ?? 0) > since;

/** Gives a request the marks that were left on the copy that stood in for it. */
export function adoptMarks(request: Request, copy: Request): void {
  const layers = marks.get(copy);
  if (layers) marks.set(request, layers);
  const stale = staleMarks.get(copy);
  if (stale) staleMarks.set(request, stale);
}
