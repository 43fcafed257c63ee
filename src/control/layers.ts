import { type DirectiveSet, formatSet } from "../headers/directive-set.js";
import { copyResponse, editable } from "../host/response.js";
import { type Field, type Fields, marks } from "./marks.js";
import { directivesOf, restrictions, stack } from "./merge.js";

export const CACHE_CONTROL = "cache-control";

/** Whether directives that allow reuse belong on a status, unless `statuses` says otherwise. */
export const isReusable = (status: number): boolean =>
  status < 300 || status === 301 || status === 304 || status === 308;

/** The marked fields that still read as the layers left them, added to `found`. */
export function intact(response: Response, fields: Fields | undefined, found: Fields = {}): Fields {
  for (const name in fields) if (fields[name]?.text === response.headers.get(name)) found[name] = fields[name];
  return found;
}

/** What the layers inside have done since the tick `since`, when their handler was called. */
export function innerFields(request: Request, response: Response, since: number): Fields {
  const [fields, at = 0] = marks.get(request) ?? [];
  return intact(response, marks.get(response)?.[0], intact(response, at > since ? fields : {}));
}

/** A response for a wrapper to write on. */
export const own = (response: Response): Response => unshared(editable(response));

/** A 204 or a redirect may be a constant that serves other requests too, so that is copied. */
export function unshared(response: Response): Response {
  const { status } = response;
  const mayBeConstant = status === 204 || (status >= 300 && status < 400);
  return mayBeConstant && !response.body ? copyResponse(response, null) : response;
}

/** Adds a layer to the field `target`, in `fields` and on the response, and returns that field. */
export function addLayer(
  response: Response,
  fields: Fields,
  set: DirectiveSet,
  replace?: boolean,
  target = CACHE_CONTROL,
): Field {
  const fieldOf = (name: string) => fields[name] ?? { layered: {}, kept: response.headers.get(name) };
  const stacked = stack(fieldOf(target), set, replace);
  fields[target] = stacked;
  for (const name in fields) {
    const field = fieldOf(name);
    let directives = directivesOf(field);
    if (name !== CACHE_CONTROL) {
      const general = restrictions(directivesOf(fieldOf(CACHE_CONTROL)));
      if (general.private || general["no-store"]) {
        // A targeted field overrides Cache-Control (RFC 9213 §2.2), so it either goes or repeats the restriction.
        directives = formatSet(restrictions(directives)) ? { ...restrictions(directives), ...general } : {};
      }
    }
    field.text = (field.format ?? formatSet)(directives) || null;
    if (field.text) response.headers.set(name, field.text);
    else response.headers.delete(name);
  }
  return stacked;
}
