import { type Duration, toSeconds } from "../../support/duration.js";
import { invalid } from "../../support/options.js";

/** Leaves room for a name in the 512 bytes of a KV key. */
const MAX_PREFIX_LENGTH = 128;
const LONE_SURROGATE = /\p{Cs}/u;

/** The `prefix` option, or its default. */
export function checkPrefix(prefix = "fetch-http-cache:"): string {
  if (typeof prefix !== "string" || LONE_SURROGATE.test(prefix)) invalid("prefix", "a string of Unicode text", prefix);
  if (prefix.length > MAX_PREFIX_LENGTH) {
    invalid("prefix", `at most ${MAX_PREFIX_LENGTH} characters long`, prefix, RangeError);
  }
  return prefix;
}

/** The `leases` option, or its default. */
export function checkLeases(leases = true): boolean {
  return typeof leases === "boolean" ? leases : invalid("leases", "true or false", leases);
}

/** The `markerTtl` option, or its default, in milliseconds. */
export const checkMarkerTtl = (markerTtl: Duration = 5): number => toSeconds("markerTtl", markerTtl) * 1000;
