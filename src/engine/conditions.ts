// The conditions that the handler gets (RFC 9111 §4.3.1), and what its answer to them shows (§4.3.4, §4.3.5).

import { toHeaders } from "../headers/fields.js";
import { needsPreflight } from "../host/facts.js";
import { fetchedSource } from "../host/response.js";
import { validatorsAt } from "../policy/freshness.js";
import { differInVersion } from "../policy/selection.js";
import { fieldValue } from "../policy/stored-fields.js";
import type { StoredEntry } from "../stores/contract.js";
import type { KeyedRequest } from "./keyed-request.js";

export const CONDITIONS = ["if-none-match", "if-modified-since"];
export const CONDITIONS_AND_RANGE = [...CONDITIONS, "range", "if-range"];

/** The validators in a response's fields. One without a `Date` was made now. */
export const validatorsIn = (headers: Headers) => validatorsAt(headers, Date.now());

/** RFC 9110 §13.2.1: a 304 confirms nothing but a 2xx. Across origins a browser's own cache validates. */
const mayValidate = ({ method, directives, url }: KeyedRequest, entry: StoredEntry): boolean =>
  entry.status < 300 && method !== "POST" && !directives?.reload && !needsPreflight(url);

/**
 * The fields for the handler, where they are not the client's. The client's conditions go, so that the cache fills,
 * and with `validate` the entry's validators take their place.
 */
export function fieldsToFill(keyed: KeyedRequest, entry?: StoredEntry, validate?: boolean): Headers | undefined {
  const { headers } = keyed;
  // A range of the new response could not replace the whole of the old.
  const dropped = entry && !entry.range ? CONDITIONS_AND_RANGE : CONDITIONS;
  const validated = validate && entry && mayValidate(keyed, entry) ? entry : undefined;
  const etag = validated?.validators?.etag;
  const lastModified = validated && fieldValue(validated.headers, "last-modified");
  if (!etag && !lastModified && !dropped.some((name) => headers.has(name))) return;
  const fields = toHeaders(headers);
  for (const name of dropped) fields.delete(name);
  if (etag) fields.set("if-none-match", etag);
  if (lastModified) fields.set("if-modified-since", lastModified);
  return fields;
}

/** Whether a 304 is about another representation than the entry: it has other validators, or is another URL's. */
export const contradicts = (response: Response, entry: StoredEntry): boolean =>
  response.status === 304 &&
  (differInVersion(validatorsIn(response.headers), entry.validators) || !!fetchedSource(response)?.redirected);

/** Whether the response is a 200 to `HEAD`, which says something about a stored response to `GET`. */
export const describesStoredGet = ({ method }: KeyedRequest, entry: StoredEntry, { status }: Response): boolean =>
  status === 200 && method === "HEAD" && !entry.head;

/** Whether such a response has the entry's validators and length. Without a validator it proves nothing. */
export function headConfirms(response: Response, entry: StoredEntry): boolean {
  const { headers } = response;
  const sent = ["etag", "last-modified"].filter((name) => headers.has(name));
  const length = headers.get("content-length");
  return (
    entry.status === 200 &&
    !fetchedSource(response)?.redirected &&
    sent.length > 0 &&
    sent.every((name) => headers.get(name) === fieldValue(entry.headers, name)) &&
    (length === null || Number(length) === (entry.gzipOffset ?? entry.size))
  );
}
