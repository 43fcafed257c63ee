import { hasNonce } from "../headers/content-security-policy.js";
import { parseNames } from "../headers/list.js";
import { standFor } from "../host/response.js";

type Field = [name: string, value: string];

/** The fields of RFC 9110 §15.4.5, and those that the client would otherwise lose or that guide caches on the way. */
const ESSENTIAL = [
  "age",
  "cache-control",
  "cache-groups",
  "cache-status",
  "cache-tag",
  "content-location",
  "date",
  "etag",
  "expires",
  "last-modified",
  "set-cookie",
  "vary",
];

/** The fields that describe a body (RFC 9110 §8, RFC 9530) or frame it on one connection (RFC 9110 §7.6.1). */
const OF_THE_BODY = [
  "content-digest",
  "content-encoding",
  "content-language",
  "content-length",
  "content-md5",
  "content-range",
  "content-type",
  "digest",
  "repr-digest",
  "connection",
  "keep-alive",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

const isEssential = (name: string): boolean =>
  ESSENTIAL.includes(name) ||
  name.endsWith("-cache-control") ||
  name.startsWith("surrogate-") ||
  name.startsWith("access-control-");

/** The fields of a stored response that its 304 carries. Names are in lower case, as `Headers` gives them. */
export const notModifiedFields = (fields: Iterable<Field>): Field[] =>
  [...fields].filter(([name]) => isEssential(name));

/**
 * The 304 that stands for a whole response, whose body is left to the caller. Any field may have changed while the body
 * did not, so it carries all that do not belong to the body.
 */
export function notModifiedFrom(response: Response): Response {
  const ofTheConnection = parseNames(response.headers.get("connection"));
  const headers = [...response.headers].filter(
    ([name, value]) =>
      isEssential(name) || !(OF_THE_BODY.includes(name) || ofTheConnection.includes(name) || hasNonce(name, value)),
  );
  return standFor(response, new Response(null, { status: 304, headers }));
}
