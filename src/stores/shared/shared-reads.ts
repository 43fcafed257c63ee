import { Latch } from "../../host/latch.js";

/** How long a read may keep others waiting. In workerd it dies without a word when its request ends. */
const PATIENCE = 1000;

interface Read<Value> {
  began: number;
  outcome: Latch<{ value: Value } | { error: unknown }>;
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
    const outcome = await other.outcome.wait(PATIENCE - Math.abs(Date.now() - other.began));
    if (!outcome) return read();
    if ("error" in outcome) throw outcome.error;
    return outcome.value;
  }

  async #lead(name: string, read: () => Promise<Value>): Promise<Value> {
    const own: Read<Value> = { began: Date.now(), outcome: new Latch() };
    this.#reads.set(name, own);
    try {
      const value = await read();
      own.outcome.open({ value });
      return value;
    } catch (error) {
      own.outcome.open({ error });
      throw error;
    } finally {
      if (this.#reads.get(name) === own) this.#reads.delete(name);
    }
  }

  #dropOverdue(): void {
    for (const [name, { began }] of this.#reads) {
      if (Math.abs(Date.now() - began) < PATIENCE) return;
      this.#reads.delete(name);
    }
  }
}
