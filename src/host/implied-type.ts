import { runtime } from "./runtime.js";

/**
 * The `Content-Type` that the server would have given these bytes had we not read them. Bun gives a string its type
 * only as it sends it, and would send the same text as bytes for download.
 */
export function impliedType(headers: Pick<Headers, "has">, content: Uint8Array): string | undefined {
  if (runtime() !== "bun" || !content.length || headers.has("content-type")) return;
  const start = new TextDecoder().decode(content.subarray(0, 1024), { stream: true });
  return /[^\t\n\r -\ufffc]/.test(start) ? undefined : "text/plain;charset=utf-8";
}
