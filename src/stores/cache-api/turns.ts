import { decodeRecord, encodeRecord, NO_BODY } from "../shared/record.js";
import { type Blobs, YEAR } from "./blobs.js";

/** A claim need only outlast the instances that race for one turn, in seconds. */
const CLAIM_LIFETIME = 3600;

/**
 * Lets at most one instance write the revision of the purge log that follows a given one. The Cache API has no
 * compare-and-swap, so each revision has a blob, its lease, which the next writer must take.
 */
export function turnsIn(blobs: Blobs) {
  const leaseOf = (revision: string) => `lease/${revision}`;
  /** Whether `delete()` is true for one caller only, as the standard says. On Deno's remote back end it always is. */
  let isDeleteExclusive: boolean | undefined;

  /** Lamport's splitter, from reads and writes alone: of those who race, one wins or none does. */
  async function claim(revision: string): Promise<boolean> {
    const path = `claim/${revision}`;
    const token = crypto.randomUUID();
    await blobs.write(path, encodeRecord(token, NO_BODY), CLAIM_LIFETIME);
    if (!(await blobs.read(leaseOf(revision)))) return false;
    await blobs.delete(leaseOf(revision));
    const last = await blobs.read(path);
    return last !== undefined && decodeRecord(last).value === token;
  }

  return {
    offer: (revision: string): Promise<void> => blobs.write(leaseOf(revision), encodeRecord(null, NO_BODY), YEAR),

    /** Cloudflare evicts what is not read. */
    async keepWarm(revision: string): Promise<void> {
      await blobs.read(leaseOf(revision));
    },

    async take(revision: string): Promise<boolean> {
      isDeleteExclusive ??= !(await blobs.delete("never-written"));
      return isDeleteExclusive ? blobs.delete(leaseOf(revision)) : claim(revision);
    },
  };
}
