import { purgeStamp } from "../../support/stamp.js";
import type { Store, StoredEntry } from "../contract.js";
import { EVERYTHING, nameOf, tagNames } from "./names.js";

/**
 * What is known of the purges of one URL key or tag: the stamps of the last hard and soft ones, and the time of the
 * soft one. Zero means none. These stores cannot find entries by tag, so they check an entry's markers as they read it.
 * A marker holds only the last soft purge, so another one starts an entry's stale periods again.
 */
export type Marker = readonly [hard: number, soft: number, time: number];
export type Markers = ReadonlyMap<string, Marker>;

const DAY = 86_400_000;
/** How long an entry is kept at most where markers expire, counted from the start of its fill. */
const MAX_RETENTION = 30 * DAY;
/** Outlives every entry that the marker can apply to, with a day to spare for clocks that disagree. */
export const MARKER_LIFETIME = MAX_RETENTION + DAY;

/** An entry, with what decides whether it is still there. */
export interface Marked {
  entry: StoredEntry;
  /** From this time on it is not listed. */
  until: number;
  /** The names of the markers that apply to it. */
  markers: string[];
  /** The hard purges that they held when it was put. If one of these is lost, a later purge may be lost with it. */
  seen?: [name: string, stamp: number][];
}

export const newMarker = (soft: boolean): Marker => (soft ? [0, purgeStamp(), Date.now()] : [purgeStamp(), 0, 0]);

/** The later hard purge and the later soft purge of the two. */
export function merge(a: Marker | undefined, b: Marker): Marker {
  if (!a) return b;
  const [, soft, time] = a[1] > b[1] ? a : b;
  return [Math.max(a[0], b[0]), soft, time];
}

/** Whether `stored` purges all that `wanted` would. */
export const covers = (stored: Marker | undefined, wanted: Marker): boolean =>
  !!stored && stored[0] >= wanted[0] && stored[1] >= wanted[1];

export const isMarker = (value: unknown): value is Marker =>
  Array.isArray(value) && value.length === 3 && value.every(Number.isFinite);

export async function mark(entry: StoredEntry, urlKey: string): Promise<Marked> {
  const [url, tags] = await Promise.all([nameOf("url", urlKey), tagNames(entry.tags)]);
  return { entry, until: entry.expires + entry.grace, markers: [EVERYTHING, url, ...tags] };
}

/** Fits an entry for a store whose markers expire, given the markers that it has now. */
export const withinMarkers = (marked: Marked, markers: Markers): Marked => ({
  ...marked,
  until: Math.min(marked.until, Math.min(Date.now(), marked.entry.stamp) + MAX_RETENTION),
  seen: marked.markers.flatMap((name): [string, number][] => {
    const hard = markers.get(name)?.[0];
    return hard ? [[name, hard]] : [];
  }),
});

export const markersOf = (list: readonly Marked[]): string[] => [...new Set(list.flatMap(({ markers }) => markers))];

export const isKept = ({ until }: Marked): boolean => until > Date.now();

/** The entry as the markers leave it: gone, stale or untouched. A purge wins a tie. */
export function afterPurges({ entry, markers: names, seen }: Marked, markers: Markers): StoredEntry | undefined {
  // A marker old enough to have expired is not lost, or a `clear()` would strike a second time a month later.
  if (seen?.some(([name, stamp]) => !markers.get(name)?.[0] && Date.now() < stamp + MAX_RETENTION)) return;
  let invalidated = entry.invalidated;
  for (const name of names) {
    const marker = markers.get(name);
    if (!marker) continue;
    const [hard, soft, time] = marker;
    if (hard && hard >= entry.stamp) return;
    if (soft && soft >= entry.stamp) invalidated = Math.min(invalidated ?? time, time);
  }
  return invalidated === entry.invalidated ? entry : { ...entry, invalidated };
}

/** Whether it is stored as stale, as when a soft purge overtook its fill. */
export const arrivesStale = (marked: Marked, markers: Markers): boolean =>
  isKept(marked) && afterPurges(marked, markers)?.invalidated !== undefined;

/** Whether `stored` has this entry's place and its fill began later. A stale entry must not replace that. */
export const supersedes = (stored: Marked, { entry }: Marked): boolean =>
  stored.entry.id === entry.id && stored.entry.stamp > entry.stamp && isKept(stored);

/** A store's three purges, from its way of writing markers. */
export const purgesBy = (
  write: (names: string[], soft: boolean) => Promise<void>,
): Pick<Store, "invalidateUrl" | "invalidateTags" | "clear"> => ({
  invalidateUrl: async (urlKey, options) => write([await nameOf("url", urlKey)], !!options?.soft),
  async invalidateTags(tags, options) {
    if (tags.length) await write(await tagNames(tags), !!options?.soft);
  },
  clear: () => write([EVERYTHING], false),
});
