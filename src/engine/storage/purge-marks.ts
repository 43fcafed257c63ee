// Tags of the cache's own, by which any store finds an entry by its path or by another spelling of its URL.

import { canonicalSpelling, hasOneSpelling, percentDecode, purgeSpelling } from "../../headers/percent-encoding.js";
import type { Purge } from "../../stores/contract.js";
import { MAX_PREFIX_DEPTH } from "../../support/limits.js";

/** Half a surrogate pair. A user's tags are well formed, so none starts with it. */
const PATH_MARK = "\ud800";

/** Every purge of a URL sends this one, so it is text that any store can encode. A tag that collides only purges more. */
const SPELLING_MARK = "fetch-http-cache:url:";

export const isMark = (tag: string): boolean => tag.startsWith(PATH_MARK) || tag.startsWith(SPELLING_MARK);

/** The spellings that a URL is filed under. Earlier releases, which may share the store, know only the canonical one. */
const filedUnder = (urlKey: string): string[] => [...new Set([canonicalSpelling(urlKey), purgeSpelling(urlKey)])];

/** This spelling, and those that the URL is filed under. An entry's URL key is the spelling that it was asked for by. */
export const spellingsOf = (urlKey: string): string[] => [...new Set([urlKey, ...filedUnder(urlKey)])];

const spellingMark = (spelling: string): string => SPELLING_MARK + spelling;

/** What a store is asked for, to purge every spelling of a URL. A mark finds those that no URL key does. */
export const urlPurges = (urlKey: string, soft: boolean | undefined): Purge[] => [
  ...spellingsOf(urlKey).map((spelling) => ({ urlKey: spelling, soft })),
  { tags: filedUnder(urlKey).map(spellingMark), soft },
];

const segmentsOf = (path: string): string[] => canonicalSpelling(path).split("/").slice(1).map(percentDecode);

const exactMark = (segments: string[]): string => `${PATH_MARK}path ${JSON.stringify(segments)}`;

const prefixMark = (segments: string[]): string =>
  `${PATH_MARK}prefix ${JSON.stringify(segments.slice(0, MAX_PREFIX_DEPTH))}`;

/** The mark that a purge of this path, as a URL spells it, looks for. */
export function pathMark(path: string, prefix = false): string {
  const segments = segmentsOf(path);
  if (!prefix) return exactMark(segments);
  return prefixMark(path.endsWith("/") ? segments.slice(0, -1) : segments);
}

/** The marks that the user's purge of a path looks for. A slash at its end makes no other page. */
export function pathPurgeMarks(path: string, prefix: boolean): string[] {
  if (prefix || path === "/") return [pathMark(path, prefix)];
  return [path, path.endsWith("/") ? path.slice(0, -1) : `${path}/`].map((spelling) => pathMark(spelling));
}

/** The marks of an entry with this URL key. */
export function marksOf(urlKey: string, paths: boolean): string[] {
  const marks = hasOneSpelling(urlKey) ? [] : spellingsOf(urlKey).slice(1).map(spellingMark);
  if (!paths) return marks;
  const segments = segmentsOf(new URL(urlKey).pathname);
  marks.push(exactMark(segments));
  const deepest = Math.min(segments.at(-1) ? segments.length : segments.length - 1, MAX_PREFIX_DEPTH);
  for (let depth = 0; depth <= deepest; depth++) marks.push(prefixMark(segments.slice(0, depth)));
  return marks;
}
