// A request's way through the six phases. Each gives a value, and only this file says what follows it.

import { checkLabel, needsCheckToRead } from "../host/label.js";
import { isOrdinary } from "../host/response.js";
import { type Awaitable, andThen, isPromise } from "../support/handler.js";
import { within } from "../support/timeout.js";
import type { Fill } from "./fill/fill.js";
import { invalidateAfter } from "./invalidate.js";
import type { KeyedRequest, Origin } from "./keyed-request.js";
import type { Cache } from "./parts.js";
import { decide, decideHit, decideRefresh, standIn } from "./phases/decide.js";
import { type Delivered, deliver, deliverBypassed, deliverRefusal, deliverStored, dismiss } from "./phases/deliver.js";
import { fetch, fetchBypassed, forRefresh } from "./phases/fetch.js";
import { type Facts, judge, type Verdict } from "./phases/judge.js";
import { type Keyed, key } from "./phases/key.js";
import { settle, settleLate } from "./phases/settle.js";
import { type Attempt, type Fetch, type Reuse, STALE_TIMEOUT, type Step, thrown, withOwnQuery } from "./steps.js";
import { type Found, leavingOut } from "./storage/listing.js";
import { Waiter } from "./wait.js";

type Served = Response | undefined;

const lookWithout = ({ listing, found }: Reuse): Step => leavingOut(listing, found);

/** What a wrapper's handler gives where the request is to be answered under another key, which reports the result. */
export const HANDED_ON = {} as Response;

/** Answers a request. A fresh response from a synchronous store comes back without a promise. */
export const serve = (cache: Cache, origin: Origin, request: Request, args: readonly unknown[]): Awaitable<Served> =>
  serveKeyed(cache, key(cache, origin, request, args));

export function serveKeyed(cache: Cache, keyed: Awaitable<Keyed>): Awaitable<Served> {
  if (isPromise(keyed)) return keyed.then((late) => serveKeyed(cache, late));
  if ("type" in keyed) return takeSteps(cache, keyed.keyed, keyed);
  const listing = cache.storage.lookUp(keyed);
  const hit = !isPromise(listing) && decideHit(cache, keyed, listing);
  if (!hit) return takeSteps(cache, keyed, listing);
  const delivered = deliverStored(cache, keyed, hit);
  if (delivered && !isPromise(delivered)) return report(cache, keyed, delivered);
  return andThen(delivered, (late) => (late ? report(cache, keyed, late) : takeSteps(cache, keyed, lookWithout(hit))));
}

/** Takes steps until one answers. Each that does not uses up a candidate, or some of the waiter's allowance. */
async function takeSteps(cache: Cache, keyed: KeyedRequest, first: Step): Promise<Served> {
  const waiter = new Waiter(cache, keyed);
  for (let step = first; ; ) {
    switch (step.type) {
      case undefined:
        // Nothing is awaited from here to the start of a fill, so two requests never both find no leader.
        step = decide(cache, keyed, isPromise(step) ? await step : step, waiter);
        break;
      case "wait":
        step = await waiter.waitFor(step);
        break;
      case "reuse": {
        const refreshes = step.result.reason === "stale-while-revalidate";
        const { entry, ref } = step.found;
        // The body is read once, for the answer and for the refresh.
        const sent = refreshes ? { entry, ref, held: await cache.storage.readBody(keyed, step.found) } : step.found;
        const delivered = (!refreshes || sent.held) && (await deliverStored(cache, keyed, step, sent));
        if (delivered && refreshes) refresh(cache, keyed, step, sent);
        if (delivered) return report(cache, keyed, delivered);
        step = lookWithout(step);
        break;
      }
      case "fetch": {
        const fill = cache.fills.create();
        const fetching = fetch(cache, keyed, fill, step);
        if (step.staleAfter !== undefined && !(await within(step.staleAfter, fetching))) {
          const stale = await leaveBehind(cache, keyed, step, fill, fetching);
          if (stale) return report(cache, keyed, stale);
        }
        const judging = judgeAttempt(cache, await fetching, true);
        const [attempt, verdict] = isPromise(judging) ? await judging : judging;
        if (verdict.queryRedirect && keyed.origin.replay) {
          await settleAlone(cache, attempt, verdict);
          step = withOwnQuery(keyed, cache.settings.normalize, keyed.origin.replay);
          break;
        }
        if (keyed.timings) keyed.timings.heldEvents ??= [];
        const settling = settle(cache, attempt, verdict);
        const settled = isPromise(settling) ? await settling : settling;
        if (attempt.answer.type === "skipped") {
          step = waiter.afterSkipped(step, attempt.answer);
          break;
        }
        const delivering = deliver(cache, attempt, settled);
        const delivered = isPromise(delivering) ? await delivering : delivering;
        if (delivered) return report(cache, keyed, delivered);
        step = leavingOut(attempt.miss.listing, attempt.stored as Found);
        break;
      }
      case "bypass":
        return report(cache, step.keyed, deliverBypassed(cache, step, await fetchBypassed(cache, step)));
      case "refuse":
        return report(cache, step.keyed, deliverRefusal(cache, step));
    }
  }
}

