import { hasNonce, POLICY_FIELDS } from "../headers/content-security-policy.js";
import type { ReadonlyFields } from "../headers/fields.js";
import { canonicalSpelling } from "../headers/percent-encoding.js";
import { parseSurrogateControl } from "../headers/surrogate-control.js";
import { isRedirect } from "./status.js";

/** Whether the response redirects to `url`, by any scheme: behind TLS a handler sees `http://` for `https://`. */
export function redirectsTo(url: string, status: number, headers: ReadonlyFields): boolean {
  const location = isRedirect(status) ? headers.get("location") : null;
  if (location === null || !URL.canParse(location, url)) return false;
  const placeOf = ({ hostname, pathname, search }: URL) => canonicalSpelling(hostname + pathname + search);
  return placeOf(new URL(location, url)) === placeOf(new URL(url));
}

/** Whether a lifetime may be guessed for a response that states none (RFC 9111 §4.2.2). */
export function allowsGuess(url: string, status: number, headers: ReadonlyFields): boolean {
  // A nonce is for one use, and a stored redirect to itself would loop for everyone.
  if (POLICY_FIELDS.some((name) => hasNonce(name, headers.get(name) ?? ""))) return false;
  if (redirectsTo(url, status, headers)) return false;
  // The field is meant for a CDN, but shows what its author thinks of shared caches.
  return !parseSurrogateControl(headers.get("surrogate-control")).some(
    ([name, argument]) => name.startsWith("no-store") || name === "private" || (name === "max-age" && argument === "0"),
  );
}
