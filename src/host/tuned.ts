// The quickest ways to gzip and to make a response on Node, Deno and Bun. It is imported as `#tuned`, for which
// package.json gives a Worker's or a browser's bundle untuned.ts, with the same results.

import type { Awaitable } from "../support/handler.js";
import { builtIn } from "./built-in.js";
import { runtime } from "./runtime.js";
import type { ResponseMaker } from "./sending.js";

type Bytes = Uint8Array<ArrayBuffer>;
type Field = [name: string, value: string];

interface Zlib {
  gzipSync(body: Bytes, options: Partial<typeof TINY>): Bytes;
}

/** Up to this length, one call takes less of the event loop's time than setting up a stream does. */
const SMALL = 2 ** 14;
/**
 * For a body that fits this window. Much of the time would go on clearing tables and a buffer that it never fills, and a
 * longer search would save a few bytes of one packet.
 */
const TINY = { windowBits: 11, memLevel: 4, level: 2, chunkSize: 2 ** 10 };
/** Deno compresses on the event loop, so a large body goes in pieces of a few milliseconds each. */
const PIECE = 2 ** 17;
/** The largest body to keep a second time as text, outside the store's budget. */
const MAX_TEXT = 2 ** 12;

export function gzip(body: Bytes): Awaitable<Bytes> {
  const zlib = body.length <= SMALL && builtIn<Zlib>("node:zlib");
  return zlib ? zlib.gzipSync(body, body.length <= 2 ** TINY.windowBits ? TINY : {}) : gzipInPieces(body);
}

async function gzipInPieces(body: Bytes): Promise<Bytes> {
  let position = 0;
  const pieces = new ReadableStream({
    async pull(controller) {
      if (position) await new Promise((resolve) => setTimeout(resolve));
      controller.enqueue(body.subarray(position, position + PIECE));
      position += PIECE;
      if (position >= body.length) controller.close();
    },
  });
  return new Uint8Array(await new Response(pieces.pipeThrough(new CompressionStream("gzip"))).arrayBuffer());
}

/** Deno takes fields one by one in under half the time that it takes them from an init. */
function byAppends(body: BodyInit | null, { status, statusText, headers: fields }: ResponseInit): Response {
  const response = status !== 200 || statusText ? new Response(body, { status, statusText }) : new Response(body);
  const { headers } = response;
  for (const field of fields as Field[]) headers.append(field[0], field[1]);
  return response;
}

/** The `Response` class that was last seen to copy an init's `Headers`. */
let copyingClass: typeof Response | undefined;

/**
 * The fields in the form that is quickest to copy, for an init that is used again. That is `Headers`, except for
 * @hono/node-server's `Response`, which would hand that very object to the caller, and sends a record as it is.
 */
function reusableFields(fields: Field[]): HeadersInit {
  const headers = new Headers(fields);
  if (copyingClass === Response || new Response(null, { headers }).headers !== headers) {
    copyingClass = Response;
    return headers;
  }
  return headers.has("set-cookie") ? fields : Object.fromEntries(headers);
}

/** Node makes a response faster from ASCII than from bytes. Without a type, a string would be given one. */
function asText(body: BodyInit | null, fields: readonly Field[]): string | undefined {
  if (runtime() !== "node" || !(body instanceof Uint8Array) || body.length > MAX_TEXT) return;
  const text = fields.some(([name]) => name === "content-type") && new TextDecoder().decode(body);
  return text && text.length === body.length && !text.includes("\ufffd") ? text : undefined;
}

/** Makes responses with one init of `initForStored` and one body. From the second on, it has both in their quickest forms. */
export function responseMaker(init: ResponseInit): ResponseMaker {
  if (runtime() === "deno") return (body) => byAppends(body, init);
  const fields = init.headers as Field[];
  let uses = 0;
  let reusable: ResponseInit;
  let text: string | undefined;
  /** A server may replace the global class after the first hits. */
  let tunedFor: typeof Response | undefined;
  return (body) => {
    if (tunedFor !== Response) {
      if (!uses++) return new Response(body, init);
      tunedFor = Response;
      const headers = reusableFields(fields);
      // Each member that is there costs a conversion.
      reusable =
        init.status === 200 && !init.statusText && !("encodeBody" in init) ? { headers } : { ...init, headers };
      text = asText(body, fields);
    }
    return new Response(text ?? body, reusable);
  };
}
