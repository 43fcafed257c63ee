import { hasCredentials } from "../../policy/selection.js";
import { selectingValue } from "../../policy/vary.js";
import { UNATTENDED, URL_MEMORY } from "../../support/limits.js";
import { Expiring } from "../../support/recent.js";
import { detached } from "../../support/text.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Settings } from "../options/settings.js";
import type { Found } from "../storage/listing.js";

/** How long a lease lasts, and how long another instance's is waited for. */
export const leaseTime = ({ collapseTimeout }: Settings): number => Math.ceil(collapseTimeout / 2);

/** What requests wait on: the key, and as much as is known of the variant and range that they need. */
export interface FillKey {
  readonly text: string;
  /** The `text` of a request that knows of no `Vary`. */
  readonly unvaried: string;
  /** `HEAD`, a `Range`, or nothing for the whole response. */
  readonly part: string;
  /** The request fields whose values are in `text`. */
  readonly names: readonly string[];
}

export type Mark = "uncacheable" | "storable" | "refused" | "failed";

/** What responses have shown about their URLs, beside what is stored. It decides which requests wait for each other. */
export class KnownUrls {
  readonly #settings: Settings;
  /** By fill key: requests need not queue, since none could share the response. */
  readonly #uncacheable = new Expiring<true>(URL_MEMORY);
  /** The same for requests with credentials alone, so that one user's private page leaves the others collapsing. */
  readonly #uncacheableWithCredentials = new Expiring<true>(URL_MEMORY);
  /** By key: the fields that a response varied on, where no stored entry may show them. */
  readonly #varies = new Expiring<readonly string[]>(URL_MEMORY);
  /** By key: the handler answers a `Range` with a part. */
  readonly #answersRanges = new Expiring<true>(URL_MEMORY);
  /** By key: a 304 showed that the whole response could be stored. */
  readonly #storable = new Expiring<true>(URL_MEMORY);
  /** By key: the handler redirects the URL as it is keyed, and could not be asked a second time. */
  readonly redirects = new Expiring<true>(URL_MEMORY);
  /** By fill key: the last response was refused, for a reason that says nothing of the next unless it repeats. */
  readonly #refused = new Expiring<true>(URL_MEMORY);
  /** By fill key: the last fill came to nothing. */
  readonly #failed: Expiring<true>;
  /** By fill key: a fill that outlasted `staleTimeout`. It is late for as long as it is asking. */
  readonly late = new Expiring<{ readonly state: string }>(UNATTENDED);

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#failed = new Expiring(leaseTime(settings));
  }

  #keyFor(
    { key, headers }: KeyedRequest,
    part: string,
    known: readonly string[],
    more: readonly string[] = [],
  ): FillKey {
    const names = more.length ? [...new Set([...known, ...more])].sort() : known;
    const unvaried = part ? `${key}\n${part}` : key;
    let text = names.length ? `${key}\n${part}` : unvaried;
    for (const name of names) {
      text += `\n${name} ${JSON.stringify(selectingValue(name, headers, this.#settings.credentialHeaders))}`;
    }
    return { text, unvaried, part, names };
  }

  /** Until the handler is known to answer ranges, they all wait for one fill, since it may send the whole. */
  fillKeyOf(keyed: KeyedRequest, candidates: readonly Found[], found: Found | undefined): FillKey {
    const { key, method, headers } = keyed;
    const range = found && !found.entry.range ? null : headers.get("range");
    const byRange = range !== null && (this.#answersRanges.get(key) || candidates.some(({ entry }) => entry.range));
    const newest = candidates.reduce((a, b) => (a && a.entry.stamp > b.entry.stamp ? a : b), found);
    const names = newest?.entry.vary.map(([name]) => name) ?? [];
    return this.#keyFor(keyed, method === "HEAD" ? method : byRange ? range : "", names, this.#varies.get(key));
  }

  /** Notes that the handler answered with a part, and gives the key of those who want the same one. */
  notePart(keyed: KeyedRequest, { names }: FillKey): FillKey {
    this.#answersRanges.set(keyed.key, true);
    return this.#keyFor(keyed, keyed.headers.get("range") ?? "", names);
  }

  /** Notes that a response varies on these fields, and gives the key of those who want the same variant. */
  noteVary(keyed: KeyedRequest, fillKey: FillKey, vary: readonly string[]): FillKey {
    const narrower = this.#keyFor(keyed, fillKey.part, fillKey.names, vary);
    const { names } = narrower;
    if (names.length) this.#varies.set(keyed.key, names.map(detached), names.join().length);
    return narrower;
  }

  isUncacheable(keyed: KeyedRequest, { text }: FillKey): boolean {
    if (this.#uncacheable.get(text)) return true;
    return !!this.#uncacheableWithCredentials.get(text) && hasCredentials(keyed, this.#settings);
  }

  /** Marks the variant that a response with this `vary` belongs to, and no other. */
  noteUncacheable(keyed: KeyedRequest, fillKey: FillKey, vary: readonly string[] = []): void {
    const { credentialHeaders } = this.#settings;
    // A mark for each user would tell nothing about the next one.
    const telling = vary.filter((name) => !credentialHeaders.includes(name));
    const { text } = this.noteVary(keyed, fillKey, telling);
    (hasCredentials(keyed, this.#settings) ? this.#uncacheableWithCredentials : this.#uncacheable).set(text, true);
    this.#storable.delete(keyed.key);
  }

  /** Clears the marks after a response that could be shared: with everyone, unless its lifetime was `guessed`. */
  noteCacheable(keyed: KeyedRequest, { text, part, names }: FillKey, guessed: boolean): void {
    this.#uncacheable.delete(text);
    // While its body was slow, it may have marked its own variant.
    this.#uncacheable.delete(this.#keyFor(keyed, part, names, this.#varies.get(keyed.key)).text);
    this.#refused.delete(text);
    this.#failed.delete(text);
    if (!guessed && hasCredentials(keyed, this.#settings)) this.#uncacheableWithCredentials.delete(text);
  }

  /** Notes what a fill that stores nothing has shown. A refusal counts as a failure, until it repeats. */
  note(mark: Mark, keyed: KeyedRequest, fillKey: FillKey, vary?: readonly string[]): void {
    const { text } = fillKey;
    if (mark === "uncacheable" || (mark === "refused" && this.#refused.get(text)))
      this.noteUncacheable(keyed, fillKey, vary);
    if (mark === "refused") this.#refused.set(text, true);
    if (mark === "refused" || mark === "failed") this.#failed.set(text, true);
    if (mark !== "storable") return;
    // A 304 showed that the response is worth fetching whole.
    this.#storable.set(keyed.key, true);
    this.noteCacheable(keyed, fillKey, false);
  }

  /** Whether a fill is to take the lease. Fills that fail back to back would never leave it free for other instances. */
  takesLease(keyed: KeyedRequest, fillKey: FillKey): boolean {
    return !!this.#settings.store.lease && !this.#failed.get(fillKey.text) && !this.isUncacheable(keyed, fillKey);
  }

  /**
   * Whether the handler gets the client's conditions on a cold miss. Without them it must render or download, which
   * pays only if the response can be stored. With credentials, or on the way out, that is not taken for granted.
   */
  keepsConditions(keyed: KeyedRequest, fillKey: FillKey): boolean {
    // RFC 9110 §13.2.2: a condition outranks a range, which the handler might otherwise refuse.
    if (this.isUncacheable(keyed, fillKey) || keyed.headers.has("range")) return true;
    return (!!keyed.origin.outgoing || hasCredentials(keyed, this.#settings)) && !this.#storable.get(keyed.key);
  }
}
