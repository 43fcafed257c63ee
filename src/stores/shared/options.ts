import { invalid } from "../../support/options.js";

/** The `prefix` option, or its default. 128 characters leave room for a name in the 512 bytes of a KV key. */
export function checkPrefix(prefix = "fetch-http-cache:"): string {
  if (typeof prefix !== "string" || /\p{Cs}/u.test(prefix)) invalid("prefix", "a string of Unicode text", prefix);
  return prefix.length > 128 ? invalid("prefix", "at most 128 characters long", prefix, RangeError) : prefix;
}
