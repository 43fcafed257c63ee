import { sleep } from "../shared/batches.js";

/** The part of a Workers KV binding that the store uses. */
export interface KvNamespaceLike {
  /** Reads one value as bytes. */
  get(key: string, type: "arrayBuffer"): Promise<ArrayBuffer | null>;
  /** Reads up to 100 values as text. */
  get(keys: string[], type: "text"): Promise<Map<string, string | null>>;
  /** Writes a value that expires after so many seconds. */
  put(key: string, value: string | ArrayBuffer, options: { expirationTtl: number }): Promise<void>;
}

/** KV takes one write a second to a key. */
const RETRY_DELAY = 1050;

export const isRateLimit = (error: unknown): boolean => /\b429\b/.test(`${error}`);

/** Runs `write` up to `attempts` times while KV answers 429, and then gives up with that error. */
export async function retrying(attempts: number, write: (isRetry: boolean) => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await write(attempt > 1);
    } catch (error) {
      if (attempt === attempts || !isRateLimit(error)) throw error;
      // Spread out, so that of two instances the second may find the first one's write.
      await sleep(RETRY_DELAY + 150 * Math.random());
    }
  }
}
