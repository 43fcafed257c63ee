import { outlastsAbort, readsBodiesLate } from "../../host/whole-body.js";
import type { Bytes } from "../../stores/contract.js";
import { withinTurns } from "../../support/turns.js";
import type { Capture } from "../fill/capture.js";
import type { Attempt } from "./attempt.js";

/** A body that is already in memory is read within this many turns of the microtask queue. */
const READY_TURNS = 12;

export interface TakenBody {
  readonly capture: Capture;
  /** The bytes, where they are all there and no abort can have cut them short. */
  readonly ready: Bytes | undefined;
}

/** Starts to capture the handler's body. It waits for no body that is not there yet. */
export async function takeBody(
  { cache, fill }: Attempt,
  body: ReadableStream<Bytes>,
  mayHaveStopped: () => boolean,
): Promise<TakenBody> {
  const trusted = outlastsAbort(body, mayHaveStopped);
  // The client is gone, so waiting a turn holds no one up.
  const turn = trusted && readsBodiesLate() && new Promise((resolve) => setTimeout(resolve));
  const capture = fill.capture(body, cache.settings.maxBodySize);
  if (turn) await Promise.race([capture.result, turn]);
  const result = await withinTurns(READY_TURNS, capture.result);
  if (!(result instanceof Uint8Array)) return { capture, ready: undefined };
  // workerd takes any stream that is closed and empty for a byte stream.
  return { capture, ready: (trusted && result.length) || !mayHaveStopped() ? result : undefined };
}
