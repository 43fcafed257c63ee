import { parseDeltaSeconds } from "./directives.js";
import { parseHttpDate } from "./http-date.js";

/** The milliseconds from `now` that `Retry-After` asks for (RFC 9110 §10.2.3), or 0 where it is absent or invalid. */
export function parseRetryAfter(value: string | null, now: number): number {
  const seconds = parseDeltaSeconds(value);
  return seconds === undefined ? Math.max(0, (parseHttpDate(value) ?? now) - now) : seconds * 1000;
}
