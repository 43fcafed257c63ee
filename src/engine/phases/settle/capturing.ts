// A body that is still arriving: how it is read, and who may follow it meanwhile.

import { isLabelTrue, statedLength } from "../../../host/label.js";
import { fetchedSourceOfBody } from "../../../host/response.js";
import type { Bytes } from "../../../stores/contract.js";
import type { Capture } from "../../fill/capture.js";
import type { Cache } from "../../parts.js";
import { varyOnCoding } from "../../response/compression.js";
import type { Attempt } from "../../steps.js";
import { NO_BYTES } from "../../storage/listing.js";
import type { Draft } from "../judge/draft.js";
import type { Answered } from "../judge.js";
import { identified } from "./commit.js";

const LIVE_TYPE = /^(audio\/|video\/|application\/(x-)?(nd-?json|jsonl))/i;

/** Whether the response could still be refused for its content, which must then be seen whole. */
const isJudgedByContent = ({ settings }: Cache, { keyed }: Attempt): boolean =>
  !!(settings.shouldStore || keyed.origin.afterBody);

/** Whether an abort may have ended the body as if it were whole. One that comes from an upstream fails instead. */
export function mayEndEarly({ answer }: Attempt): boolean {
  const { response, mayHaveStopped } = answer as Answered;
  return !fetchedSourceOfBody(response) && mayHaveStopped();
}

/** Starts to read the body. A store that streams gets a large one, unless it is text to compress that fits the window. */
export function startCapture(cache: Cache, attempt: Attempt, { entry }: Draft, compressed: boolean): Capture {
  const { keyed, fill } = attempt;
  const { response } = attempt.answer as Answered;
  const length = entry.range ? entry.range[1] - entry.range[0] + 1 : statedLength(response);
  const bodies = entry.head || isJudgedByContent(cache, attempt) ? undefined : cache.storage.streamedBodies(keyed);
  const spill = bodies?.spill(entry, length, compressed, fill);
  return fill.capture(response.body as ReadableStream<Bytes>, {
    maxSize: cache.settings.maxBodySize,
    length,
    spill,
    isComplete(size) {
      if (length !== undefined) return size === length;
      // Only the store and the followers of a slow body depend on the answer, and Deno warns once a signal is read.
      const isUnshared = fill.state === "capturing" && !spill?.hasBegun;
      return isUnshared || (!fill.isAborted && (fill.outlivedClient || !mayEndEarly(attempt)));
    },
  });
}

/** For a body that takes its time: lets waiters follow it, or sends them on where they would wait in vain. */
export async function openToWaiters(
  cache: Cache,
  attempt: Attempt,
  drafted: Draft,
  capture: Capture,
  compressed: boolean,
) {
  const { settings, fills, events } = cache;
  const { keyed, fill, fillKey } = attempt;
  const { headers, assessment } = drafted;
  const mayBeLive = drafted.entry.heuristic && !headers.has("content-length");
  if (!assessment.reusable || (mayBeLive && LIVE_TYPE.test(headers.get("content-type") ?? ""))) {
    fills.known.noteUncacheable(keyed, fillKey, assessment.vary);
    return fill.wake({ type: "uncacheable" });
  }
  if (mayBeLive || isJudgedByContent(cache, attempt) || !isLabelTrue(capture.head, headers)) return;

  const { headers: fields } = drafted.entry;
  const sized = {
    ...drafted.entry,
    // The label is true, so a coded length is that of the bytes.
    size: capture.terms.length ?? Number(headers.has("content-encoding") && headers.get("content-length")),
    headers: compressed ? varyOnCoding(fields) : fields,
  };
  const entry = await identified(settings, keyed, sized, assessment.vary);
  // Requests for other variants are to lead fills of their own.
  fills.move(keyed, fill, fills.known.noteVary(keyed, fillKey, assessment.vary));
  fill.offer({ entry, ref: undefined, held: NO_BYTES, open: (range) => capture.follow(range) });
  attempt.link.watch();
  events.keepAlive(keyed, capture.done);
}
