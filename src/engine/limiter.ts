// A limit on the calls of the handler. It reaches the engine through `askInSlot` alone, and ships to those who import it.

import { asyncContext } from "../host/async-context.js";
import { Latch } from "../host/latch.js";
import type { Failure } from "../policy/stand-in.js";
import type { Timeout } from "../support/duration.js";
import { checkKeys, positiveInteger } from "../support/options.js";
import { toTimeout } from "../support/timeout.js";
import type { KeyedRequest } from "./keyed-request.js";
import type { Limiter, LimiterStats } from "./options/options.js";
import type { Cache } from "./parts.js";
import { type Allowance, decide, staleWhileLate, standIn } from "./phases/decide.js";
import { type Asking, askInTurn } from "./phases/fetch.js";
import { type Attempt, abandoned, type Fetch, type Skipped } from "./steps.js";

/** Options of {@link concurrencyLimit}. */
export interface ConcurrencyLimitOptions {
  /** The longest wait for a slot, after which the answer is 503. Default: `"5s"`. */
  queueTimeout?: Timeout;
}

/** On Workers a request may end without giving its slot back. */
const SLOT_LIFETIME = 60_000;

const LIMITED: Failure = { reason: "limited" };

/** A request that has got its slot waits for no other fill. */
const inSlot = (cache: Cache, keyed: KeyedRequest): Allowance => ({
  collapsed: undefined,
  decisions: 1,
  next: (miss, fillKey) =>
    staleWhileLate(cache, keyed, miss, fillKey) ?? { type: "fetch", miss, fillKey, role: "alone" },
});

interface Slot {
  readonly since: number;
}

/** The slots, and the queue for them. Only plain data passes from one request to another. */
class Slots {
  readonly #limit: number;
  /** Both have the oldest first. The queue gives the time at which each stops waiting. */
  readonly #open = new Set<Slot>();
  readonly #queue = new Map<Latch<Slot>, number>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  #add(): Slot {
    const slot = { since: Date.now() };
    this.#open.add(slot);
    return slot;
  }

  /** Hands the free and the expired slots to the queue, in which a request may have died too. */
  #advance(): void {
    const now = Date.now();
    for (const slot of this.#open) {
      if (Math.abs(now - slot.since) < SLOT_LIFETIME) break;
      this.#open.delete(slot);
    }
    for (const [place, until] of this.#queue) {
      if (now <= until && this.#open.size >= this.#limit) break;
      this.#queue.delete(place);
      if (now <= until) place.open(this.#add());
    }
  }

  get counts(): Omit<LimiterStats, "refused"> {
    this.#advance();
    return { limit: this.#limit, open: this.#open.size, queued: this.#queue.size };
  }

  isOpen(slot: Slot | undefined): boolean {
    return this.#open.has(slot as Slot);
  }

  take(): Slot | undefined {
    this.#advance();
    return this.#open.size < this.#limit ? this.#add() : undefined;
  }

  /** A slot, first come first served, unless the time runs out or the signal aborts. */
  async wait(timeout: number, signal: AbortSignal): Promise<Slot | undefined> {
    const place = new Latch<Slot>();
    this.#queue.set(place, Date.now() + timeout);
    let slot: Slot | undefined;
    for (let left = timeout; !slot && left > 0 && !signal.aborted; ) {
      // No one would tell the queue of a slot that expires.
      const [oldest] = this.#open;
      const pause = Math.max(1, Math.min(left, (oldest?.since ?? Infinity) + SLOT_LIFETIME - Date.now()));
      slot = await place.wait(pause, signal);
      left -= pause;
      this.#advance();
    }
    this.#queue.delete(place);
    // A slot may have come in the very turn in which the wait ended.
    return slot ?? place.wait(0);
  }

  release(slot: Slot): void {
    this.#open.delete(slot);
    this.#advance();
  }
}

/**
 * Makes a `limiter`: at most so many calls of the handler await their headers at once, in this instance. Caches may
 * share one. Requests that go round the cache do not count.
 *
 * With no slot free, a response that could stand in for an error answers at once. Otherwise the request queues, and
 * gets a 503 after `queueTimeout`. A slot that is not given back expires after a minute. What a handler asks of the
 * same limiter goes on that handler's slot, where the runtime has `AsyncLocalStorage`; elsewhere it queues.
 *
 * @example withHttpCache(app, { limiter: concurrencyLimit(20) });
 */
export function concurrencyLimit(limit: number, options: ConcurrencyLimitOptions = {}): Limiter {
  checkKeys("concurrencyLimit's options", options, ["queueTimeout"]);
  const slots = new Slots(positiveInteger("concurrencyLimit's limit", limit));
  const timeout = toTimeout("queueTimeout", options.queueTimeout ?? "5s");
  const holder = asyncContext<Slot>();
  // RFC 9110 §15.6.4.
  const unavailable = {
    status: 503,
    headers: { "cache-control": "no-store", "retry-after": `${Math.ceil(timeout / 1000)}` },
  };
  let refused = 0;

  async function askInSlot(cache: Cache, asking: Asking, plan: Fetch): Promise<Attempt["answer"]> {
    const { keyed, fill, link } = asking;
    const ask = (plan: Fetch) => askInTurn(cache, asking, plan);
    const refuse = (): Skipped => {
      refused++;
      return {
        type: "skipped",
        instead: (keyed, miss) =>
          standIn(cache, keyed, miss, LIMITED) ?? { type: "refuse", keyed, reason: "limited", init: unavailable },
      };
    };
    // Any request that has come to wait since is to lead.
    const left: Skipped = {
      type: "skipped",
      instead: (other, miss) => (other.request === keyed.request ? abandoned(other) : miss.listing),
    };
    // Its caller holds a slot, and waits for it.
    if (slots.isOpen(holder.get())) return ask(plan);
    let slot = slots.take();
    const queues = !slot;
    const leads = plan.role === "leader";
    if (!slot) {
      if (plan.role === "refresh" || standIn(cache, keyed, plan.miss, LIMITED)) return refuse();
      // A leader keeps its place for its waiters.
      if (leads) link.follow();
      const signal = leads ? fill.signal : keyed.request.signal;
      fill.began = Date.now() + timeout;
      slot = await slots.wait(timeout, signal);
      if (!slot) return signal.aborted ? left : refuse();
    }
    const held = slot;
    try {
      if (!queues) return await holder.run(held, () => ask(plan));
      const listing = await cache.storage.lookUp(keyed, plan.miss.listing);
      if (link.hasAborted && !fill.hasWaiters) return left;
      const step = decide(cache, keyed, listing, inSlot(cache, keyed));
      // A leader that has learned of `Vary` may find that its variant has a fill already.
      if (step.type !== "fetch" || (leads && step.fillKey.text !== plan.fillKey.text))
        return { type: "skipped", listing };
      return await holder.run(held, () => ask({ ...plan, miss: step.miss, shielded: plan.shielded || leads }));
    } finally {
      slots.release(held);
    }
  }

  const limiter = {
    stats: () => ({ ...slots.counts, refused }),
    askInSlot(cache: Cache, asking: Asking, plan: Fetch) {
      const answer = askInSlot(cache, asking, plan);
      cache.events.keepAlive(asking.keyed, answer);
      return answer;
    },
  };
  return limiter;
}
