import { concat } from "../../support/concat.js";
import type { Bytes } from "../contract.js";
import { decodeRecord, encodeRecord } from "../shared/record.js";

/** Packs JSON with byte arrays in it, for the way to and from a Durable Object. */
export function encodeMessage(message: unknown): Bytes {
  const parts: Uint8Array[] = [];
  let length = 0;
  const json = JSON.stringify([message], (_, value) => {
    if (!(value instanceof Uint8Array)) return value;
    parts.push(value);
    length += value.length;
    return { slice: [length - value.length, length] };
  });
  return encodeRecord(json, concat(parts));
}

export async function readMessage<Message>(from: { arrayBuffer(): Promise<ArrayBuffer> }): Promise<Message> {
  const { value: json, body } = decodeRecord(new Uint8Array(await from.arrayBuffer()));
  const revive = (_: string, value: { slice?: unknown } | null) =>
    Array.isArray(value?.slice) ? body.subarray(...value.slice) : value;
  return JSON.parse(json as string, revive)[0] ?? undefined;
}
