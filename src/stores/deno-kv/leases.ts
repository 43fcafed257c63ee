import type { Store } from "../contract.js";
import { encodeRecord, ignoreUnreadable, NO_BODY } from "../shared/record.js";
import { commit, type DenoKvLike, decodeValue, type Key } from "./database.js";

interface Holder {
  token: string;
  /** A key stays readable past its `expireIn`, so the lease has its own end. */
  until: number;
}

function holderOf(value: unknown): Holder | undefined {
  try {
    return value === null ? undefined : (decodeValue(value).value as Holder);
  } catch (error) {
    return ignoreUnreadable(error);
  }
}

/** Leases by compare-and-swap, one key each. */
export function leasesIn(kv: DenoKvLike, prefix: string): NonNullable<Store["lease"]> {
  /** The lease's holder, and an operation that commits only if no one has changed the lease since. */
  async function read(key: Key) {
    const [item] = await kv.getMany([key]);
    const { value = null, versionstamp = null } = item ?? {};
    return { holder: holderOf(value), unchanged: kv.atomic().check({ key, versionstamp }) };
  }

  return async (name, ttl) => {
    const key = [prefix, "lease", name];
    const { holder, unchanged } = await read(key);
    if (holder && holder.until > Date.now()) return undefined;
    const own: Holder = { token: crypto.randomUUID(), until: Date.now() + ttl };
    const taking = unchanged.set(key, encodeRecord(own, NO_BODY), { expireIn: Math.ceil(ttl) });
    if (!(await commit(taking))) return undefined;
    return async () => {
      const current = await read(key);
      if (current.holder?.token === own.token) await commit(current.unchanged.delete(key));
    };
  };
}
