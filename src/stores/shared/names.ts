import { digest } from "../../support/digest.js";

/** The name that every entry has, beside those of its URL key and its tags. `clear()` purges it. */
export const EVERYTHING = "all";

/**
 * What stands for a key, an id, a URL key or a tag in a store: short, safe anywhere, and silent about a user's id.
 * JSON escapes lone surrogates, which UTF-8 would make all alike.
 */
export const nameOf = (kind: "key" | "id" | "url" | "tag", text: string): Promise<string> =>
  digest(JSON.stringify([kind, text]));

export const tagNames = (tags: readonly string[]): Promise<string[]> =>
  Promise.all([...new Set(tags)].map((tag) => nameOf("tag", tag)));
