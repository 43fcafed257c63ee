// What follows from the handler's answer.

import { discard, fetchedSource, isReplaceable } from "../../host/response.js";
import { redirectsTo } from "../../policy/heuristics.js";
import type { Failure } from "../../policy/stand-in.js";
import { isRedirect } from "../../policy/status.js";
import { hasOtherQuery } from "../keyed-request.js";
import { label } from "../response/labels.js";
import { coverFor, standIn } from "../response/stand-in.js";
import { retireOlderParts } from "./admit.js";
import { type Answer, isByClient, type Thrown } from "./ask.js";
import { type Assessment, assess, failureOf, isReusable } from "./assess.js";
import { type Attempt, withoutClient } from "./attempt.js";
import { describesStoredGet, headConfirms } from "./conditions.js";
import { freshen, markStale } from "./freshen.js";
import { passOn, receive } from "./receive.js";
import { forwarded } from "./relay.js";

export type Conclusion =
  /** The response for the client. It is `unstorable` where its status or fields forbid storing it. */
  | { readonly type: "answered"; readonly response: Response | undefined; readonly unstorable: boolean }
  /** The handler redirected the URL as `query` has it, which says nothing about the URL as it came. */
  | { readonly type: "query-redirect" };

const answered = (response: Response | undefined, unstorable = false): Conclusion => ({
  type: "answered",
  response,
  unstorable,
});

/** The stale response for a call that gave nothing. A refresh has no client, so its error is only reported. */
async function standInFor(
  { cache, keyed, miss, stored }: Attempt,
  failure: Failure,
  error: unknown,
): Promise<Response | undefined> {
  if (keyed.background) return cache.events.error(keyed, "refresh", error);
  return standIn(cache, keyed, miss.reason, stored, failure);
}

/** The same for a failure of the origin's, which also starts a pause where the stale response covers it. */
function cover(attempt: Attempt, failure: Failure, error: unknown): Promise<Response | undefined> {
  const { cache, keyed, fill, stored } = attempt;
  // In the background, the client has had the stale response already.
  const covering = keyed.background ? stored : coverFor(cache, keyed, stored, failure);
  if (covering) cache.fills.pauses?.begin(keyed, covering.entry, failure, fill.stamp);
  return standInFor(attempt, failure, error);
}

async function concludeThrown(attempt: Attempt, { error, byClient }: Thrown): Promise<Conclusion> {
  const { cache, keyed, miss, fill } = attempt;
  const failure: Failure = { reason: "handler-threw", error };
  const isFailure = !byClient && fill.state !== "ended";
  const stale = await (isFailure ? cover : standInFor)(attempt, failure, error);
  fill.end(isFailure ? { type: "failed", failure } : { type: "abandoned" });
  if (stale || keyed.background) return answered(stale);
  cache.events.result(keyed, "miss", miss.reason);
  throw error;
}

/** Sends on a 304 to the client's own conditions, which answers no one else. */
function relayNotModified(attempt: Attempt, response: Response): Response {
  const { cache, keyed, fill } = attempt;
  cache.events.emit(keyed, "not-stored", "status");
  fill.end({ type: "narrower" });
  return label(cache.settings, response, forwarded(attempt, 304, "status").cacheStatus);
}

/** The same, and notes whether the whole response would have been worth having. */
function passNotModified(attempt: Attempt, answer: Answer, response: Response): Response {
  const { cache, keyed, fillKey } = attempt;
  const { known } = cache.fills;
  const whole = assess(attempt, { status: 200, statusText: "", headers: response.headers }, answer.cookies);
  const worthHaving = !whole.refusal && !whole.freshness.heuristic && isReusable(attempt, whole);
  if (worthHaving && !fetchedSource(response)?.redirected) known.noteStorable(keyed, fillKey);
  // A bare 304 does not show that the response cannot be shared.
  else if (whole.refusal || !whole.freshness.heuristic) known.noteUncacheable(keyed, fillKey, whole.vary);
  return relayNotModified(attempt, response);
}

