import { acceptsCoding, acceptsGzip, parseWeighted } from "../headers/accept.js";
import type { ReadonlyFields } from "../headers/fields.js";
import { forwardedRoute } from "../headers/forwarded.js";
import { isToken, parseNames } from "../headers/list.js";

/** Stands for the part of `Forwarded` that says where a request was sent. */
const FORWARDED_ROUTE = "forwarded#route";

export const ACCEPT_ENCODING = "accept-encoding";

/** Stands for the part of `Accept-Encoding` that refuses a body with no coding, which few requests have. */
const IDENTITY_REFUSED = "accept-encoding#identity";

/** Stands for `Accept-Encoding` where the response has a coding that the request did not take. */
export const CODING_UNASKED = "accept-encoding#unasked";

/** Fields by which frameworks change a request's method, host or path, and which they seldom name in `Vary`. */
const REROUTING_FIELDS = [
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-prefix",
  "x-forwarded-proto",
  "x-forwarded-scheme",
  "x-host",
  "x-http-method",
  "x-http-method-override",
  "x-method-override",
  "x-original-url",
  "x-rewrite-url",
  FORWARDED_ROUTE,
];

/** Whether the request takes a body with this `Content-Encoding`. */
export const takesCoding = (request: ReadonlyFields, label: string): boolean =>
  acceptsCoding(request.get(ACCEPT_ENCODING), label.toLowerCase().replace(/^x-/, ""));

function readField(name: string, headers: ReadonlyFields): string | null {
  if (name === IDENTITY_REFUSED) return takesCoding(headers, "identity") ? null : "";
  if (name === CODING_UNASKED) return headers.get(ACCEPT_ENCODING);
  return name === FORWARDED_ROUTE ? forwardedRoute(headers.get("forwarded")) : headers.get(name);
}

/** The members of `Vary`, in order and without repeats. */
export const declaredVary = (value: string | null | undefined): string[] =>
  value ? [...new Set(parseNames(value))].sort() : [];

/** Whether `Host` names another site than the URL: a server may use a fixed origin, or the target (RFC 9112 §3.2.2). */
function hasOtherHost(request: ReadonlyFields, url: string): boolean {
  const host = request.get("host");
  return host !== null && host !== url.split("/", 3)[2];
}

/** The members of `Vary`, with as much of `Accept-Encoding` as the response's coding shows to matter. */
function effectiveVary(response: ReadonlyFields, request: ReadonlyFields): string[] {
  const vary = declaredVary(response.get("vary"));
  const coding = response.get("content-encoding");
  if (coding) return takesCoding(request, coding) ? vary : [...vary, CODING_UNASKED];
  // A handler that was offered gzip and used nothing has one body for all. Otherwise it may yet compress for others.
  return vary.map((name) => (name === ACCEPT_ENCODING && acceptsGzip(request.get(name)) ? IDENTITY_REFUSED : name));
}

/** The request fields that a response depends on: those in its `Vary`, and any in the request that reroute it. */
export function selectingNames(response: ReadonlyFields, request: ReadonlyFields, url: string): string[] {
  const vary = effectiveVary(response, request);
  const rerouting = REROUTING_FIELDS.filter((name) => readField(name, request) !== null);
  if (hasOtherHost(request, url)) rerouting.push("host");
  if (!vary.length && !rerouting.length) return [];
  return [...new Set([...vary, ...rerouting])].filter(isToken).sort();
}

/** A request field as `Vary` compares it, without the differences that RFC 9111 §4.1 lets a cache ignore. */
export function selectingValue(name: string, request: ReadonlyFields, credentials: readonly string[]): string | null {
  let value = readField(name, request);
  if (!value) return value;
  const weighted = name === "accept-language" || name === ACCEPT_ENCODING;
  if (weighted) value = value.toLowerCase();
  // A credential is no list, and each of its bytes may tell two users apart.
  if (!/[ \t]/.test(value) || name === "cookie" || name === "authorization" || credentials.includes(name)) return value;
  // Nothing but the spaces round separators goes: a handler may read `d e` or `de,` otherwise than `de`.
  const separator = weighted ? /[,;]/ : /,/;
  return value.replace(/"(?:[^"\\]|\\.)*"?|[ \t]+/g, (run, at: number, text: string) =>
    run[0] !== '"' && separator.test(text.charAt(at - 1) + text.charAt(at + run.length)) ? "" : run,
  );
}

/** Whether a response in this language is the one that the client wants most. */
export function isFirstChoice(language: string | undefined, acceptLanguage: string | null): boolean {
  const [first] = language ? parseWeighted(acceptLanguage) : [];
  return !!first && first[0] === language && first[1] > 0;
}
