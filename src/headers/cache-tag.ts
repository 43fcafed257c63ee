import { percentDecode } from "./percent-encoding.js";

/** The tags of `Cache-Tag`, as `formatCacheTags` was given them. */
export const parseCacheTags = (value: string | null): string[] =>
  value
    ?.split(",")
    .map((tag) => percentDecode(tag.trim()))
    .filter(Boolean) ?? [];

/** The tags of a field like `Surrogate-Key`, which has no escapes. */
export const parseSurrogateKeys = (value: string | null): string[] => value?.match(/[^\s,]+/g) ?? [];

/** Printable ASCII stays as it is, so that a CDN in front knows `post:7` by that name. */
export const formatCacheTags = (tags: readonly string[]): string =>
  tags.map((tag) => tag.toWellFormed().replace(/[^!-~]|[%,"]/gu, encodeURIComponent)).join(",");
