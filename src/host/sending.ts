// How to make a response from stored bytes so that each host sends them as they are, and soon.

import { LARGE_BODY, LARGE_BODY_SLICE } from "../support/limits.js";
import { forbidsBody } from "./response.js";
import { runtime } from "./runtime.js";

type Field = [name: string, value: string];

/** Makes a response whose status and fields are settled. Each call must give it the same content, which it may keep. */
export type ResponseMaker = (content: Uint8Array<ArrayBuffer> | Blob | ReadableStream | null) => Response;

const has = (fields: readonly Field[], name: string): boolean => fields.some((field) => field[0] === name);

/** The init for bytes that are already coded as they are labelled, which workerd would code again. */
export function initForStored(status: number, statusText: string, fields: Field[]): ResponseInit {
  const init: ResponseInit & { encodeBody?: string } = { status, statusText, headers: fields };
  if (has(fields, "content-encoding")) init.encodeBody = "manual";
  return init;
}

/**
 * The body for an answer to `HEAD` whose length is not known. Deno gives a null one `Content-Length: 0`, which need not
 * be true of the GET. Bun does that to a stream that has ended.
 */
export function bodyForHead(status: number, fields: readonly Field[]): ReadableStream | null {
  if (runtime() !== "deno" || forbidsBody(status) || has(fields, "content-length")) return null;
  return new ReadableStream({ pull: (empty) => empty.close() });
}

const blobs: WeakMap<ArrayBuffer, WeakRef<Blob>> = /* @__PURE__ */ new WeakMap();

/** Stored bytes as a body that costs a slow client no copy of them, and through which no reader can change them. */
export function sharedBody(bytes: Uint8Array<ArrayBuffer>): typeof bytes | Blob | ReadableStream {
  if (bytes.length <= LARGE_BODY) return bytes;
  const { buffer, byteOffset, length } = bytes;
  // Bun sends no length with a stream. Elsewhere each reader of a `Blob` gets a copy.
  if (runtime() === "bun") {
    const blob = blobs.get(buffer)?.deref() ?? new Blob([buffer]);
    blobs.set(buffer, new WeakRef(blob));
    return blob.slice(byteOffset, byteOffset + length);
  }
  let position = 0;
  const pull = (controller: ReadableByteStreamController) => {
    // A Node `Buffer` would give a view for `slice`.
    controller.enqueue(new Uint8Array(bytes.subarray(position, position + LARGE_BODY_SLICE)));
    position += LARGE_BODY_SLICE;
    if (position >= length) controller.close();
  };
  return new ReadableStream({ type: "bytes", pull, expectedLength: length } as UnderlyingByteSource);
}
