import { Latch } from "../../host/latch.js";
import type { Bytes } from "../../stores/contract.js";
import { isPromise } from "../../support/handler.js";
import { BRIEF, UNATTENDED } from "../../support/limits.js";
import { fillStamp } from "../../support/stamp.js";
import type { Events, Source } from "../events.js";
import type { ReleaseLease } from "../storage/guarded-store.js";
import type { EntryWithBody } from "../storage/listing.js";
import type { Budget } from "./budget.js";
import { Capture, type Terms } from "./capture.js";
import type { Outcome } from "./outcome.js";

/** A fill passes through these in order, and may end in any. It is `slow` only if its body takes its time. */
export type FillState = "preparing" | "asking" | "capturing" | "slow" | "storing" | "ended";

/** What a fill tells the one that keeps track of it. */
export interface FillKeeper {
  /** How many calls of the handler have begun. */
  calls: number;
  readonly budget: Budget;
  /** How long a fill that others wait for may itself wait for room. */
  readonly patience: number;
  /** No request may wait for it any longer. */
  ended(fill: Fill): void;
  /** It has let go of its bytes. */
  released(fill: Fill): void;
}

/** One call of the handler whose response may be stored. Other requests read only its plain data and never do its I/O. */
export class Fill {
  readonly created = Date.now();
  /** The tags of its response, as far as they are known. */
  tags: string[] = [];
  /** When its call of the handler began, or at the latest will if it waits for its turn. */
  began = this.created;
  /** A request gave up waiting for it, so no other starts to. */
  isOverdue = false;
  // Only its own methods change these.
  state: FillState = "preparing";
  /** Whether its body came to its end. */
  isWhole = false;
  /** Which call of the handler it is, and its stamp. Until that call both are `Infinity`. */
  number = Infinity;
  stamp = Infinity;
  /** Its response, once others may follow the body. */
  arriving: EntryWithBody | undefined;
  readonly #keeper: FillKeeper;
  #done: Promise<void> | undefined;
  #finish: (() => void) | undefined;
  #isKeptAlive = false;
  #client: "present" | "aborted" | "leaving" | "gone" = "present";
  #leftAt = Infinity;
  #waiters: Latch<Outcome> | undefined;
  #capture: Capture | undefined;
  #briefly: ReturnType<typeof setTimeout> | undefined;
  #releaseLease: ReleaseLease | undefined;
  #controller: AbortController | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(keeper: FillKeeper) {
    this.#keeper = keeper;
  }

  /** Settles when the fill has let go of everything. It must be asked for before the fill ends. */
  get done(): Promise<void> {
    this.#done ??= new Promise((resolve) => {
      this.#finish = resolve;
    });
    return this.#done;
  }

  /** Keeps its request alive until it is done. */
  keepAlive(events: Events, source: Source): void {
    if (!this.#isKeptAlive) events.keepAlive(source, this.done);
    this.#isKeptAlive = true;
  }

  /** Whether other requests wait for it, or follow its body. */
  get hasWaiters(): boolean {
    return this.#waiters?.hasWaiters || !!this.#capture?.hasFollowers;
  }

  /** Whether the handler has been told to stop. */
  get isAborted(): boolean {
    return !!this.#controller?.signal.aborted;
  }

  /** Whether its body went on well after its client had left. A handler that heeds an abort ends at once. */
  get outlivedClient(): boolean {
    return (this.#capture?.moved ?? 0) > this.#leftAt + BRIEF;
  }

  /** When its body last moved, if that goes to followers or to a store that streams. Such a body may take any time. */
  get moved(): number {
    const capture = this.#capture;
    return capture && (capture.hasFollowers || capture.terms.spill?.hasBegun) ? capture.moved : this.created;
  }

  /** From when on a wait for it counts: its call of the handler, or the last move of a body that may be followed. */
  get activeAt(): number {
    const isFresh = this.arriving && this.arriving.entry.expires > Date.now();
    return (isFresh && this.#capture?.moved) || this.began;
  }

  /** The signal for the handler. It aborts when the fill is given up, which is never while another request waits. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    return this.#controller.signal;
  }

  #enter(state: FillState): void {
    if (this.state !== "ended") this.state = state;
  }

  /** Keeps a lease until the fill's response is in the store, or is known not to go there. */
  holdLease(release: ReleaseLease): void {
    if (this.state === "ended") release();
    else this.#releaseLease = release;
  }

  /** The handler is asked. A purge after the start of that call reaches the fill. */
  ask(): void {
    this.#enter("asking");
    this.number = ++this.#keeper.calls;
    this.began = Date.now();
    this.stamp = fillStamp(this.began);
  }

  /** Starts to read the handler's body ahead. */
  capture(body: ReadableStream<Bytes>, terms: Terms): Capture {
    const { budget, patience } = this.#keeper;
    const share = budget.open(() => (this.hasWaiters ? patience : 0));
    this.#enter("capturing");
    this.#capture = new Capture(body, { ...terms, budget, share, hasLostClient: () => this.#leftAt < Infinity });
    if (this.state === "ended") this.#capture.releaseFill();
    return this.#capture;
  }

  /** Calls back if the body turns out to take its time. */
  whenSlow(callback: () => unknown): void {
    if (this.state === "ended") return;
    this.#briefly = setTimeout(() => {
      if (this.state !== "capturing") return;
      this.state = "slow";
      callback();
    }, BRIEF);
  }

  /** Lets others follow the body. */
  offer(response: EntryWithBody): void {
    this.arriving = response;
    this.wake({ type: "arriving" });
  }

  /** The body is whole, so the fill no longer depends on its client. */
  store(): void {
    this.#enter("storing");
    this.isWhole = true;
  }

  /** The outcome, or `undefined` after `timeout` or once `signal` aborts. */
  wait(timeout: number, signal: AbortSignal | undefined, onLeave: () => void): Promise<Outcome | undefined> {
    this.#waiters ??= new Latch();
    return this.#waiters.wait(timeout, signal, onLeave);
  }

  /** Sends its waiters on. Unless it has ended, they may wait again. */
  wake(outcome: Outcome): void {
    this.#waiters?.open(outcome);
    this.#waiters = undefined;
  }

  /**
   * Ends the fill and wakes its waiters. It keeps its bytes and its lease while the store's `write` lasts, which gives
   * nothing where the store has kept the response.
   */
  end(outcome: Outcome, write?: unknown): void {
    const release = (refusal: unknown) => this.#release(outcome.type === "stored" && !refusal);
    clearTimeout(this.#timer);
    clearTimeout(this.#briefly);
    this.#close(outcome);
    if (this.#client !== "present") this.#abortHandler();
    if (isPromise(write)) write.then(release);
    else release(write);
  }

  /** Gives up its room to newer fills. Another request calls this, so it touches no timer, signal or lease. */
  giveWay(): void {
    this.#close({ type: "abandoned" });
    this.#keeper.released(this);
    this.#capture?.releaseFill();
  }

  #close(outcome: Outcome): void {
    this.state = "ended";
    this.#keeper.ended(this);
    this.wake(outcome);
  }

  #release(isStored: boolean): void {
    const releaseLease = this.#releaseLease;
    this.#releaseLease = undefined;
    this.#keeper.released(this);
    this.#capture?.releaseFill(isStored);
    // Whoever still knows of the fill must not keep its bytes alive.
    this.arriving = undefined;
    if (this.isWhole || !this.hasWaiters) this.#capture = undefined;
    if (releaseLease) releaseLease().then(this.#finish);
    else this.#finish?.();
  }

  #abortHandler(): void {
    if (!this.isWhole && !this.#capture?.hasFollowers) this.#controller?.abort();
  }

  /**
   * The client has its answer, or there is none. The fill goes on for a bounded time past its last use. Where the client has `aborted`,
   * `clientLeft` can still end it sooner.
   */
  detach(client: "gone" | "aborted" = "gone"): void {
    if (client === "aborted") this.#leftAt = Math.min(this.#leftAt, Date.now());
    if (this.#client === "gone" || this.isWhole || (client === "aborted" && this.#client === "leaving")) return;
    this.#client = client;
    clearTimeout(this.#timer);
    if (this.state === "ended") this.#abortHandler();
    else this.#endWhenIdle();
  }

  #endWhenIdle(): void {
    const { moved } = this;
    this.#timer = setTimeout(() => {
      if (this.isWhole) return;
      if (this.#waiters?.hasWaiters || this.moved > moved) return this.#endWhenIdle();
      this.#capture?.giveUp();
      this.end({ type: "abandoned" });
    }, UNATTENDED);
  }

  /** The client has all that it asked for, so its leaving will be no reason to stop. */
  needsNoClient(): void {
    if (this.state !== "ended") this.detach();
  }

  /**
   * The client left. That cancels nothing that others wait for. The decision waits a turn, in which a body that is
   * already there is taken, and requests that woke together with this one come to wait.
   */
  clientLeft(): void {
    this.#leftAt = Math.min(this.#leftAt, Date.now());
    if (this.#client === "leaving" || this.#client === "gone" || this.isWhole) return;
    if (this.state === "ended") return void this.detach();
    this.#client = "leaving";
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      const capture = this.#capture;
      // A client or server may hang up at the stated length, before the handler has closed the body.
      const hasAllBytes = capture && capture.size === capture.terms.length;
      // Those who wait for its lease, on other instances, cannot be seen.
      if (this.hasWaiters || this.#releaseLease || hasAllBytes) this.detach();
      else if (!this.isWhole) this.end({ type: "abandoned" });
    });
  }
}
