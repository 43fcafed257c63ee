// Phase 4: what is to become of the handler's answer. It is a function of its arguments, with no store or clock.

import { isEssential } from "../../conditional/not-modified.js";
import { parseRetryAfter } from "../../headers/retry-after.js";
import { fetchedSource, fetchedSourceOfBody, isHiddenRedirect, isReplaceable } from "../../host/response.js";
import { warnsOfSignalReads } from "../../host/signal.js";
import { redirectsTo } from "../../policy/heuristics.js";
import { readGoverningField } from "../../policy/response-directives.js";
import { hasCredentials } from "../../policy/selection.js";
import { decideStandIn, type Failure } from "../../policy/stand-in.js";
import { isErrorStatus, isRedirect } from "../../policy/status.js";
import { refuseOutright } from "../../policy/storability.js";
import { type Field, updatedFields, without } from "../../policy/stored-fields.js";
import { selectingNames } from "../../policy/vary.js";
import type { StoredEntry } from "../../stores/contract.js";
import { contradicts, describesStoredGet, headConfirms } from "../conditions.js";
import type { NotStoredReason } from "../events.js";
import { hasOtherQuery } from "../keyed-request.js";
import type { Answer, Attempt, Thrown } from "../steps.js";
import { assess, type Exchange, headOf } from "./judge/assess.js";
import { type Draft, draft } from "./judge/draft.js";

/** All that a verdict depends on, besides the answer. */
export interface Facts extends Exchange {
  /** The stored response that the handler was to validate or replace. */
  readonly stored: StoredEntry | undefined;
  /** The same, as the purges since then leave it. */
  readonly standby: StoredEntry | undefined;
  /** The fill has ended already, and its handler may have been aborted. */
  readonly givenUp: boolean;
  /** A client waits for the answer. Otherwise it has had the stale response. */
  readonly hasClient: boolean;
}

/** Why a fill stores nothing. `settle` has a row for each. */
export type Cause =
  | NotStoredReason
  | "failed"
  | "skipped"
  /** There is no response that a cache may touch, and it may be a redirect that a browser hides. */
  | "opaque"
  | "hidden-redirect"
  /** A 304 to the client's own conditions, with what it shows of the whole response. */
  | "conditional"
  | "conditional-storable"
  | "conditional-uncacheable"
  | "expired-meanwhile";

/** An answer that no other request may have. */
export interface Pass {
  readonly type: "pass";
  readonly cause: Cause;
  /** What the event and `Cache-Status` say, where the answer is a response that could have been stored. */
  readonly reason?: NotStoredReason | undefined;
  /** Its status, and the request fields that it depends on. */
  readonly status?: number;
  readonly vary?: readonly string[];
  readonly failure?: Failure | undefined;
  /** It is no secret of one user's, and only the cache's own limits keep it out. */
  readonly shareable?: boolean;
}

export type Answered = Answer & { readonly response: Response };

export type Verdict = (
  | Pass
  /** The stored response answers in the place of this failure. */
  | { readonly type: "stand-in"; readonly cause: "failed" | "abandoned"; readonly failure: Failure }
  | { readonly type: "store"; readonly draft: Draft; readonly answer: Answered }
  /** The answer confirms the stored response, and this is its update (RFC 9111 §4.3.4). */
  | { readonly type: "freshen"; readonly draft: Draft }
) & {
  /** It is a 200 to `HEAD` that does not confirm the stored response, which is therefore stale (RFC 9111 §4.3.5). */
  readonly outdatesStored?: boolean;
  /** It is a redirect that was made for the URL as `query` has it, and could send the client in a circle. */
  readonly queryRedirect?: boolean;
};

/** The failure that the answer is or reports, if any. */
function failureOf({ settings, keyed, now }: Facts, answer: Answered | Thrown): Failure | undefined {
  if (answer.type === "thrown") return { reason: "handler-threw", error: answer.error };
  const { status, headers } = answer.response;
  if (!isErrorStatus(status) && !(status === 429 && settings.errorBackoff)) return;
  const retryAfter = parseRetryAfter(headers.get("retry-after"), now);
  return { reason: "error-status", status, retryAfter, error: keyed.origin.errorBehind?.(answer.response) };
}

/** Whether a failure follows from an abort, and so is none of the origin's. Frameworks make a 500 of any throw. */
function isAborted({ givenUp }: Facts, answer: Answered | Thrown, failure: Failure): boolean {
  if (answer.type === "response" && answer.response.status !== 500) return false;
  const { error } = failure as { error?: Error };
  return givenUp || ((!warnsOfSignalReads() || error?.name === "AbortError") && answer.mayHaveStopped());
}

const mayStandIn = ({ standby, now, settings }: Facts, failure: Failure, directives?: Facts["keyed"]["directives"]) =>
  !!standby && !!decideStandIn(standby, failure, now, directives, settings.offline);

