// How the handler's response reaches the client whose request it answers.

import { notModifiedFrom } from "../../conditional/not-modified.js";
import { evaluatePreconditions } from "../../conditional/preconditions.js";
import { type ByteRange, parseRange } from "../../headers/range.js";
import { statedLength } from "../../host/label.js";
import { copyIfBodiless, discard, keepSource, standFor } from "../../host/response.js";
import type { Bytes } from "../../stores/contract.js";
import { type Awaitable, andThen } from "../../support/handler.js";
import type { NotStoredReason } from "../events.js";
import { takesGzip, variesOnCoding } from "../response/compression.js";
import type { Delivery } from "../response/forms.js";
import { forbidReuse, label } from "../response/labels.js";
import { cutStream, notSatisfiable, singlePart } from "../response/ranges.js";
import type { Assessment } from "./assess.js";
import type { Attempt } from "./attempt.js";
import type { Committed } from "./commit.js";

/** The `Cache-Status` parameters of a forwarded request (RFC 9211 §2.2, §2.3, §2.5). */
export function forwarded(
  { miss, stored }: Pick<Attempt, "miss" | "stored">,
  status: number,
  refusal?: NotStoredReason,
): Delivery {
  const outcome = refusal ? `detail=${refusal}` : "stored";
  const converted = `fwd=${miss.reason}; fwd-status=${status}; ${outcome}`;
  return { cacheStatus: stored ? converted : `fwd=${miss.reason}; ${outcome}`, converted };
}

/** Whether a purge has reached the fill, where a CDN in front must learn of that. */
const isPurged = ({ cache, keyed, fill }: Attempt): boolean =>
  !!cache.settings.onPurge && cache.storage.purges.applyInFlight(fill, keyed) !== fill;

/** Answers from a body that is whole, in place of the handler's `response`. */
export function relayWhole(
  attempt: Attempt,
  response: Response,
  { own }: Committed,
  { cacheStatus, converted }: Delivery,
): Awaitable<Response | undefined> {
  const { cache, keyed } = attempt;
  if (keyed.background) return;
  const firstHand = { cacheStatus, converted, firstHand: true, purged: isPurged(attempt) };
  const making = cache.responder.respond(keyed, own, own.entry.received, firstHand);
  return andThen(making, (made) => made && standFor(response, made));
}

/** The ranges that can be cut from a 200 as it streams: one, or none that is satisfiable. */
function streamedRanges({ cache, keyed }: Attempt, response: Response, length: number): ByteRange[] | undefined {
  const { headers } = keyed;
  if (keyed.method !== "GET" || response.status !== 200 || !response.body) return;
  // A hit would be in gzip with the same date, so a date cannot show what the client has a part of.
  const ifRange = headers.get("if-range");
  if (ifRange && !ifRange.startsWith('"') && takesGzip(keyed) && variesOnCoding(response.headers.get("vary"))) return;
  const ranges = parseRange(headers.get("range"), length);
  // The bytes before the range must be read and dropped, so a short request could cost a great many.
  return ranges && ranges.length <= 1 && (ranges[0]?.[0] ?? 0) <= cache.settings.maxBodySize ? ranges : undefined;
}

/**
 * The 304, 206 or 416 that the request calls for, if any: its conditions may have been kept from the handler, and the
 * handler may ignore its range. `onDone` is called before the rest of the body is cancelled.
 */
function convert(
  attempt: Attempt,
  response: Response,
  assessment: Assessment,
  onDone?: () => void,
): Response | undefined {
  const { method, headers } = attempt.keyed;
  const precondition = response.ok && evaluatePreconditions(method, headers, assessment.freshness.validators ?? {});
  const inPlaceOfBody = (made: Response) => {
    onDone?.();
    discard(response);
    return made;
  };
  if (precondition === 304) return inPlaceOfBody(notModifiedFrom(response));
  const length = precondition === undefined && !assessment.refusal && headers.has("range") && statedLength(response);
  const ranges = length ? streamedRanges(attempt, response, length) : undefined;
  if (!length || !ranges) return;
  const [range] = ranges;
  const fields = [...response.headers];
  if (!range) return inPlaceOfBody(standFor(response, notSatisfiable(fields, length)));
  const body = response.body as ReadableStream<Bytes>;
  const part = range[0] === 0 && range[1] === length - 1 ? body : cutStream(body, range, onDone);
  return standFor(response, singlePart(fields, part, range, length));
}

/** Answers with a response whose body is still on its way. `onDone` says that the client needs no more of it. */
export function relayStream(
  attempt: Attempt,
  given: Response,
  assessment: Assessment,
  delivery: Delivery,
  onDone?: () => void,
): Response | undefined {
  const { settings } = attempt.cache;
  if (attempt.keyed.background) return void discard(given);
  const purged = !assessment.refusal && isPurged(attempt);
  const response = purged ? copyIfBodiless(given) : given;
  if (purged) forbidReuse(response.headers);
  const converted = convert(attempt, response, assessment, onDone);
  return converted
    ? label(settings, keepSource(response, converted), delivery.converted as string)
    : label(settings, response, delivery.cacheStatus);
}
