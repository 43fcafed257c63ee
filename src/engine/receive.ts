import { notModifiedFields } from "../conditional/not-modified.js";
import { evaluatePreconditions } from "../conditional/preconditions.js";
import { formatHttpDate } from "../headers/http-date.js";
import { discard } from "../host/response.js";
import type { Freshness } from "../policy/freshness.js";
import type { Bytes } from "../stores/contract.js";
import type { Awaitable } from "../support/handler.js";
import { label } from "./call.js";
import { commit, compresses, decline, verify } from "./commit.js";
import { MIN_COMPRESSED_SIZE, variesOnCoding } from "./content-coding.js";
import { assess, type Draft, draft, editFields } from "./draft.js";
import type { NotStoredReason } from "./events.js";
import type { Exchange } from "./exchange.js";
import { type Attempt, detach, leave, reserve } from "./fill.js";
import type { Wording } from "./forms.js";
import { respond, sendsGzip } from "./respond.js";
import { mayHaveStopped } from "./signal.js";
import { takeBody } from "./take-body.js";

/** The `Cache-Status` parameters of a forwarded request (RFC 9211 §2.2, §2.3, §2.5). */
function forwarded(
  { exchange, stored }: Attempt,
  status: number,
  refusal?: NotStoredReason,
): Required<Pick<Wording, "status" | "converted">> {
  const outcome = refusal ? `detail=${refusal}` : "stored";
  const converted = `fwd=${exchange.miss}; fwd-status=${status}; ${outcome}`;
  return { status: stored ? converted : `fwd=${exchange.miss}; ${outcome}`, converted };
}

/** The client's conditions were kept from the handler, so they are answered here. */
function notModified(exchange: Exchange, response: Response, { validators = {} }: Freshness): Response | undefined {
  if (response.ok && evaluatePreconditions(exchange.method, exchange.headers, validators) === 304) {
    return new Response(null, { status: 304, headers: notModifiedFields(response.headers) });
  }
}

/** Answers the request that a draft was made for, once it has its body. */
export function fromDraft(
  exchange: Exchange,
  { entry, fields, body }: Draft,
  wording: Wording,
): Awaitable<Response | undefined> {
  if (exchange.background) return;
  const found = { entry: { ...entry, headers: fields }, ref: undefined, held: body };
  return respond(exchange, found, entry.received, { ...wording, firstHand: true });
}

/** Sends on a response that is not stored. */
function passOn(
  attempt: Attempt,
  response: Response,
  refusal: NotStoredReason,
  freshness: Freshness,
): Response | undefined {
  const { exchange } = attempt;
  decline(attempt, refusal, response.status);
  const answer = exchange.background ? undefined : (notModified(exchange, response, freshness) ?? response);
  if (answer !== response) discard(response);
  const { status, converted } = forwarded(attempt, response.status, refusal);
  return answer && label(exchange, answer, answer === response ? status : converted);
}

/**
 * Answers with a response from the handler, and stores it if it may be. The body is not waited for, unless it is
 * already there.
 */
export async function receive(attempt: Attempt, response: Response): Promise<Response | undefined> {
  const { exchange, fill } = attempt;
  const { status, headers } = response;
  const assessment = assess(exchange, fill, response);
  const { freshness } = assessment;
  exchange.unstorable = !!assessment.refusal;
  if (assessment.refusal) return passOn(attempt, response, assessment.refusal, freshness);
  const drafted = draft(exchange, fill, response, assessment);
  if (attempt.crowded && (drafted.vary.length || status === 206)) drafted.refusal ??= "too-many-variants";
  const refusal = drafted.refusal ?? reserve(fill, 0);
  if (refusal) return passOn(attempt, response, refusal, freshness);

  const source = response.body as ReadableStream<Bytes> | null;
  let [captured, ready] = source ? await takeBody(attempt, source) : [undefined, new Uint8Array()];
  if (captured && drafted.entry.head) {
    // Servers measure the body that a handler gives to HEAD, and then drop it.
    const measured = ready?.length;
    if (measured && !headers.has("content-length"))
      editFields(drafted, (fields) => [...fields, ["content-length", `${measured}`]]);
    captured.cancel();
    [captured, ready] = [undefined, new Uint8Array()];
  }
  const length = ready?.length ?? Number(headers.get("content-length") ?? Infinity);
  const compressing = length >= MIN_COMPRESSED_SIZE && compresses(exchange, drafted);

  // A client that takes no gzip does not wait for it.
  if (!captured || (ready && (!compressing || sendsGzip(exchange)) && !verify(drafted, ready))) {
    // A null body may still claim a length.
    if (!captured) drafted.refusal = verify(drafted, ready as Bytes);
    const outcome = await commit(attempt, drafted, ready as Bytes);
    return fromDraft(exchange, drafted, forwarded(attempt, status, outcome));
  }

  fill.streaming = true;
  const committed = captured.result.then((body) => {
    if (typeof body === "string") return decline(attempt, body, status);
    const cutShort = !ready && length !== body.length && mayHaveStopped(attempt);
    const fault = cutShort ? "abandoned" : verify(drafted, body);
    return fault ? decline(attempt, fault, status) : commit(attempt, drafted, body);
  });

  if (!headers.has("date")) headers.set("date", formatHttpDate(freshness.received));
  if (compressing && !variesOnCoding(headers.get("vary"))) headers.append("vary", "Accept-Encoding");
  const wording = forwarded(attempt, status, exchange.cache.probed === undefined ? undefined : "store-failed");
  const bodiless = notModified(exchange, response, freshness);
  if (bodiless || exchange.background) {
    fill.cancel = captured.cancel;
    detach(fill);
    // The capture may have stopped before there was anything to cancel it with.
    committed.then(captured.cancel);
    return bodiless && label(exchange, bodiless, wording.converted);
  }
  const stream = captured.stream(committed, () => {
    fill.cancel = captured.cancel;
    leave(fill);
  });
  // With the response as its init, the copy keeps workerd's hidden `encodeBody` flag.
  return label(exchange, new Response(stream, response), wording.status);
}