/** The stored response as a 304, or a 200 to `HEAD`, updates it (RFC 9111 §3.2). */
function update(facts: Facts, entry: StoredEntry, { response, cookies, unrenderedFallback }: Answered): Draft {
  const updatedBy = (fields: readonly Field[], cookies: readonly string[]) => {
    const head = headOf(entry, updatedFields(entry.headers, fields));
    return draft(facts, head, cookies, assess(facts, head, cookies), entry);
  };
  const given = [...response.headers];
  // The handler could not be asked again, so the stored response answers for the last time.
  if (contradicts(response, entry)) return { ...updatedBy(given, cookies), refusal: "other-validators" };
  const isUsers = hasCredentials(facts.keyed, facts.settings);
  // The validators' fallback only fills a gap, and rendering would have stated the stored policy again.
  const fields = unrenderedFallback && !isUsers ? without(given, "cache-control") : given;
  const full = updatedBy(fields, cookies);
  if (full.refusal || !isUsers) return full;
  // The stored `public` does not speak for fields whose own response could not have been stored. They may be one user's.
  if (assess(facts, headOf(entry, new Headers(fields)), []).refusal !== "credentials") return full;
  const shareable = without(fields, "set-cookie", "content-location").filter(([name]) => isEssential(name));
  return { ...updatedBy(shareable, []), fields: full.fields };
}

/** A 304 to the client's own conditions answers no one else, but may show whether the whole response is worth having. */
function judgeNotModified(facts: Facts, { response, cookies }: Answered): Pass {
  const whole = assess(facts, headOf({ status: 200, statusText: "" }, response.headers), cookies);
  const { refusal, reusable, vary } = whole;
  const isStated = !whole.freshness.heuristic;
  const storable = !refusal && isStated && reusable && !fetchedSource(response)?.redirected;
  // A bare 304 does not show that the response cannot be shared.
  const cause = storable ? "conditional-storable" : refusal || isStated ? "conditional-uncacheable" : "conditional";
  return { type: "pass", cause, reason: "status", vary };
}

/** Whether a response that confirms nothing stored may itself be stored (RFC 9111 §3). */
function judgeNew(facts: Facts, answer: Answered, failure: Failure | undefined): Verdict {
  const { settings, keyed } = facts;
  const { response, cookies } = answer;
  const { status, headers } = response;
  if (status === 304) return judgeNotModified(facts, answer);
  const pass = (reason: NotStoredReason, shareable = false, cause: Cause = reason): Pass => {
    const vary = selectingNames(headers, keyed.headers, keyed.url);
    return { type: "pass", cause, reason, status, vary, failure, shareable };
  };
  if (fetchedSource(response)?.redirected) return pass("redirected");
  const shared = settings.type === "shared";
  const outright = refuseOutright(status, readGoverningField(headers, shared), shared);
  if (outright) return pass(outright);
  const given = headOf(response, headers);
  const assessment = assess(facts, given, cookies);
  if (assessment.refusal) return pass(assessment.refusal);
  // What a redirect led to may be this user's alone, whatever its own fields say.
  if (fetchedSourceOfBody(response)?.redirected) return pass("redirected", true);
  const drafted = draft(facts, given, cookies, assessment);
  if (drafted.refusal) return pass(drafted.refusal, true);
  // A reload gets the error itself, but must not take from the others the response that stands in for it.
  if (failure && mayStandIn(facts, failure)) return pass("status", true);
  // The function could not see the whole body, nor that of the next such response.
  const { head, range } = drafted.entry;
  if (settings.shouldStore && (head || range)) return pass("should-store", true, "unusable-range");
  return { type: "store", draft: { ...drafted, failure }, answer };
}

export function judge(facts: Facts, given: Attempt["answer"]): Verdict {
  if (given.type === "skipped") return { type: "pass", cause: given.type };
  if (given.type === "response") {
    if (given.withheld) return { type: "pass", cause: "conditional", reason: "status" };
    const { response } = given;
    if (!isReplaceable(response))
      return { type: "pass", cause: isHiddenRedirect(response) ? "hidden-redirect" : "opaque" };
  }
  const { keyed, stored } = facts;
  const answer = given as Answered | Thrown;
  const failure = failureOf(facts, answer);
  const cause = failure && isAborted(facts, answer, failure) ? "abandoned" : "failed";
  if (failure && (!facts.hasClient || mayStandIn(facts, failure, keyed.directives))) {
    return { type: "stand-in", cause, failure };
  }
  if (answer.type === "thrown") return { type: "pass", cause, failure };
  if (cause === "abandoned") return { type: "pass", cause, reason: "status" };

  const { response } = answer;
  const { status, headers } = response;
  const isHead = !!stored && describesStoredGet(keyed, stored, response);
  if (stored && (isHead ? headConfirms(response, stored) : status === 304)) {
    return { type: "freshen", draft: update(facts, stored, answer) };
  }
  const verdict = judgeNew(facts, answer, failure);
  if (isHead) return { ...verdict, outdatesStored: true };
  if (!isRedirect(status) || !facts.hasClient || !hasOtherQuery(keyed)) return verdict;
  const isForAll = verdict.type !== "pass" || verdict.shareable;
  return { ...verdict, queryRedirect: isForAll || redirectsTo(keyed.request.url, status, headers) };
}