/** The end of every request: its result is reported, and what it has outdated is purged before it is answered. */
function report(cache: Cache, keyed: KeyedRequest, delivered: Delivered): Awaitable<Served> {
  const { response, outdates } = delivered;
  if (response !== HANDED_ON) cache.events.result(keyed, delivered);
  if (delivered.thrown) throw delivered.thrown.error;
  return outdates && isOrdinary(response) ? invalidateAfter(cache, keyed, response).then(() => response) : response;
}

/** Gives `judge` its facts. On Workers a fetched body must show its true coding before it is stored, and is judged by that. */
function judgeAttempt(
  cache: Cache,
  attempt: Attempt,
  hasClient: boolean,
  isChecked = false,
): Awaitable<[Attempt, Verdict]> {
  const unreadable = (error: unknown) => judgeAttempt(cache, { ...attempt, answer: thrown(error) }, hasClient);
  const { keyed, fill, stored, answer } = attempt;
  const facts: Facts = {
    settings: cache.settings,
    keyed,
    call: fill,
    now: Date.now(),
    stored: stored?.entry,
    standby: stored && cache.storage.purges.applyToStored(stored.entry, keyed),
    givenUp: fill.state === "ended",
    hasClient,
  };
  try {
    const verdict = judge(facts, answer);
    if (verdict.type !== "store" || isChecked || !needsCheckToRead(verdict.answer.response)) return [attempt, verdict];
    return checkLabel(verdict.answer.response).then(
      (response) => judgeAttempt(cache, { ...attempt, answer: { ...verdict.answer, response } }, hasClient, true),
      unreadable,
    );
  } catch (error) {
    return unreadable(error);
  }
}

/** Settles a fill whose response no client is to get. */
async function settleAlone(cache: Cache, attempt: Attempt, verdict: Verdict): Promise<void> {
  const alone = { ...attempt, keyed: { ...attempt.keyed, background: true } };
  attempt.fill.detach();
  if (verdict.type === "freshen") cache.events.emit(alone.keyed, "revalidated", "not-modified");
  dismiss(cache, alone, await settle(cache, alone, verdict));
}

/** The phases after `fetch`, but for `deliver`. */
function finishAlone(cache: Cache, keyed: KeyedRequest, fill: Fill, fetching: Promise<Attempt>): void {
  fill.detach();
  fetching
    .then((attempt) => judgeAttempt(cache, attempt, false))
    .then((judged) => settleAlone(cache, ...judged))
    .catch((error) => cache.events.error(keyed, "refresh", error));
}

/** The stale response in place of a handler that is late, whose fill then ends in the background. */
async function leaveBehind(cache: Cache, keyed: KeyedRequest, step: Fetch, fill: Fill, fetching: Promise<Attempt>) {
  const reuse = standIn(cache, keyed, step.miss, STALE_TIMEOUT);
  const stale = reuse && (await deliverStored(cache, keyed, reuse));
  if (!stale) return;
  settleLate(cache, keyed, fill, step, fetching);
  finishAlone(cache, keyed, fill, fetching);
  return stale;
}

/** Refreshes, in the background, a response that has been sent stale. */
function refresh(cache: Cache, client: KeyedRequest, reuse: Reuse, sent: Found): void {
  try {
    const step = decideRefresh(cache, client, reuse, sent);
    if (!step) return;
    const keyed = forRefresh(client, sent, cache.events.startTimings());
    const fill = cache.fills.create();
    finishAlone(cache, keyed, fill, fetch(cache, keyed, fill, step));
  } catch (error) {
    cache.events.error(client, "refresh", error);
  }
}
