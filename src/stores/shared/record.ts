import type { Bytes } from "../contract.js";

// docs/stored-format.md gives the layout. Users' data is in it: any change needs a new version.
const MAGIC = 0x464843; // "FHC"
const RECORD_VERSION = 1;
const CHECKSUM_AT = 4;
const JSON_LENGTH_AT = 8;
const BODY_LENGTH_AT = 12;
export const HEADER_SIZE = 16;

/** For a record that is a JSON value alone. */
export const NO_BODY: Bytes = /* @__PURE__ */ new Uint8Array();

/** Packs a JSON value and a body into one record that can tell whether it is whole. */
export function encodeRecord(value: unknown, body: Bytes): Bytes {
  const json = new TextEncoder().encode(JSON.stringify(value));
  const record = new Uint8Array(HEADER_SIZE + json.length + body.length);
  const view = new DataView(record.buffer);
  record.set(json, HEADER_SIZE);
  record.set(body, HEADER_SIZE + json.length);
  view.setUint32(0, (MAGIC << 8) | RECORD_VERSION);
  view.setUint32(JSON_LENGTH_AT, json.length);
  view.setUint32(BODY_LENGTH_AT, body.length);
  view.setUint32(CHECKSUM_AT, xxHash32(view, JSON_LENGTH_AT));
  return record;
}

/** Unpacks a record, and throws unless it is whole and of this version. The body is a view of `bytes`, not a copy. */
export function decodeRecord(bytes: Uint8Array): { value: unknown; body: Bytes } {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (bytes.length < HEADER_SIZE) unreadable(`it has only ${bytes.length} bytes`);
  if (view.getUint32(0) >>> 8 !== MAGIC) unreadable("it was not written by fetch-http-cache");
  if (bytes[3] !== RECORD_VERSION) unreadable(`its format version is ${bytes[3]}, not ${RECORD_VERSION}`);
  const bodyAt = HEADER_SIZE + view.getUint32(JSON_LENGTH_AT);
  const size = bodyAt + view.getUint32(BODY_LENGTH_AT);
  if (bytes.length !== size) unreadable(`it has ${bytes.length} bytes, not ${size}`);
  if (view.getUint32(CHECKSUM_AT) !== xxHash32(view, JSON_LENGTH_AT)) unreadable("its checksum is wrong");
  return {
    value: JSON.parse(new TextDecoder().decode(bytes.subarray(HEADER_SIZE, bodyAt))),
    body: new Uint8Array(bytes.buffer as ArrayBuffer, bytes.byteOffset + bodyAt, size - bodyAt),
  };
}

/** Stored data that cannot be used, as opposed to a store that cannot be reached. */
class UnreadableRecord extends Error {}

export function unreadable(reason: string): never {
  throw new UnreadableRecord(`Unreadable cache record: ${reason}`);
}

/** For `catch`: gives `undefined` for an unreadable record, which is there to be overwritten, and throws the rest. */
export function ignoreUnreadable(error: unknown): undefined {
  if (!(error instanceof UnreadableRecord)) throw error;
}

const PRIME_1 = 0x9e3779b1 | 0;
const PRIME_2 = 0x85ebca77 | 0;
const PRIME_3 = 0xc2b2ae3d | 0;
const PRIME_4 = 0x27d4eb2f;
const PRIME_5 = 0x165667b1;

const rotate = (word: number, bits: number) => (word << bits) | (word >>> (32 - bits));
const round = (lane: number, word: number) => Math.imul(rotate((lane + Math.imul(word, PRIME_2)) | 0, 13), PRIME_1);

/** XXH32 with seed 0, from `start` to the end. The web platform has no synchronous checksum. */
function xxHash32(view: DataView, start: number): number {
  const end = view.byteLength;
  let at = start;
  let a = (PRIME_1 + PRIME_2) | 0;
  let b = PRIME_2;
  let c = 0;
  let d = -PRIME_1;
  for (; at + 16 <= end; at += 16) {
    a = round(a, view.getInt32(at, true));
    b = round(b, view.getInt32(at + 4, true));
    c = round(c, view.getInt32(at + 8, true));
    d = round(d, view.getInt32(at + 12, true));
  }
  let hash = (at > start ? rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18) : PRIME_5) + end - start;
  for (; at + 4 <= end; at += 4) {
    hash = Math.imul(rotate(hash + Math.imul(view.getInt32(at, true), PRIME_3), 17), PRIME_4);
  }
  for (; at < end; at++) hash = Math.imul(rotate(hash + Math.imul(view.getUint8(at), PRIME_5), 11), PRIME_1);
  hash = Math.imul(hash ^ (hash >>> 15), PRIME_2);
  hash = Math.imul(hash ^ (hash >>> 13), PRIME_3);
  return (hash ^ (hash >>> 16)) >>> 0;
}
