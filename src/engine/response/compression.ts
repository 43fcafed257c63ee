import { gzip } from "#tuned";
import { acceptsCoding, acceptsGzip } from "../../headers/accept.js";
import { FIELDS_OF_THE_BYTES, type ReadonlyFields } from "../../headers/fields.js";
import { parseNames } from "../../headers/list.js";
import { type Field, fieldValue } from "../../policy/stored-fields.js";
import type { Bytes } from "../../stores/contract.js";
import { concat } from "../../support/concat.js";
import { type Awaitable, andThen, orElse } from "../../support/handler.js";
import type { KeyedRequest } from "../keyed-request.js";

const TEXT_TYPE = /^(text\/|application\/(javascript|x-ndjson|wasm)|[^;]*[/+](json|xml|yaml) *(;|$))/i;

/** Whether the fields allow a gzip copy. */
export const mayCompress = (headers: ReadonlyFields): boolean =>
  TEXT_TYPE.test(headers.get("content-type") ?? "") &&
  !/no-transform/i.test(`${headers.get("cache-control")}${headers.get("cdn-cache-control")}`) &&
  // With one of these, a gzip copy would be coded twice, or would not be what the field says.
  !FIELDS_OF_THE_BYTES.some((name) => headers.has(name));

export const takesGzip = ({ headers, directives }: KeyedRequest): boolean =>
  acceptsGzip(headers.get("accept-encoding")) && !directives?.noTransform;

/** Whether the client may have had a form other than the plain one: gzip, or a copy in brotli. */
export const mayHoldCoded = (keyed: KeyedRequest): boolean =>
  takesGzip(keyed) || acceptsCoding(keyed.headers.get("accept-encoding"), "br");

export const variesOnCoding = (vary: string | null | undefined): boolean =>
  parseNames(vary).includes("accept-encoding");

export const varyOnCoding = (fields: readonly Field[]): Field[] =>
  variesOnCoding(fieldValue(fields, "vary")) ? [...fields] : [...fields, ["vary", "Accept-Encoding"]];

/** The body followed by its gzip copy, or the body alone where that saves nothing or fails. */
export const appendGzip = (body: Bytes): Awaitable<Bytes> =>
  orElse(
    () => andThen(gzip(body), (coded) => (coded.length < body.length ? concat([body, coded]) : body)),
    () => body,
  );
