/** The bytes that all fills may hold together, unless `maxBodySize` asks for more. */
const MIN_BUDGET = 2 ** 25;
/** Without weak references, how long bytes that a client has yet to take are believed to be held. */
const ASSUMED_HELD = 30_000;
/** How many leftovers may gather before those that were dropped are looked for. */
const MIN_SWEEP = 100;

/** One capture's share of the budget. */
export interface Share {
  /** Takes room for so many bytes in all, if there is room. */
  grow(bytes: number): boolean;
  /** The fill is over. `holder` keeps so many bytes for its client, which count until it says 0 or is collected. */
  leave(bytes: number, holder: object): void;
}

interface Leftover {
  bytes: number;
  readonly since: number;
  readonly holder: WeakRef<object> | undefined;
}

/** The bytes that have been read ahead: by fills in flight, and for clients that have not taken them yet. */
export class Budget {
  readonly #limit: number;
  readonly #reclaim: () => void;
  #inFlight = 0;
  #leftover = 0;
  readonly #leftovers = new Set<Leftover>();
  #sweepAt = MIN_SWEEP;

  /** @param reclaim Ends the fills that are too old to keep their room. */
  constructor(maxBodySize: number, reclaim: () => void) {
    this.#limit = Math.max(MIN_BUDGET, 2 * maxBodySize);
    this.#reclaim = reclaim;
  }

  open(): Share {
    let held = 0;
    let leftover: Leftover | undefined;
    return {
      grow: (bytes) => {
        // A first chunk is in memory whatever we do, so stalled clients do not keep a small page from being stored.
        const fits = () => this.#inFlight + (held ? this.#leftover : 0) + bytes - held <= this.#limit;
        if (bytes === held) return true;
        if (!fits()) this.#makeRoom();
        if (leftover || !fits()) return false;
        this.#inFlight += bytes - held;
        held = bytes;
        return true;
      },
      leave: (bytes, holder) => {
        this.#inFlight -= held;
        held = 0;
        leftover ??= {
          bytes: 0,
          since: Date.now(),
          holder: bytes && globalThis.WeakRef ? new WeakRef(holder) : undefined,
        };
        this.#resize(leftover, bytes);
        // Small bodies never ask for room, so their leftovers would gather for ever.
        if (this.#leftovers.size >= this.#sweepAt) this.#sweep();
      },
    };
  }

  #resize(leftover: Leftover, bytes: number): void {
    this.#leftover += bytes - leftover.bytes;
    leftover.bytes = bytes;
    if (bytes) this.#leftovers.add(leftover);
    else this.#leftovers.delete(leftover);
  }

  #makeRoom(): void {
    this.#reclaim();
    this.#sweep();
  }

  /** A response may be dropped unread, and on Workers a request ends without a word. */
  #sweep(): void {
    for (const leftover of this.#leftovers) {
      const { holder, since } = leftover;
      if (holder ? !holder.deref() : Math.abs(Date.now() - since) >= ASSUMED_HELD) this.#resize(leftover, 0);
    }
    this.#sweepAt = Math.max(MIN_SWEEP, 2 * this.#leftovers.size);
  }
}
