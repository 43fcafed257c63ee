import { MAX_FILLS, MAX_WAITING, MAX_WINDOW, UNATTENDED } from "../../support/limits.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Settings } from "../options/settings.js";
import type { Storage } from "../storage/storage.js";
import { Budget } from "./budget.js";
import { Fill, type FillKeeper } from "./fill.js";
import { type FillKey, KnownUrls } from "./known-urls.js";
import type { Outcome } from "./outcome.js";
import { Pauses } from "./pauses.js";

/** Where a request stands in the order of this instance's fills and purges. */
export interface Arrival {
  readonly time: number;
  /** The number of the last call of the handler, and the stamp of the last purge, before it came. */
  readonly call: number;
  readonly purge: number;
}

/** The fills in flight, with one leader for each fill key, and the requests that wait for them. */
export class Fills {
  readonly known: KnownUrls;
  /** Present with `errorBackoff`. */
  readonly pauses: Pauses | undefined;
  readonly #collapseTimeout: number;
  readonly #purges: Storage["purges"];
  readonly #keeper: FillKeeper;
  /** Every fill that has room and has not let go of its bytes, the oldest first, with its fill key. */
  readonly #all = new Map<Fill, FillKey>();
  /** The fills that requests may wait for. */
  readonly #leaders = new Map<string, Fill>();
  #waiting = 0;
  /** The key whose handler is on the call stack. */
  #calling: string | undefined;

  constructor(settings: Settings, purges: Storage["purges"]) {
    this.known = new KnownUrls(settings);
    this.pauses = settings.errorBackoff ? new Pauses(settings.errorBackoff, purges) : undefined;
    this.#collapseTimeout = settings.collapseTimeout;
    this.#purges = purges;
    const largest = settings.store.streaming ? Math.min(settings.maxBodySize, MAX_WINDOW) : settings.maxBodySize;
    this.#keeper = {
      calls: 0,
      budget: new Budget(largest, () => this.#reclaim()),
      patience: settings.collapseTimeout / 2,
      ended: (fill) => this.#stepDown(fill),
      released: (fill) => this.#all.delete(fill),
    };
  }

  arrive(): Arrival {
    return { time: Date.now(), call: this.#keeper.calls, purge: this.#purges.latest };
  }

  /** Runs the handler's call for a key. A request for that key from within it must not wait, or it would wait for itself. */
  calling<T>(key: string, call: () => T): T {
    const outer = this.#calling;
    this.#calling = key;
    try {
      return call();
    } finally {
      this.#calling = outer;
    }
  }

  isCalling(key: string): boolean {
    return this.#calling === key;
  }

  /** A fill that no other request knows of yet. */
  create(): Fill {
    return new Fill(this.#keeper);
  }

  /** Gives a fill room, as the leader of its key if asked. One that gets none leads nothing, and must store nothing. */
  admit(fill: Fill, fillKey: FillKey, lead: boolean): boolean {
    if (this.#all.has(fill)) return true;
    if (this.#all.size >= MAX_FILLS) this.#reclaim();
    if (this.#all.size >= MAX_FILLS) return false;
    this.#all.set(fill, fillKey);
    if (lead) this.#lead(fill, fillKey);
    return true;
  }

  /** What showed `Vary` may be gone when the next request looks, and that one must still find a fill to wait for. */
  #lead(fill: Fill, { text, unvaried }: FillKey): void {
    this.#leaders.set(text, fill);
    if (!this.#leaders.has(unvaried)) this.#leaders.set(unvaried, fill);
  }

  /** On Workers a fill dies without a word when its request does, so old fills give way under load. */
  #reclaim(): void {
    for (const fill of this.#all.keys()) {
      if (Math.abs(Date.now() - fill.created) < UNATTENDED) break;
      if (Math.abs(Date.now() - fill.moved) >= UNATTENDED) fill.giveWay();
    }
  }

  /** Takes the fill off the leaders. Gives whether it was one. */
  #stepDown(fill: Fill): boolean {
    const fillKey = this.#all.get(fill);
    const leaves = (text: string) => this.#leaders.get(text) === fill && this.#leaders.delete(text);
    if (!fillKey) return false;
    const led = leaves(fillKey.text);
    return leaves(fillKey.unvaried) || led;
  }

  /** The fill to wait for, unless it is overdue, or a purge has doomed it that may have come before the request. */
  leaderOf(keyed: KeyedRequest, fillKey: FillKey, arrival?: Arrival): Fill | undefined {
    const fill = this.#leaders.get(fillKey.text);
    if (!fill) return;
    const now = Date.now();
    // The clock may have stepped back.
    const isInTime = now - fill.activeAt < this.#collapseTimeout && fill.created - now < this.#collapseTimeout;
    if (isInTime && (fill.arriving || !fill.isOverdue)) {
      const usable = (arrival && fill.stamp > arrival.purge) || this.#purges.applyInFlight(fill, keyed);
      return usable ? fill : undefined;
    }
    // A body that outlasts the wait may be a feed, and each new leader would hold the next clients up again.
    if (fill.state === "slow") this.known.noteUncacheable(keyed, fillKey);
    this.#stepDown(fill);
  }

  /** The fill's response is a part or a variant, so from now on it leads only those who want that. Gives the key. */
  move(keyed: KeyedRequest, fill: Fill, narrower: FillKey): FillKey {
    if (narrower.text === (this.#all.get(fill) ?? narrower).text) return narrower;
    if (this.#stepDown(fill) && !this.leaderOf(keyed, narrower)) this.#lead(fill, narrower);
    this.#all.set(fill, narrower);
    fill.wake({ type: "narrower" });
    return narrower;
  }

  mayQueue(): boolean {
    if (this.#waiting >= MAX_WAITING) this.#reclaim();
    return this.#waiting < MAX_WAITING;
  }

  /** The fill's outcome, or `undefined` after `timeout` or once `signal` aborts. */
  wait(fill: Fill, timeout: number, signal: AbortSignal | undefined): Promise<Outcome | undefined> {
    this.#waiting++;
    return fill.wait(timeout, signal, () => this.#waiting--);
  }
}
