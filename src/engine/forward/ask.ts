import type { ReadonlyFields } from "../../headers/fields.js";
import { isBodyTaken, prefersEditsInPlace } from "../../host/request.js";
import { mayHaveLentSignal, warnsOfSignalReads } from "../../host/signal.js";
import { ClientLink } from "../fill/client-link.js";
import { hasHadTurn, passTurnOn } from "../fill/lease.js";
import type { AnyHandler } from "../keyed-request.js";
import type { Attempt, Plan } from "./attempt.js";
import { type Called, call, requestAsKeyed } from "./call.js";
import { CONDITIONS_AND_RANGE, contradicts, fieldsToFill } from "./conditions.js";

/** The handler's response. */
export interface Answer extends Called {
  readonly threw: false;
  /** Whether the client has left and the handler could tell, so that it may have ended its body early. */
  mayHaveStopped(): boolean;
}

/** What the handler threw. */
export interface Thrown {
  readonly threw: true;
  readonly error: unknown;
  /** It follows from the client's abort, and so is no failure of the origin's. */
  readonly byClient: boolean;
}

export function answerOf({ response, cookies, unrenderedFallback }: Called, mayHaveStopped: () => boolean): Answer {
  return { threw: false, response, cookies, unrenderedFallback, mayHaveStopped };
}

/** Whether an error follows from the client's abort. */
export function isByClient(error: unknown, mayHaveStopped: () => boolean): boolean {
  const mayBeAbort = !warnsOfSignalReads() || (error as Error | undefined)?.name === "AbortError";
  return mayBeAbort && mayHaveStopped();
}

export function thrownOf(error: unknown, mayHaveStopped: () => boolean): Thrown {
  return { threw: true, error, byClient: isByClient(error, mayHaveStopped) };
}

function copyConditions(from: ReadonlyFields, to: Headers): void {
  for (const name of CONDITIONS_AND_RANGE) {
    const value = from.get(name);
    if (value === null) to.delete(name);
    else to.set(name, value);
  }
}

/** Calls the handler once, with `fields` in place of the request's own if they are given. */
async function askOnce(
  { cache, keyed, fill }: Attempt,
  plan: Plan,
  link: ClientLink,
  handler: AnyHandler,
  fields: ReadonlyFields | undefined,
): Promise<Answer | Thrown> {
  const { lead } = plan;
  const { origin } = keyed;
  // Servers know a request by its identity, so the handler gets the client's own unless something in it must change.
  const mustShield = plan.shielded || (lead && (origin.outgoing || mayHaveLentSignal(keyed.request)));
  // A first call may have read the body, which only a copy can give again.
  const mayEdit = () => prefersEditsInPlace(keyed.args) && !(keyed.content && isBodyTaken(keyed.request));
  const copied = keyed.rewritten || keyed.background || ((!!fields || mustShield) && !mayEdit());
  const shielded = copied && (lead || plan.shielded);
  const editsInPlace = fields && !copied;
  const mayHaveStopped = () => !shielded && link.hasAborted;
  try {
    const request = copied
      ? requestAsKeyed(keyed, fields ?? keyed.headers, shielded ? fill.signal : undefined)
      : keyed.request;
    // `fetch` takes the signal from inside the request, so it would never ask for a lent one.
    if (shielded && origin.outgoing) link.follow();
    else if (lead || shielded) link.lendTo(request);
    if (shielded && !origin.outgoing && !keyed.background) link.watch();
    if (plan.lease || hasHadTurn(keyed.request)) passTurnOn(request, fill);
    if (editsInPlace) copyConditions(fields, request.headers);
    return answerOf(await call(cache, keyed, handler, request), mayHaveStopped);
  } catch (error) {
    return thrownOf(error, mayHaveStopped);
  } finally {
    if (editsInPlace) copyConditions(keyed.headers, keyed.request.headers);
  }
}

/** Asks the handler for a response that can be stored, or for a 304 that validates the stored one. It never rejects. */
export async function ask(attempt: Attempt, plan: Plan): Promise<Answer | Thrown> {
  const { cache, keyed, fill, fillKey } = attempt;
  const { handler, replay } = keyed.origin;
  const entry = attempt.stored?.entry;
  const link = new ClientLink(fill, keyed.request);
  const keepsConditions = !entry && cache.fills.known.keepsConditions(keyed, fillKey);
  const fields = keepsConditions ? undefined : fieldsToFill(keyed, entry, true);
  const outlivesResponse = keyed.background || plan.staleAfter !== undefined;
  const first = await askOnce(attempt, plan, link, (outlivesResponse && replay) || handler, fields);
  if (first.threw || !first.response || !entry || !replay || !contradicts(first.response, entry)) return first;
  return askOnce(attempt, plan, link, replay, fieldsToFill(keyed, entry, false) ?? keyed.headers);
}
