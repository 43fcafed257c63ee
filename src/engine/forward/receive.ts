import { formatHttpDate } from "../../headers/http-date.js";
import { impliedType } from "../../host/implied-type.js";
import { checkLabel, needsCheckToRead } from "../../host/label.js";
import { copyResponse, fetchedSourceOfBody } from "../../host/response.js";
import type { Bytes } from "../../stores/contract.js";
import { type Awaitable, andThen, isPromise } from "../../support/handler.js";
import { withinTurns } from "../../support/turns.js";
import type { NotStoredReason } from "../events.js";
import type { Capture } from "../fill/capture.js";
import { takesGzip, variesOnCoding } from "../response/compression.js";
import { isMediaType } from "../response/ranges.js";
import { admit, retireOlderParts } from "./admit.js";
import type { Answer } from "./ask.js";
import type { Assessment } from "./assess.js";
import type { Attempt } from "./attempt.js";
import { checkInAstro, consult, verify } from "./check.js";
import { commit, compresses } from "./commit.js";
import { decline } from "./decline.js";
import { type Draft, draft, withFields, withLateFacts } from "./draft.js";
import { forwarded, relayStream, relayWhole } from "./relay.js";
import { type TakenBody, takeBody } from "./take-body.js";

/** A `shouldStore` that only reads the body answers within this many turns of the microtask queue. */
const VERDICT_TURNS = 100;

/** Sends on a response that no other request may have. */
export function passOn(
  attempt: Attempt,
  response: Response,
  assessment: Assessment,
  reason: NotStoredReason,
): Response | undefined {
  decline(attempt, reason, assessment);
  return relayStream(attempt, response, assessment, forwarded(attempt, response.status, reason));
}

/** The draft as the whole body leaves it. */
function check(attempt: Attempt, drafted: Draft, body: Bytes): Awaitable<Draft> {
  attempt.fill.store();
  const complete = withLateFacts(attempt, verify(drafted, body), body);
  return andThen(checkInAstro(attempt, complete), (checked) => consult(attempt, checked, body));
}

/** Checks and commits a body once its capture has ended. */
async function commitCaptured(attempt: Attempt, drafted: Draft, capture: Capture, answer: Answer): Promise<unknown> {
  const { assessment, headers } = drafted;
  const body = await capture.result;
  if (body === "body-failed" && answer.mayHaveStopped()) attempt.fill.end({ type: "abandoned" });
  if (typeof body === "string") return decline(attempt, body, assessment);
  const mayBeCutShort = Number(headers.get("content-length") ?? -1) !== body.length && answer.mayHaveStopped();
  if (mayBeCutShort) return decline(attempt, "abandoned", assessment);
  return commit(attempt, await check(attempt, drafted, body), body);
}

/** Sends the handler's bytes as they come, while the fill is `committed`. */
function stream(
  attempt: Attempt,
  response: Response,
  drafted: Draft,
  { capture, ready }: Partial<TakenBody>,
  committed: Promise<unknown>,
  knownRefusal: NotStoredReason | undefined,
): Response | undefined {
  const { cache, fill } = attempt;
  const { entry, assessment } = drafted;
  // A client that has read to the end gets a hit next, but it is not held for `shouldStore`.
  const body = capture?.stream(cache.settings.shouldStore ? undefined : committed, () => fill.clientLeft());
  const copy = copyResponse(response, body ?? null);
  const { headers } = copy;
  if (!headers.has("date")) headers.set("date", formatHttpDate(entry.received));
  const type = ready && impliedType(headers, ready);
  if (type) headers.set("content-type", type);
  const length = ready?.length ?? Number(headers.get("content-length") ?? Infinity);
  if (compresses(attempt, drafted, length) && !variesOnCoding(headers.get("vary")))
    headers.append("vary", "Accept-Encoding");
  const refusal = knownRefusal ?? drafted.unstored ?? (cache.storage.isSkipped ? "store-failed" : undefined);
  return relayStream(attempt, copy, assessment, forwarded(attempt, entry.status, refusal), () => fill.detach());
}

/** Answers with a response whose body is all there, and stores it. */
async function receiveWhole(
  attempt: Attempt,
  response: Response,
  drafted: Draft,
  capture: Capture | undefined,
  ready: Bytes,
): Promise<Response | undefined> {
  const { keyed } = attempt;
  const checking = check(attempt, drafted, ready);
  const checked = isPromise(checking) ? await withinTurns(VERDICT_TURNS, checking) : checking;
  // A body that belies its fields goes out just as the handler sent it, and only a client that gains by gzip waits for it.
  const faulty = checked?.refusal === "length-mismatch" || checked?.refusal === "unknown-coding";
  const waitsInVain = compresses(attempt, drafted, ready.length) && !takesGzip(keyed) && !keyed.headers.has("range");
  if (!checked || (capture && (faulty || waitsInVain))) {
    const committed = Promise.resolve(checking).then((late) => commit(attempt, late, ready));
    return stream(attempt, response, drafted, { capture, ready }, committed, checked?.refusal);
  }
  capture?.releaseClient();
  const committed = await commit(attempt, checked, ready);
  return relayWhole(attempt, response, committed, forwarded(attempt, response.status, committed.refusal));
}

/** Servers measure the body that a handler gives to `HEAD`, and then drop it. */
function measured(drafted: Draft, ready: Bytes | undefined): Draft {
  if (!ready?.length || drafted.headers.has("content-length")) return drafted;
  return withFields(drafted, (fields) => [...fields, ["content-length", `${ready.length}`]]);
}

/** Answers with a response that the policy lets others have, and stores it. It waits for no body that is not there yet. */
export async function receive(
  attempt: Attempt,
  answer: Answer,
  given: Response,
  assessment: Assessment,
): Promise<Response | undefined> {
  const { fill } = attempt;
  // What the redirect led to may be this user's alone, whatever its own fields say.
  if (fetchedSourceOfBody(given)?.redirected) return passOn(attempt, given, assessment, "redirected");
  const response = needsCheckToRead(given) ? await checkLabel(given) : given;
  const { status, headers } = response;
  if (status === 200 && isMediaType(headers.get("content-type")) && !headers.has("accept-ranges")) {
    headers.set("accept-ranges", "bytes");
  }

  const drafted = admit(attempt, draft(attempt, response, answer.cookies, assessment));
  const reason = drafted.refusal ?? (fill.hasWaiters ? undefined : drafted.unstored);
  retireOlderParts(attempt, assessment, reason ? undefined : drafted.entry);
  if (reason) return passOn(attempt, response, assessment, reason);

  const body = response.body as ReadableStream<Bytes> | null;
  if (!body) {
    const entry = { ...drafted.entry, nullBody: true };
    return receiveWhole(attempt, response, { ...drafted, entry }, undefined, new Uint8Array());
  }
  const taken = await takeBody(attempt, body, answer.mayHaveStopped);
  const { capture, ready } = taken;
  if (drafted.entry.head) {
    capture.releaseClient();
    return receiveWhole(attempt, response, measured(drafted, ready), undefined, new Uint8Array());
  }
  if (ready) return receiveWhole(attempt, response, drafted, capture, ready);
  return stream(attempt, response, drafted, taken, commitCaptured(attempt, drafted, capture, answer), undefined);
}
