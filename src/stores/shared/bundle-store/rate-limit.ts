import { sleep } from "../batches.js";

/** Workers KV takes one write a second to a key, also when it is reached through another library. */
const RETRY_DELAY = 1050;
/** Spreads retries out, so that of two instances the second may find the first one's write. */
const JITTER = 150;

export const isRateLimit = (error: unknown): boolean => /\b429\b/.test(String(error));

/** Runs `write` up to `attempts` times while the back end answers 429, and then gives up with that error. */
export async function retrying(attempts: number, write: (isRetry: boolean) => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await write(attempt > 1);
    } catch (error) {
      if (attempt === attempts || !isRateLimit(error)) throw error;
      await sleep(RETRY_DELAY + JITTER * Math.random());
    }
  }
}
