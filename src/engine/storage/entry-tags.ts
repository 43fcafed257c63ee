// What a purge finds a new entry by.

import { parseCacheGroups } from "../../headers/cache-groups.js";
import { parseCacheTags, parseSurrogateKeys } from "../../headers/cache-tag.js";
import type { ReadonlyFields } from "../../headers/fields.js";
import { type KeyedRequest, urlKeyOf } from "../keyed-request.js";
import type { Settings } from "../options/settings.js";
import { isMark, marksOf } from "./purge-marks.js";

const distinct = (names: string[]): string[] => (names.length > 1 ? [...new Set(names)] : names);

/** RFC 9875 §2.1: a group belongs to its origin. */
export const groupTag = (keyed: KeyedRequest, group: string): string => `${new URL(urlKeyOf(keyed)).origin} ${group}`;

/** The user's tags: those in the response's fields and its rule, and those `known` of the entry that it updates. */
export function tagsOf(
  settings: Settings,
  keyed: KeyedRequest,
  headers: ReadonlyFields,
  known: readonly string[],
): string[] {
  const { tagHeader } = settings;
  return distinct([
    ...known.filter((tag) => !isMark(tag)),
    ...(keyed.rule?.tags ?? []),
    ...parseCacheTags(headers.get("cache-tag")),
    ...(tagHeader ? parseSurrogateKeys(headers.get(tagHeader)) : []),
    ...parseCacheGroups(headers.get("cache-groups")).flatMap((group) => [group, groupTag(keyed, group)]),
  ]);
}

/** The marks by which a purge of a path, or of another spelling of its URL, finds the entry. */
export const marksFor = (settings: Settings, keyed: KeyedRequest): string[] =>
  distinct([...marksOf(urlKeyOf(keyed), settings.paths), ...(keyed.origin.marksOf?.(keyed.args) ?? [])]);
