import type { StoredEntry } from "../contract.js";
import { decodeRecord, encodeRecord, NO_BODY } from "../shared/record.js";
import { fromBase64, toBuffer } from "./client.js";
import { TOKEN_LENGTH } from "./scripts.js";

/** An entry without its body. */
export interface Head {
  entry: StoredEntry;
  variant: string;
  /** Names the put that wrote its body. The body has it too. */
  token: string;
  /** Each of its labels, and that label's marker as it was at the put. */
  markers: [label: string, marker: string][];
}

export const newToken = (): string =>
  toBuffer(crypto.getRandomValues(new Uint8Array(0.75 * TOKEN_LENGTH))).toString("base64url");

/** Text, since Bun's client reads bytes only from a plain key. The times in front are for the script that trims. */
export function encodeHead(head: Head): string {
  const { expires, grace } = head.entry;
  return `${expires} ${expires + grace} ${toBuffer(encodeRecord(head, NO_BODY)).toString("base64")}`;
}

export const decodeHead = (text: string): Head => decodeRecord(fromBase64(text.split(" ")[2] ?? "")).value as Head;

/** What a soft purge writes after a marker's token. The random part tells two purges in one millisecond apart. */
export const softEnd = (): string => ` ${Date.now()} ${newToken()}`;

/**
 * The entry as the markers leave it now: itself, a stale copy, or `undefined`. A marker that is gone, whether purged
 * or evicted, takes its entries with it, and one that is made again has a new token.
 */
export function afterPurges({ entry, markers }: Head, current: Map<string, unknown>): StoredEntry | undefined {
  let { invalidated } = entry;
  for (const [label, seen] of markers) {
    const marker = current.get(label);
    if (marker === seen) continue;
    if (typeof marker !== "string" || !marker.startsWith(seen.slice(0, TOKEN_LENGTH))) return undefined;
    const time = Number(marker.split(" ")[1]);
    if (Number.isNaN(time)) return undefined;
    invalidated = Math.min(invalidated ?? time, time);
  }
  return invalidated === undefined ? entry : { ...entry, invalidated };
}
