import { EVERYTHING, LOGGED_PURGES, MAX_CLOCK_SKEW } from "../late-fills.js";
import type { Query } from "./schema.js";

export function logPurge(query: Query, labels: string[], stamp: number): void {
  const log = (label: string, at: number) =>
    query(`INSERT INTO "@purges" VALUES (?, ?) ON CONFLICT (label) DO UPDATE SET stamp = max(stamp, ?)`, label, at, at);

  query(`DELETE FROM "@purges" WHERE stamp > ?`, stamp + MAX_CLOCK_SKEW);
  for (const label of labels.length < LOGGED_PURGES ? labels : [EVERYTHING]) log(label, stamp);
  const [oldest] = query<{ stamp: number }>(
    `SELECT stamp FROM "@purges" ORDER BY stamp DESC LIMIT 1 OFFSET ${LOGGED_PURGES}`,
  );
  if (oldest) {
    query(`DELETE FROM "@purges" WHERE stamp <= ?`, oldest.stamp);
    log(EVERYTHING, oldest.stamp);
  }
}

export function isPurgedSince(query: Query, labels: string[], stamp: number, now: number): boolean {
  const horizon = Math.max(stamp, now) + MAX_CLOCK_SKEW;
  const own = new Set(labels).add(EVERYTHING);
  const purges = query<{ label: string }>(`SELECT label FROM "@purges" WHERE stamp BETWEEN ? AND ?`, stamp, horizon);
  return purges.some(({ label }) => own.has(label));
}
