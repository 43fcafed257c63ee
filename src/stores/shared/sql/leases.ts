import type { Connection, Query } from "./schema.js";

/** The leases of one database. A token names the holder. */
export interface Leases {
  /** Whether the token now holds the lease. Asking again with the same token changes nothing. */
  takeLease(name: string, token: string, now: number, ttl: number): boolean;
  releaseLease(name: string, token: string): void;
}

export function leasesIn(connection: Connection, query: Query): Leases {
  const write = <T>(work: () => T) => connection.dispensable(() => connection.transaction(work));
  const holderOf = (name: string, now: number) =>
    query<{ token: string }>(`SELECT token FROM "@leases" WHERE name = ? AND until > ?`, name, now)[0]?.token;

  return {
    takeLease(name, token, now, ttl) {
      // Looking first spares those who wait the write lock.
      const holder =
        holderOf(name, now) ??
        write(() => {
          query(`DELETE FROM "@leases" WHERE until <= ?`, now);
          query(`INSERT OR IGNORE INTO "@leases" VALUES (?, ?, ?)`, name, token, now + ttl);
          return holderOf(name, now);
        });
      return holder === token;
    },
    releaseLease(name, token) {
      write(() => query(`DELETE FROM "@leases" WHERE name = ? AND token = ?`, name, token));
    },
  };
}