/** Whether the response is a redirect that was made for the keyed URL, and could send the client in a circle. */
function isQueryRedirect({ keyed }: Attempt, { status, headers }: Response, { refusal }: Assessment): boolean {
  if (!isRedirect(status) || keyed.background || !hasOtherQuery(keyed)) return false;
  return !refusal || redirectsTo(keyed.request.url, status, headers);
}

function answerWith(attempt: Attempt, answer: Answer, response: Response, assessment: Assessment) {
  if (fetchedSource(response)?.redirected) return passOn(attempt, response, assessment, "redirected");
  if (!assessment.refusal) return receive(attempt, answer, response, assessment);
  retireOlderParts(attempt, assessment);
  return passOn(attempt, response, assessment, assessment.refusal);
}

/** Handles a response that is no confirmation of the stored one. */
async function concludeNew(asked: Attempt, answer: Answer, response: Response): Promise<Conclusion> {
  const { cache, keyed, miss, fill, fillKey } = asked;
  const attempt =
    response.status === 206 ? { ...asked, fillKey: cache.fills.narrowToPart(keyed, fill, fillKey) } : asked;
  const assessment = assess(attempt, response, answer.cookies);
  if (isQueryRedirect(attempt, response, assessment)) {
    if (keyed.origin.replay) {
      await answerWith(withoutClient(attempt), answer, response, assessment);
      return { type: "query-redirect" };
    }
    // The handler cannot be asked twice, so it gets the URL as it came when the client returns.
    cache.fills.known.noteRedirect(keyed);
  }
  if (!keyed.background) cache.events.result(keyed, "miss", miss.reason);
  if (response.status === 304 && !keyed.background) return answered(passNotModified(attempt, answer, response));
  const unstorable = !!assessment.refusal || !!fetchedSource(response)?.redirected;
  return answered(await answerWith(attempt, answer, response, assessment), unstorable);
}

/** Ends the fill by the handler's answer, now or once its body has come. It rethrows what no stale response covers. */
export async function conclude(attempt: Attempt, answer: Answer | Thrown): Promise<Conclusion> {
  if (answer.threw) return concludeThrown(attempt, answer);
  const { cache, keyed, miss, fill, fillKey, stored } = attempt;
  const { response } = answer;
  if (!isReplaceable(response)) {
    if (!keyed.background) cache.events.result(keyed, "miss", miss.reason);
    // A framework withholds an answer to the client's own conditions, which says nothing of the URL.
    const withheld = !response && keyed.origin.framework?.withheld?.(keyed.args);
    if (withheld) return answered(relayNotModified(attempt, withheld));
    cache.fills.known.noteUncacheable(keyed, fillKey);
    fill.end({ type: "uncacheable" });
    return answered(response);
  }
  const thrown = keyed.origin.errorBehind?.(response);
  const failure = failureOf(cache.settings, response, thrown);
  // Frameworks make a 500 of any throw, also of one that follows from the client's abort.
  const aborted = response.status === 500 && (fill.state === "ended" || isByClient(thrown, answer.mayHaveStopped));
  if (aborted) fill.end({ type: "abandoned" });
  const error = failure && new Error(`The handler answered ${response.status}`);
  const stale = failure && (await (aborted ? standInFor : cover)(attempt, failure, error));
  if (stale || (failure && keyed.background)) {
    discard(response);
    fill.end({ type: "failed", failure });
    return answered(stale);
  }
  if (!stored) return concludeNew(attempt, answer, response);
  const isHead = describesStoredGet(keyed, stored.entry, response);
  if (isHead ? headConfirms(response, stored.entry) : response.status === 304) {
    return answered(await freshen(attempt, stored, answer, response));
  }
  if (isHead) markStale(attempt, stored);
  return concludeNew(attempt, answer, response);
}
