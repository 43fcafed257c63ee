import { runtime } from "./runtime.js";
import { warnsOfSignalReads } from "./signal.js";

/** True of what Node and workerd make from a string or bytes, and not of a stream written in the usual way. */
function isByteStream(body: ReadableStream): boolean {
  try {
    body.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

/**
 * Whether a body that is whole at once, and not empty, can be trusted although its client may have aborted. No abort
 * cuts short one that was made from a string or bytes. Deno has no way to tell those, and warns of a signal read.
 */
export const outlastsAbort = (body: ReadableStream, hasAborted: () => boolean): boolean =>
  warnsOfSignalReads() || (hasAborted() && isByteStream(body));

/** workerd takes turns of the event loop to read even a body that is in memory. */
export const readsBodiesLate = (): boolean => runtime() === "workerd";
