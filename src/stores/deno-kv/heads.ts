import type { Bytes } from "../contract.js";
import type { Marked } from "../shared/markers.js";
import { decodeRecord, encodeRecord, NO_BODY, unreadable } from "../shared/record.js";
import type { Chunked, chunksIn } from "./chunks.js";
import { decodeValue, MAX_VALUE_SIZE } from "./database.js";

// What Deno KV holds. Users' data is in this layout.
//
//   [prefix, "entry", key name, id name]   a head: a record of { key, marked } and the body
//   [prefix, "chunk", UUID, index]         64 KiB of a record that outgrew a value
//   [prefix, "marker", name]               a record of a `Marker`, changed by compare-and-swap
//   [prefix, "lease", digest]              a record of { token, until }
//
// The head of a chunked entry is { key, marked, chunks: { id, count, until } }. After a 304 a new head may point at the
// same chunks, so where a head has `marked`, that counts and the one in the chunks does not.

/** The one value that makes an entry exist. What does not fit in it is in chunks, which are written before it. */
export interface Head {
  /** The name of its key. */
  key: string;
  /** Absent where headers and tags alone outgrow a value. */
  marked?: Marked;
  /** The whole record, where it outgrows a value. */
  chunks?: Chunked;
  /** Empty where there are chunks. */
  body: Bytes;
}

type Chunks = ReturnType<typeof chunksIn>;

function toHead(key: string, { value, body }: ReturnType<typeof decodeRecord>): Head {
  return (value as Head | null)?.key === key
    ? { ...(value as Head), body }
    : unreadable("it belongs under another key");
}

export const decodeHead = async (key: string, value: unknown): Promise<Head> => toHead(key, decodeValue(value));

/** Writes the chunks that the entry needs, if any, and gives the value of its head. */
export async function encodeHead(chunks: Chunks, { body, ...head }: Head, expireIn: number): Promise<Bytes> {
  const whole = encodeRecord(head, body);
  if (whole.length <= MAX_VALUE_SIZE) return whole;
  const pointer = { key: head.key, chunks: await chunks.write(whole, expireIn) };
  const described = encodeRecord({ ...head, ...pointer }, NO_BODY);
  return described.length <= MAX_VALUE_SIZE ? described : encodeRecord(pointer, NO_BODY);
}

/** The value of a head whose body is in chunks that are there already, unless they end before it or it is too long. */
export function encodeRenewedHead(key: string, marked: Marked, chunks: Chunked): Bytes | undefined {
  if ((chunks.until ?? 0) < marked.until) return undefined;
  const value = encodeRecord({ key, marked, chunks }, NO_BODY);
  return value.length <= MAX_VALUE_SIZE ? value : undefined;
}

/** The head with its entry and body, or `undefined` if its chunks are gone. */
export async function complete(chunks: Chunks, head: Head): Promise<Head | undefined> {
  if (!head.chunks) return head;
  const bytes = await chunks.read(head.chunks);
  return bytes && toHead(head.key, decodeRecord(bytes));
}
