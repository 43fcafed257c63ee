import { purgeStamp } from "../../support/stamp.js";
import { hash32 } from "./hash32.js";

const SLOTS = 8192;

/** When each name last changed. Names share a fixed number of slots, so it may report a change that was another's. */
export interface ChangeLog {
  /** Without names, everything changed. */
  note(names?: readonly string[]): void;
  changedSince(stamp: number, names: readonly string[]): boolean;
}

export function changeLog(): ChangeLog {
  const slots = new Float64Array(SLOTS);
  let everything = 0;
  let latest = 0;
  return {
    note(names) {
      latest = purgeStamp();
      if (!names) everything = latest;
      for (const name of names ?? []) slots[hash32(name) % SLOTS] = latest;
    },
    changedSince: (stamp, names) =>
      latest > stamp && (everything > stamp || names.some((name) => (slots[hash32(name) % SLOTS] as number) > stamp)),
  };
}
