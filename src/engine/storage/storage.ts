import { purgeSpelling } from "../../headers/percent-encoding.js";
import { variedNames } from "../../policy/selection.js";
import type { Bytes, Candidate, Purge, PutOptions, StoredEntry } from "../../stores/contract.js";
import type { Streaming } from "../../stores/streaming.js";
import { type Awaitable, andThen } from "../../support/handler.js";
import { Recent } from "../../support/recent.js";
import { fillStamp } from "../../support/stamp.js";
import { detached } from "../../support/text.js";
import type { Events, Source } from "../events.js";
import { type KeyedRequest, keyOf, urlKeyOf } from "../keyed-request.js";
import type { Settings } from "../options/settings.js";
import { GuardedStore } from "./guarded-store.js";
import { digestFields, type EntryWithBody, type Found, type Listing, NO_BYTES, NONE, replacing } from "./listing.js";
import { type PurgeLog, purgeLogOf } from "./purge-log.js";
import { spellingsOf, urlPurges } from "./purge-marks.js";
import { VariantRoom } from "./variant-room.js";
import { Writes } from "./writes.js";

export type WriteRefusal = "superseded" | "store-declined" | "store-failed";

/** What else a write knows. */
export interface WriteHints {
  /** The stored entry whose body it repeats. */
  readonly bodyOf?: unknown;
  /** The entry, as it was listed, that a 304 has renewed. */
  readonly renews?: StoredEntry | undefined;
  /** An entry to remove first, so that the store does not choose which one makes room. */
  readonly displaced?: StoredEntry | undefined;
}

/** The store as this instance sees it: behind timeouts, with its own writes and purges laid over it. */
export class Storage {
  /** For what needs nothing laid over it. Entries are read, written and purged through this class. */
  readonly store: GuardedStore;
  readonly purges: PurgeLog;
  /** Whether the store knows at once what other instances have purged, and so has the last word on a fill. */
  readonly knowsOthersPurges: boolean;
  readonly variants = new VariantRoom();
  /** Set once responses are kept in parts, whose keys an unsafe request cannot look up. */
  holdsParts = false;
  readonly #settings: Settings;
  readonly #events: Events;
  readonly #writes: Writes;
  /** The URLs with entries that an unsafe request cannot look up: by content, or in a spelling that is not a purge's. */
  readonly #outOfSight = new Recent<true>();

  constructor(settings: Settings, events: Events) {
    const { store, storeTimeout } = settings;
    this.#settings = settings;
    this.#events = events;
    this.store = new GuardedStore(store, storeTimeout, events);
    this.purges = purgeLogOf(store);
    this.#writes = new Writes(storeTimeout);
    this.knowsOthersPurges = !!store.consistent && !store.inProcess;
  }

  /**
   * What is stored under the key or on its way there. It never fails, and is synchronous where the store is.
   * A second lookup goes past any near tier, and falls back on what the `earlier` one found.
   */
  lookUp(keyed: KeyedRequest, earlier?: Listing): Awaitable<Listing> {
    const { timings } = keyed;
    if (!timings) return this.#lookUp(keyed, earlier);
    const began = performance.now();
    const listing = this.#lookUp(keyed, earlier);
    andThen(listing, ({ candidates, failed }) => {
      const lookupDuration = (timings.lookups?.lookupDuration ?? 0) + performance.now() - began;
      timings.lookups = { lookupDuration, candidates: candidates.length, ...(failed && { lookupFailed: failed }) };
    });
    return listing;
  }

