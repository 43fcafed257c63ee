import { decideReuse, insistsOnValidation } from "../policy/reuse.js";
import type { Awaitable } from "../support/handler.js";
import type { Fill } from "./fill/fill.js";
import type { Arrival } from "./fill/fills.js";
import type { FillKey } from "./fill/known-urls.js";
import { hasHadTurn } from "./fill/lease.js";
import type { Outcome, Shareable } from "./fill/outcome.js";
import type { Miss, Plan } from "./forward/attempt.js";
import type { KeyedRequest } from "./keyed-request.js";
import { isQueryRedirect, select } from "./look-up.js";
import type { Cache } from "./parts.js";
import type { Delivery } from "./response/forms.js";
import { coverFor, STALE_TIMEOUT, standIn } from "./response/stand-in.js";
import { reuseFresh } from "./reuse.js";
import { type Listing, leavingOut } from "./storage/listing.js";

/** How many fills a request waits for that turn out to be for other requests. */
const MAX_MISMATCHES = 4;
/** After so many failures the waiters go on together, since taking turns at a broken origin only delays its answer. */
const MAX_FAILURES = 2;
/** How often a request asks the store again because a write overtook its lookup. */
const MAX_LOOKUPS_AGAIN = 2;

/** What a request does next: answer, or choose again from a listing. */
export type Step = { readonly response: Response | undefined } | { readonly listing: Awaitable<Listing> };

/** One request's waits for the fills of others. */
export class Waiter {
  readonly arrival: Arrival;
  readonly #cache: Cache;
  readonly #keyed: KeyedRequest;
  /** The milliseconds that it may still wait. */
  #patience: number;
  #mismatches = 0;
  #failures = 0;
  #lookupsAgain = 0;
  #hasWaited = false;
  #collapsed: Delivery | undefined;
  /** The fill key whose lease has already brought it a response that it could not use. */
  #leased: string | undefined;

  constructor(cache: Cache, keyed: KeyedRequest) {
    this.arrival = cache.fills.arrive();
    this.#cache = cache;
    this.#keyed = keyed;
    const gainsByWaiting = !cache.fills.isCalling(keyed.key) && !insistsOnValidation(keyed.directives);
    this.#patience = gainsByWaiting ? cache.settings.collapseTimeout : 0;
  }

  get mayWait(): boolean {
    return this.#patience > 0 && this.#mismatches < MAX_MISMATCHES && this.#failures < MAX_FAILURES;
  }

  /** How to describe a fresh response, if the request has waited for one to be made. */
  get collapsed(): Delivery | undefined {
    return this.#collapsed;
  }

