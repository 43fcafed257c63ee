// Tags of the cache's own, by which any store finds an entry by its path or by another spelling of its URL.

import { canonicalSpelling, percentDecode } from "../../headers/percent-encoding.js";

/** Half a surrogate pair. A user's tags are well formed, so none starts with it. */
const PATH_MARK = "\ud800";

/** Every purge of a URL sends this one, so it is text that any store can encode. A tag that collides only purges more. */
const SPELLING_MARK = "fetch-http-cache:url:";

/** How many segments of a prefix count. */
const MAX_DEPTH = 8;

export const isMark = (tag: string): boolean => tag.startsWith(PATH_MARK) || tag.startsWith(SPELLING_MARK);

/** The mark of every spelling of a URL but the canonical one, which its URL key finds. */
export const spellingMark = (urlKey: string): string => SPELLING_MARK + canonicalSpelling(urlKey);

const segmentsOf = (path: string): string[] => canonicalSpelling(path).split("/").slice(1).map(percentDecode);

const exactMark = (segments: string[]): string => `${PATH_MARK}path ${JSON.stringify(segments)}`;

const prefixMark = (segments: string[]): string => `${PATH_MARK}prefix ${JSON.stringify(segments.slice(0, MAX_DEPTH))}`;

/** The mark that a purge of this path, as a URL spells it, looks for. */
export function pathMark(path: string, prefix: boolean): string {
  const segments = segmentsOf(path);
  if (!prefix) return exactMark(segments);
  return prefixMark(path.endsWith("/") ? segments.slice(0, -1) : segments);
}

/** The marks of an entry with this URL key. */
export function marksOf(urlKey: string, paths: boolean): string[] {
  const marks = canonicalSpelling(urlKey) === urlKey ? [] : [spellingMark(urlKey)];
  if (!paths) return marks;
  const segments = segmentsOf(new URL(urlKey).pathname);
  marks.push(exactMark(segments));
  const deepest = Math.min(segments.at(-1) ? segments.length : segments.length - 1, MAX_DEPTH);
  for (let depth = 0; depth <= deepest; depth++) marks.push(prefixMark(segments.slice(0, depth)));
  return marks;
}
