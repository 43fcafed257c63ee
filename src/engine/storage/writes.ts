import { Latch } from "../../host/latch.js";
import type { StoredEntry } from "../../stores/contract.js";
import { Recent } from "../../support/recent.js";
import { fillStamp } from "../../support/stamp.js";
import type { EntryWithBody } from "./listing.js";

/** A put that the store is still at. */
export interface Write {
  readonly written: EntryWithBody;
  readonly began: number;
  readonly ended: Latch<object>;
}

const NONE: readonly Write[] = [];

/** This instance's writes: those in flight, and the order of the latest. */
export class Writes {
  readonly #timeout: number;
  /** By key. The lists are replaced and never changed, since lookups hold on to them. */
  readonly #inFlight = new Map<string, readonly Write[]>();
  /** By key and by entry, the number of the last write, which tells a lookup that it was overtaken. */
  readonly #numbers = new Recent<number>();
  /** By entry, the stamp of the last write, which a slower and older fill must not undo. */
  readonly #stamps = new Recent<number>();
  #count = 0;

  constructor(timeout: number) {
    this.#timeout = timeout;
  }

  /** The number of the last write. */
  get count(): number {
    return this.#count;
  }

  inFlight(key: string): readonly Write[] {
    const writes = this.#inFlight.get(key);
    // A write that is overdue may have died with its request.
    return writes?.filter(({ began }) => Math.abs(Date.now() - began) <= this.#timeout) ?? NONE;
  }

  /** Whether a write to the key, or to this one entry, began or ended after the write of this number. */
  anySince(number: number, key: string, id = ""): boolean {
    return (this.#numbers.get(key + id) ?? 0) > number;
  }

  /** Claims the entry's place, unless a fill that began later has written there. */
  claim(key: string, { id, stamp }: StoredEntry): boolean {
    if ((this.#stamps.get(key + id) ?? 0) > stamp) return false;
    // An entry that is rewritten may have the stamp of an instance whose clock is ahead.
    this.#stamps.set(key + id, Math.min(stamp, fillStamp()));
    return true;
  }

  /** Notes that a write has begun or ended. */
  note(key: string, { id }: StoredEntry): void {
    this.#count++;
    this.#numbers.set(key, this.#count);
    this.#numbers.set(key + id, this.#count);
  }

  /** Shows the write to lookups until `put` settles. */
  track<T>(key: string, written: EntryWithBody, put: Promise<T>): Promise<T> {
    const write: Write = { written, began: Date.now(), ended: new Latch() };
    this.note(key, written.entry);
    this.#inFlight.set(key, [...this.inFlight(key), write]);
    return put.finally(() => {
      this.note(key, written.entry);
      const others = this.inFlight(key).filter((other) => other !== write);
      if (others.length) this.#inFlight.set(key, others);
      else this.#inFlight.delete(key);
      write.ended.open({});
    });
  }
}
