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

export const asBytes = (value: unknown): Uint8Array =>
  value instanceof Uint8Array ? value : unreadable("it is not bytes");

export const decodeValue = (value: unknown) => decodeRecord(asBytes(value));
