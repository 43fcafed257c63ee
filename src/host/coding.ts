// `fetch` decodes a body but leaves the wire's Content-Encoding and Content-Length, and does not say whether it did.

import { MEASURABLE } from "../support/limits.js";
import { runtime, undiciVersion } from "./runtime.js";

/** Whether this host's `fetch` decodes a coding. `"usually"` where an option or a request field can stop it. */
export function fetchDecodes(coding: string, status: number): boolean | "usually" {
  const host = runtime();
  if (host === "workerd") return /^(gzip|br)$/.test(coding) && "usually";
  // Deno decodes nothing for a request with a Range.
  if (host === "deno") return status !== 206 && /^(gzip|br)$/i.test(coding) && "usually";
  if (host === "bun" || host === "unknown")
    return /^((x-)?gzip|br|deflate|zstd)(, *identity)?$/i.test(coding) && "usually";
  return standardFetchDecodes(coding);
}

/** Whether the `fetch` of Node or a browser decodes a coding. No option stops it there. */
export function standardFetchDecodes(coding: string): boolean {
  // Node's `fetch` learned zstd with undici 7.11, in Node 24.4.
  if (/zstd/i.test(coding) && /^([0-6]|7\.(\d|10))\./.test(undiciVersion() ?? "")) return false;
  return /^(((x-)?gzip|br|deflate|zstd)(, *|$))+$/i.test(coding);
}

/** The name of a label's one coding, or `""` for none. */
export const codingOf = (headers: Pick<Headers, "get">): string =>
  (headers.get("content-encoding") ?? "").toLowerCase().replace(/^x-|, *identity$/g, "");

/** How text starts in any encoding: without control characters, or with UTF-16's mark. */
const TEXT = /^(\xff\xfe|\xfe\xff|[\t\n\f\r -\xff]*$)/;

/** Zlib's header passes for text, the more so as a compressor may send it as a chunk of its own (RFC 1950 §2.2). */
const ZLIB = /^(x[\x9c\xda]|(x\^?|\(S|8O|H[\rK]|X[\tG]|hC|[(8HXh][\x80-\xff])$)/;

/** So does Brotli's empty stream, and a short text that it flushed as it is (RFC 7932 §9.2). */
const BROTLI = /^([;?]$|[\t\r\x81-\x8f].\x80)/s;

/** False where the first bytes show that a body is not in this coding. Brotli and raw deflate have no signature. */
export function mayBeCoded(bytes: Uint8Array, coding: string): boolean {
  const start = String.fromCharCode(...bytes.subarray(0, 512));
  if (coding === "gzip") return start === "\x1f" || start.startsWith("\x1f\x8b");
  // A frame, or a skippable one (RFC 8878 §3.1).
  if (coding === "zstd") return /^(\($|\(\xb5|[P-_]\*)/.test(start);
  return (coding === "br" ? BROTLI : ZLIB).test(start) || !TEXT.test(start);
}

/** Whether a fetched body is still in the coding of its label. It reads a little of `sample`, and never rejects. */
export async function isStillCoded(sample: ReadableStream<Uint8Array>, headers: Headers): Promise<boolean> {
  const coding = codingOf(headers);
  const type = headers.get("content-type") ?? "";
  const stated = Number(headers.get("content-length"));
  const reader = sample.getReader();
  try {
    let { value } = await reader.read();
    if (!value || !mayBeCoded(value, coding)) return false;
    if (!stated || stated > MEASURABLE) {
      // Decoded content can look coded too: an archive has the signature, and any binary type lacks text.
      return /gzip|zstd/.test(coding) ? !/zip|zstd|tar/.test(type) : /^text|json|xml|script/.test(type);
    }
    let size = 0;
    for (; value && size <= stated; { value } = await reader.read()) size += value.length;
    return size === stated;
  } catch {
    // The client meets the failure when it reads.
    return false;
  } finally {
    reader.cancel().catch(() => {});
  }
}

export const decoderFor = (coding: string): DecompressionStream =>
  new DecompressionStream((coding === "br" ? "brotli" : coding) as CompressionFormat);

/** A fetched body, decoded whether or not `fetch` did so. */
export function ensureDecoded(body: ReadableStream<Uint8Array<ArrayBuffer>>, headers: Headers): ReadableStream {
  const [sample, whole] = body.tee();
  const { readable, writable } = new TransformStream();
  isStillCoded(sample, headers)
    .then((coded) => (coded ? whole.pipeThrough(decoderFor(codingOf(headers))) : whole))
    .then(
      (decoded) => decoded.pipeTo(writable),
      (error) => writable.abort(error),
    )
    .catch(() => {});
  return readable;
}
