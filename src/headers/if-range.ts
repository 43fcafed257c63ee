import { strongMatch } from "./entity-tag.js";
import { parseHttpDate } from "./http-date.js";

/**
 * Whether `If-Range` names this representation (RFC 9110 §13.1.5). `lastModified` is a strong validator only if it is
 * earlier than the representation's `date` (§8.8.2.2).
 */
export function ifRangeMatches(
  value: string,
  { etag, lastModified, date }: { etag?: string | null; lastModified?: number; date?: number },
): boolean {
  if (etag && strongMatch(value, etag)) return true;
  return lastModified !== undefined && lastModified < (date ?? Infinity) && parseHttpDate(value) === lastModified;
}
