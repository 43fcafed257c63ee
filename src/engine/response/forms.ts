import { responseMaker } from "#tuned";
import { notModifiedFields } from "../../conditional/not-modified.js";
import { opaqueTag } from "../../headers/entity-tag.js";
import { initForStored, type ResponseMaker } from "../../host/sending.js";
import { currentAge, staleness } from "../../policy/reuse.js";
import { type Field, fieldValue, without } from "../../policy/stored-fields.js";
import type { Bytes, StoredEntry } from "../../stores/contract.js";
import { LARGE_BODY } from "../../support/limits.js";
import type { Settings } from "../options/settings.js";
import { varyOnCoding } from "./compression.js";
import { GZIP, HEAD, NOT_MODIFIED, RANGED } from "./form-bits.js";
import { forbidReuse } from "./labels.js";

/** How an entry came to answer a request, where that is not as a plain hit. */
export interface Delivery {
  /** The parameters of `Cache-Status`. */
  readonly cacheStatus: string;
  /** The same, where the cache turns the handler's response into a 304, a 206 or a 416. */
  readonly converted?: string;
  /** It comes straight from the handler, so the cache adds no `Age` (RFC 9111 §5.1). */
  readonly firstHand?: boolean;
  /** A purge reached it while it was being made. */
  readonly purged?: boolean;
}

/** RFC 9211 §2.4. */
export const ttlOf = (entry: StoredEntry, now: number): number => -Math.floor(staleness(entry, now) / 1000);

/** The fields of an entry as it is sent in this form. */
export function fieldsOf(
  settings: Settings,
  entry: StoredEntry,
  form: number,
  now: number,
  delivery?: Delivery,
): Field[] {
  const { gzipOffset, size } = entry;
  let fields = gzipOffset ? varyOnCoding(entry.headers) : [...entry.headers];
  if (entry.versionTag) fields = [...without(fields, "etag"), ["etag", entry.versionTag]];
  if (form & GZIP) {
    // RFC 9110 §8.8.3.3: other bytes cannot have the same strong tag.
    const etag = fieldValue(fields, "etag");
    fields = [...without(fields, "etag", "content-length"), ["content-encoding", "gzip"]];
    if (etag) fields.push(["etag", `W/${opaqueTag(etag)}`]);
  }
  // A server cannot measure a body that it gets as a stream.
  if ((form & HEAD ? size : size > LARGE_BODY) && !fieldValue(fields, "content-length")) {
    fields.push(["content-length", `${form & GZIP ? size - (gzipOffset as number) : (gzipOffset ?? size)}`]);
  }
  if (settings.onPurge && (entry.invalidated !== undefined || delivery?.purged)) {
    fields = [...forbidReuse(new Headers(fields))];
  }
  if (form & NOT_MODIFIED) fields = notModifiedFields(fields);
  if (!delivery?.firstHand) fields.push(["age", `${currentAge(entry, now)}`]);
  if (settings.cacheStatus) {
    const parameters = (form & (NOT_MODIFIED | RANGED) && delivery?.converted) || delivery?.cacheStatus;
    fields.push(["cache-status", `${settings.cacheStatus}; ${parameters ?? `hit; ttl=${ttlOf(entry, now)}`}`]);
  }
  return fields;
}

/** Makes an entry's response in this form, given its content. */
export function makerOf(
  settings: Settings,
  entry: StoredEntry,
  form: number,
  now: number,
  delivery?: Delivery,
): ResponseMaker {
  const fields = fieldsOf(settings, entry, form, now, delivery);
  return responseMaker(
    form & NOT_MODIFIED ? initForStored(304, "", fields) : initForStored(entry.status, entry.statusText, fields),
  );
}

/** The part of a stored body that is sent in this form. */
export function contentOf({ gzipOffset }: StoredEntry, body: Bytes, form: number): Bytes {
  if (!gzipOffset) return body;
  return form & GZIP ? body.subarray(gzipOffset) : body.subarray(0, gzipOffset);
}