  /** A new lookup, if a write has overtaken this one and may have stored what the request needs. */
  lookAgain(listing: Listing): Step | undefined {
    const { storage } = this.#cache;
    if (this.#lookupsAgain >= MAX_LOOKUPS_AGAIN || !storage.isOvertaken(this.#keyed, listing)) return;
    this.#lookupsAgain++;
    return { listing: storage.lookUp(this.#keyed, listing) };
  }

  /** How the request goes to the handler itself. */
  plan(miss: Miss, fillKey: FillKey, lead: boolean): Plan {
    const mayTakeTurn = !!this.#cache.settings.store.lease && !hasHadTurn(this.#keyed.request);
    const lease = lead && this.mayWait && mayTakeTurn && this.#leased !== fillKey.text;
    const staleAfter = this.#keyed.origin.replay && this.#staleAfter(miss);
    return { fillKey, lead, lease, staleAfter, shielded: (lead && this.#hasWaited) || staleAfter !== undefined };
  }

  /** The step after another instance has filled the key. */
  afterOtherInstance({ reason }: Miss, fillKey: FillKey, listing: Awaitable<Listing>): Step {
    this.#leased = fillKey.text;
    this.#hasWaited = true;
    this.#collapsed = { cacheStatus: `fwd=${reason}; collapsed` };
    return { listing };
  }

  /** The milliseconds until the stale response is to answer in the handler's place, if it ever is. */
  #staleAfter({ found }: Miss): number | undefined {
    const { staleTimeout } = this.#cache.settings;
    if (!staleTimeout || !coverFor(this.#cache, this.#keyed, found, STALE_TIMEOUT)) return;
    return Math.max(0, staleTimeout - Math.max(0, Date.now() - this.arrival.time));
  }

  async waitFor(fill: Fill, miss: Miss, fillKey: FillKey): Promise<Step> {
    const { fills } = this.#cache;
    // To a request that comes once the body is whole, the response is as good as stored.
    if (!fill.isWhole) this.#collapsed = { cacheStatus: `fwd=${miss.reason}; collapsed` };
    this.#hasWaited = true;
    const began = Date.now();
    const timeout = Math.min(this.#patience, this.#staleAfter(miss) ?? Infinity);
    const outcome = await fills.wait(fill, timeout);
    this.#patience -= outcome ? Math.max(0, Date.now() - began) : timeout;
    if (outcome) return this.#after(outcome, fill, miss, fillKey);

    if (this.#patience <= 0) fills.giveUpOn(fill);
    const stale =
      this.#cache.settings.staleTimeout &&
      (await standIn(this.#cache, this.#keyed, miss.reason, miss.found, STALE_TIMEOUT));
    if (stale) return { response: stale };
    // The leader may have spent half the wait on another instance's lease, and that one may have stored its response since.
    if (this.#patience <= 0) return { listing: this.#cache.storage.lookUp(this.#keyed, miss.listing) };
    // A stale response that can stand in no longer still tells which fill to wait for, and may be validated.
    if (!miss.found || this.#staleAfter(miss) === undefined) return this.#again(miss.listing);
    // One that was due and could not be sent has lost its body.
    return this.#again(leavingOut(miss.listing, miss.found));
  }

  async #after(outcome: Outcome, fill: Fill, miss: Miss, fillKey: FillKey): Promise<Step> {
    switch (outcome.type) {
      case "stored":
      case "unstored":
        return this.#share(outcome, fill, miss.listing);
      // These are no fault of the origin's, and each costs one more fill however many wait.
      case "purged":
      case "abandoned":
        return this.#again(miss.listing);
      case "uncacheable":
      case "narrower":
        this.#mismatches++;
        return this.#again(miss.listing);
      case "failed": {
        this.#failures++;
        const stale =
          outcome.failure && (await standIn(this.#cache, this.#keyed, miss.reason, miss.found, outcome.failure));
        return stale ? { response: stale } : this.#again(miss.listing);
      }
      case "filled-elsewhere":
        return this.afterOtherInstance(miss, fillKey, this.#cache.storage.lookUp(this.#keyed, miss.listing));
    }
  }

  #again(listing: Listing): Step {
    const { storage } = this.#cache;
    const keyed = this.#keyed;
    return {
      listing: storage.isOvertaken(keyed, listing) ? storage.lookUp(keyed, listing) : storage.revise(keyed, listing),
    };
  }

  /** Takes a fill's response, if it would have been a hit had the handler taken no time. */
  async #share(outcome: Outcome & Shareable, fill: Fill, listing: Listing): Promise<Step> {
    const { storage } = this.#cache;
    const keyed = this.#keyed;
    const { response, purgedAt } = outcome;
    if (storage.knowsOthersPurges && fill.number <= this.arrival.call) {
      // Another instance may have purged between the fill's start and this request's, and then the store refuses the fill.
      const latest = await storage.lookUp(keyed, listing);
      const { id, stamp } = response.entry;
      const kept = latest.candidates.some(
        ({ entry }) => entry.id === id && entry.stamp === stamp && entry.invalidated === undefined,
      );
      if (!kept && !latest.failed) return { listing: latest };
    }
    if (this.arrival.purge < purgedAt) {
      const shared = await this.#asInstantHit(outcome, Math.max(this.arrival.time, fill.began));
      if (shared) return { response: shared };
      this.#mismatches++;
    }
    return outcome.type === "stored" ? { listing: storage.revise(keyed, listing, response) } : this.#again(listing);
  }

  async #asInstantHit({ response, purgedAt }: Shareable, time: number): Promise<Response | undefined> {
    const cache = this.#cache;
    const keyed = this.#keyed;
    const { entry } = response;
    const instant = { ...entry, received: Math.min(entry.received, time) };
    if (decideReuse(instant, time, keyed.directives) !== "fresh" || isQueryRedirect(keyed, response)) return;
    if (select(cache, keyed, await cache.storage.listingOf(keyed, response), time) !== response) return;
    const delivery = this.#collapsed && { ...this.#collapsed, purged: purgedAt < Infinity };
    return reuseFresh(cache, keyed, response, Date.now(), delivery);
  }
}