  #lookUp(keyed: KeyedRequest, earlier: Listing | undefined, waits = this.knowsOthersPurges): Awaitable<Listing> {
    const writesSeen = this.#writes.count;
    const writes = this.store.mayLag ? this.#writes.inFlight(keyed.key) : NONE;
    if (waits && writes.length) {
      // Such a store may yet refuse a write, so the lookup waits for its answer and takes nothing on trust.
      const ends = writes.map(({ ended }) => ended.wait(this.#settings.storeTimeout));
      return Promise.all(ends).then(() => this.#lookUp(keyed, earlier, false));
    }
    const listed = this.store.list(keyed, keyed.key, !!earlier);
    // An unsafe request may leave an entry that is keyed by content to the purge log.
    if (listed && !this.store.mayLag && !keyed.content) {
      return { candidates: listed as readonly Candidate[], digests: undefined, writesSeen, failed: false };
    }
    return andThen(listed, (stored) => {
      // The store may have been read before a write that has ended by now.
      const overlapping = this.knowsOthersPurges ? NONE : [...writes, ...this.#writes.inFlight(keyed.key)];
      let candidates = stored ?? earlier?.candidates ?? NONE;
      for (const { written } of overlapping) candidates = replacing(candidates, written);
      return this.#listing(keyed, candidates, writesSeen, !stored);
    });
  }

  /** An earlier listing as the purges since then leave it, with a fill's response if one is given. */
  revise(keyed: KeyedRequest, listing: Listing, filled?: EntryWithBody): Awaitable<Listing> {
    const entry = filled && this.purges.applyInFlight(filled.entry, keyed);
    const candidates = entry ? replacing(listing.candidates, { ...filled, entry }) : listing.candidates;
    return this.#listing(keyed, candidates, listing.writesSeen, listing.failed);
  }

  #listing(keyed: KeyedRequest, listed: readonly Found[], writesSeen: number, failed: boolean): Awaitable<Listing> {
    const read = this.#events.guard(keyed, "store-read", () => {
      const candidates = listed.flatMap((found) => {
        const entry = this.purges.applyToStored(found.entry, keyed);
        return entry === found.entry ? found : entry ? { ...found, entry } : [];
      });
      const names = candidates.flatMap(({ entry }) => variedNames(entry));
      const digesting = digestFields(this.#settings, keyed.headers, names);
      return andThen(digesting, (digests): Listing => ({ candidates, digests, writesSeen, failed }));
    });
    return andThen(read, (listing) => listing ?? { candidates: NONE, digests: undefined, writesSeen, failed: true });
  }

  /** Whether a write to the key, or to this one entry, began or ended after the lookup began. */
  isOvertaken({ key }: KeyedRequest, { writesSeen }: Listing, found?: Found): boolean {
    return this.#writes.anySince(writesSeen, key, found?.entry.id);
  }

  /** The candidate's body, or `undefined` if it is gone or the store failed. Synchronous where the store is. */
  readBody(keyed: KeyedRequest, found: Found): Awaitable<Bytes | undefined> {
    return found.held ?? (found.entry.bodyName ? NO_BYTES : this.store.readBody(keyed, found));
  }

  /** This request's way to the bodies that the store streams, if it does. */
  streamedBodies(source: Source): ReturnType<Streaming> | undefined {
    const streaming = this.store.isSkipped ? undefined : (this.#settings.store.streaming as Streaming | undefined);
    return streaming?.(this.#settings, (reason, error) => this.#events.error(source, reason, error));
  }

  noteUse(keyed: KeyedRequest, found: Found, now: number): void {
    if (found.entry.vary.length || found.entry.range) this.variants.noteUse(found.entry, now);
    if (!found.held) this.store.noteUse(keyed, found);
  }

  /** Puts an entry, and gives why it was not stored, if so. It never fails, and is synchronous where the store is. */
  write(keyed: KeyedRequest, written: EntryWithBody, hints: WriteHints = {}): Awaitable<WriteRefusal | undefined> {
    const { entry } = written;
    const { bodyOf, renews, displaced } = hints;
    if (this.store.isSkipped) return "store-failed";
    if (!this.#writes.claim(keyed.key, entry)) return "superseded";
    const key = keyed.rewritten ? detached(keyed.key) : keyed.key;
    const urlKey = urlKeyOf(keyed);
    const { maxVariants } = this.#settings;
    const options: PutOptions = { urlKey, maxVariants, bodyOf, renews: entry.bodyStamp ? true : undefined };
    if (keyed.content || purgeSpelling(urlKey) !== keyed.url) {
      this.#outOfSight.set(this.#sightName(keyed, urlKey, keyed.content ? "content" : "spelling"), true);
    }

    // A purge that comes during the write may reach the store before it, so it is repeated after it.
    const sinceNow = { stamp: fillStamp(), tags: entry.tags };
    const repeatPurge = () => {
      const left = this.purges.applyInFlight(sinceNow, keyed);
      if (left !== sinceNow) return this.#settings.store.invalidateUrl(urlKey, { soft: !!left });
    };
    const removal = displaced && this.remove(keyed, displaced, entry.stamp);
    const put = andThen(removal, () => this.store.put(keyed, key, written, options, repeatPurge));
    return andThen(this.#writes.track(key, written, put), (kept) => {
      if (kept !== false) return kept ? undefined : "store-failed";
      // A past purge of a tag that the 304 adds would count against every renewal, and leave the old entry in place.
      const gainsTags = renews && entry.tags.length > renews.tags.length;
      if (gainsTags) this.#events.keepAlive(keyed, this.remove(keyed, renews, entry.stamp));
      return "store-declined";
    });
  }

  /** Removes one entry, as of this stamp, by writing one in its place that is past its grace. */
  remove(keyed: KeyedRequest, entry: StoredEntry, stamp: number): Awaitable<unknown> {
    const expired = { ...entry, stamp, expires: 0, grace: 0, size: 0, gzipOffset: undefined };
    return this.write(keyed, { entry: expired, ref: undefined, held: NO_BYTES });
  }

  #sightName({ origin, bucket }: KeyedRequest, urlKey: string, kind: "content" | "spelling"): string {
    return `${kind} ${keyOf(this.#settings, origin, purgeSpelling(urlKey), bucket)}`;
  }

  /** Whether the bucket of this unsafe request may hold a response for the URL. A failed read may hide one. */
  async mayHold(keyed: KeyedRequest, url: string, sparesContent: boolean): Promise<boolean> {
    const urlKey = urlKeyOf({ url });
    const kinds = sparesContent ? (["spelling"] as const) : (["spelling", "content"] as const);
    const isOutOfSight = kinds.filter((kind) => this.#outOfSight.delete(this.#sightName(keyed, urlKey, kind))).length;
    if (isOutOfSight || (this.holdsParts && !sparesContent)) return true;
    const keys = [...new Set([url, ...spellingsOf(urlKey)])].map((spelling) =>
      keyOf(this.#settings, keyed.origin, spelling, keyed.bucket),
    );
    const listed = await Promise.all(keys.map((key) => this.store.list(keyed, key, true)));
    return listed.some((candidates) => candidates?.length !== 0);
  }

  /** Purges this instance at once, and then the store. Rejects if the store fails. */
  purge(source: Source, purge: Purge): Promise<void> {
    const { urlKey, soft } = purge;
    this.purges.record(purge);
    return this.store.purge(source, urlKey ? urlPurges(urlKey, soft) : [purge]);
  }
}
