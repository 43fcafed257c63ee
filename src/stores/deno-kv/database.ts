import { sleep } from "../shared/batches.js";
import { decodeRecord, unreadable } from "../shared/record.js";

export type Key = readonly string[];

export interface Item {
  key: readonly unknown[];
  value: unknown;
  versionstamp: string | null;
}

interface Atomic {
  check(...checks: { key: Key; versionstamp: string | null }[]): Atomic;
  set(key: Key, value: unknown, options?: { expireIn?: number }): Atomic;
  delete(key: Key): Atomic;
  commit(): Promise<{ ok: boolean }>;
}

/** The part of `Deno.Kv` that the store uses. */
export interface DenoKvLike {
  /** Reads up to ten keys. */
  getMany(keys: readonly Key[]): Promise<readonly Item[]>;
  /** Reads the keys that start with a prefix. */
  list(selector: { prefix: Key }): AsyncIterable<Item>;
  /** Begins a transaction. */
  atomic(): Atomic;
}

/** The most keys in one `getMany`. Ten full values also fit in the 800 KiB of one atomic operation. */
export const BATCH = 10;
/** The largest value. */
export const MAX_VALUE_SIZE = 65_536;

/** The waits in milliseconds before each further attempt at a commit, about a second in all. */
const BACKOFF = [2, 5, 10, 20, 40, 80, 160, 320];

/**
 * Commits an operation, and gives whether its checks held. Where processes share a database file, Deno fails a commit
 * that meets another process's, without waiting and without any effect.
 */
export async function commit(operation: Atomic): Promise<boolean> {
  for (let attempt = 0; ; attempt++) {
    try {
      return (await operation.commit()).ok;
    } catch (error) {
      const wait = BACKOFF[attempt];
      if (wait === undefined || !String(error).includes("database is locked")) throw error;
      await sleep(wait * (1 + Math.random()));
    }
  }
}

export const asBytes = (value: unknown): Uint8Array =>
  value instanceof Uint8Array ? value : unreadable("it is not bytes");

export const decodeValue = (value: unknown) => decodeRecord(asBytes(value));
