// The checks that need a response's whole body.

import { asksForErrorPage, cookiesOnceSent } from "../../host/astro-middleware.js";
import { codingOf, decoderFor } from "../../host/coding.js";
import { mayHideCoding } from "../../host/facts.js";
import { impliedType } from "../../host/implied-type.js";
import { isLabelTrue } from "../../host/label.js";
import { forbidsBody } from "../../host/response.js";
import { type Field, fieldValue, without } from "../../policy/stored-fields.js";
import type { Bytes } from "../../stores/contract.js";
import { type Awaitable, isPromise } from "../../support/handler.js";
import { withTimeout } from "../../support/timeout.js";
import type { Attempt } from "./attempt.js";
import { requestAsKeyed } from "./call.js";
import { type Draft, withFields } from "./draft.js";

const withoutCoding = (fields: Field[]): Field[] => without(fields, "content-encoding", "content-length");

/** The draft with its fields true of the body, or with the reason why they cannot be. */
export function verify(drafted: Draft, body: Bytes): Draft {
  const { entry, headers } = drafted;
  if (entry.head) return drafted;
  const stated = Number(headers.get("content-length") ?? body.length);
  const labelTrue = mayHideCoding() && stated !== body.length ? false : isLabelTrue(body, headers);
  if (labelTrue === undefined) return { ...drafted, refusal: "unknown-coding" };
  const { range, status } = entry;
  const fitsLength = !labelTrue || status === 204 || stated === body.length;
  if (!fitsLength || (range && range[1] - range[0] + 1 !== body.length))
    return { ...drafted, refusal: "length-mismatch" };
  const labelled = labelTrue ? drafted : withFields(drafted, withoutCoding);
  const type = impliedType(headers, body);
  return type ? withFields(labelled, (fields) => [...fields, ["content-type", type]]) : labelled;
}

/** The draft, refused for what Astro does with the response after its middleware. Elsewhere it is synchronous. */
export function checkInAstro({ cache, keyed: { request } }: Attempt, drafted: Draft): Awaitable<Draft> {
  const { status, nullBody } = drafted.entry;
  if (asksForErrorPage(request, status, !nullBody)) return { ...drafted, refusal: "status" };
  const cookies = cache.settings.setCookie === "bypass" && cookiesOnceSent(request);
  return cookies ? cookies.then(({ length }) => (length ? { ...drafted, refusal: "set-cookie" } : drafted)) : drafted;
}

/** Where the runtime has no decoder, only a `shouldStore` that reads the body fails. */
function decodedOrFailing(body: ReadableStream<Bytes>, coding: string): ReadableStream {
  try {
    return body.pipeThrough(decoderFor(coding));
  } catch (error) {
    return new ReadableStream({ start: (failing) => failing.error(error) });
  }
}

/** A response of its own for `shouldStore` to read, decoded. */
function sampleOf({ entry, fields }: Draft, body: Bytes): Response {
  const { status, statusText } = entry;
  const content = entry.nullBody || forbidsBody(status) ? null : body;
  const sample = new Response(content, { status, statusText, headers: fields });
  if (!sample.body || !fieldValue(fields, "content-encoding") || codingOf(sample.headers) === "identity") return sample;
  const decoded = decodedOrFailing(sample.body, codingOf(sample.headers));
  return new Response(decoded, { status, statusText, headers: withoutCoding(fields) });
}

/** The draft, refused unless `shouldStore` is content with it. It never rejects, and is synchronous where that is. */
export function consult(
  { cache: { settings, events }, keyed }: Attempt,
  drafted: Draft,
  body: Bytes,
): Awaitable<Draft> {
  const { shouldStore, collapseTimeout } = settings;
  if (!shouldStore || drafted.refusal) return drafted;
  const decided = (stores: unknown): Draft => (stores ? drafted : { ...drafted, refusal: "should-store" });
  const failed = (error: unknown) => decided(events.error(keyed, "should-store", error));
  try {
    const request = requestAsKeyed(keyed, keyed.headers, new AbortController().signal);
    const verdict = withTimeout(
      "shouldStore",
      collapseTimeout,
      shouldStore(request, sampleOf(drafted, body), ...keyed.args),
    );
    return isPromise(verdict) ? verdict.then(decided, failed) : decided(verdict);
  } catch (error) {
    return failed(error);
  }
}
