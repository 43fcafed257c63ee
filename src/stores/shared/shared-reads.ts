import { Latch } from "./latch.js";

/** How long a read may keep others waiting. In workerd it dies without a word when its request ends. */
const PATIENCE = 1000;

interface Read<Value> {
  began: number;
  done: Latch;
  /** Absent until it has ended. */
  outcome?: { value: Value } | { error: unknown };
}

/** Lets one read in flight do for all who want the same. Values cross requests, so they must be plain data. */
export class SharedReads<Value> {
  /** Oldest first. */
  readonly #reads = new Map<string, Read<Value>>();

  /** The outcome of the read in flight under this name. Without one, or if that one is overdue, it calls `read`. */
  async share(name: string, read: () => Promise<Value>): Promise<Value> {
    this.#dropOverdue();
    const other = this.#reads.get(name);
    if (!other) return this.#lead(name, read);
    await other.done.wait(PATIENCE - Math.abs(Date.now() - other.began));
    if (!other.outcome) return read();
    if ("error" in other.outcome) throw other.outcome.error;
    return other.outcome.value;
  }

  async #lead(name: string, read: () => Promise<Value>): Promise<Value> {
    const own: Read<Value> = { began: Date.now(), done: new Latch() };
    this.#reads.set(name, own);
    try {
      const value = await read();
      own.outcome = { value };
      return value;
    } catch (error) {
      own.outcome = { error };
      throw error;
    } finally {
      if (this.#reads.get(name) === own) this.#reads.delete(name);
      own.done.open();
    }
  }

  #dropOverdue(): void {
    for (const [name, { began }] of this.#reads) {
      if (Math.abs(Date.now() - began) < PATIENCE) return;
      this.#reads.delete(name);
    }
  }
}
