import { evaluateRead } from "../../conditional/preconditions.js";
import type { ByteRange, ContentRange } from "../../headers/range.js";
import { forbidsBody } from "../../host/response.js";
import { bodyForHead, sharedBody } from "../../host/sending.js";
import { rangesWithin } from "../../policy/selection.js";
import { fieldValue } from "../../policy/stored-fields.js";
import type { Bytes, StoredEntry } from "../../stores/contract.js";
import { type Awaitable, isPromise } from "../../support/handler.js";
import type { Events } from "../events.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Settings } from "../options/settings.js";
import type { Found } from "../storage/listing.js";
import type { Storage } from "../storage/storage.js";
import { mayHoldCoded, takesGzip } from "./compression.js";
import { GZIP, HEAD, NOT_MODIFIED, RANGED } from "./form-bits.js";
import { contentOf, type Delivery, fieldsOf, makerOf } from "./forms.js";
import { PreparedHits } from "./prepared.js";
import { cut, notSatisfiable, singlePart } from "./ranges.js";

/** The form that the request's method, conditions, range and codings call for (RFC 9111 §4.3.2). */
function formFor(keyed: KeyedRequest, entry: StoredEntry, delivery: Delivery | undefined): number {
  const { method, headers } = keyed;
  const { status } = entry;
  const coding = entry.gzipOffset && takesGzip(keyed) ? GZIP : 0;
  const whole = method === "HEAD" ? HEAD | coding : coding;
  const ranged = method === "GET" && (status === 200 || status === 206) && headers.has("range");
  if (status >= 300 || !(ranged || headers.has("if-none-match") || headers.has("if-modified-since"))) return whole;

  const { lastModified, date } = entry.validators ?? {};
  const etag = entry.versionTag ?? entry.validators?.etag;
  const changesUndated = entry.versionTag ? true : undefined;
  // Date stands in for Last-Modified, though not in a response that was only now made.
  const modified = lastModified ?? (delivery?.firstHand ? undefined : date);
  const precondition = evaluateRead(headers, { etag, lastModified: modified, date, changesUndated });
  if (precondition === 304) return NOT_MODIFIED | coding;
  // All codings have one date, so it cannot show which of them the client has a part of (RFC 9110 §8.8.1).
  const ambiguous = entry.gzipOffset && (headers.get("if-range") ?? etag) !== etag && mayHoldCoded(keyed);
  return ranged && !precondition && !ambiguous ? RANGED : whole;
}

/** The bytes that an entry holds, and the length of the whole. */
const heldBy = ({ range, size, gzipOffset = size }: StoredEntry): ContentRange =>
  range ?? [0, gzipOffset - 1, gzipOffset];

/** Turns an entry into a 200, 206 or 304. */
export class Responder {
  readonly #settings: Settings;
  readonly #events: Events;
  readonly #storage: Storage;
  readonly #hits: PreparedHits;

  constructor(settings: Settings, events: Events, storage: Storage) {
    this.#settings = settings;
    this.#events = events;
    this.#storage = storage;
    this.#hits = new PreparedHits(settings);
  }

  /** Gives `undefined` where the body is gone or the entry is corrupt. Synchronous where the store is. */
  respond(keyed: KeyedRequest, found: Found, now: number, delivery?: Delivery): Awaitable<Response | undefined> {
    const { entry } = found;
    const form = formFor(keyed, entry, delivery);
    if (form & (HEAD | NOT_MODIFIED) || entry.nullBody || forbidsBody(entry.status)) {
      return this.#build(keyed, entry, null, form & ~RANGED, now, delivery);
    }
    if (found.open || entry.bodyName) return this.#stream(keyed, found, form, now, delivery);
    const body = this.#storage.readBody(keyed, found);
    if (!isPromise(body)) return body && this.#build(keyed, entry, body, form, now, delivery);
    return body.then((bytes) => bytes && this.#build(keyed, entry, bytes, form, now, delivery));
  }

  #build(
    keyed: KeyedRequest,
    entry: StoredEntry,
    body: Bytes | null,
    form: number,
    now: number,
    delivery: Delivery | undefined,
  ): Response | undefined {
    try {
      if (form === RANGED) {
        const ranges = this.#rangesOf(keyed, entry);
        if (!ranges) return this.#build(keyed, entry, body, 0, now, delivery);
        return cut(this.#fieldsOfPart(entry, now, delivery), body as Bytes, heldBy(entry), ranges);
      }
      const content = body
        ? sharedBody(contentOf(entry, body, form))
        : entry.head && form === HEAD
          ? bodyForHead(entry.status, entry.headers)
          : null;
      const make = delivery ? makerOf(this.#settings, entry, form, now, delivery) : this.#hits.get(entry, form, now);
      return make(content);
    } catch (error) {
      return this.#events.error(keyed, "store-read", error);
    }
  }

  /** Answers with a body that is read as it is sent: from a store that streams, or from a fill. It has one range at most. */
  async #stream(keyed: KeyedRequest, found: Found, form: number, now: number, delivery: Delivery | undefined) {
    const { entry, open = (range: ByteRange) => this.#storage.streamedBodies(keyed)?.open(entry, range) } = found;
    try {
      const ranges = form === RANGED ? this.#rangesOf(keyed, entry) : undefined;
      if (!ranges || ranges.length > 1) {
        const make = makerOf(this.#settings, entry, 0, now, delivery);
        const body = await open([0, (entry.size || Infinity) - 1]);
        return body && make(body);
      }
      const [range] = ranges;
      const [offset, , length] = heldBy(entry);
      const fields = this.#fieldsOfPart(entry, now, delivery);
      if (!range) return notSatisfiable(fields, length);
      const part = await open([range[0] - offset, range[1] - offset]);
      return part && singlePart(fields, part, range, length);
    } catch (error) {
      return this.#events.error(keyed, "store-read", error);
    }
  }

  #fieldsOfPart(entry: StoredEntry, now: number, delivery: Delivery | undefined) {
    return fieldsOf(this.#settings, entry, entry.range ? 0 : RANGED, now, delivery);
  }

  /** The ranges to cut, unless `Range` is to be ignored (RFC 9110 §14.2) or the whole part answers it. */
  #rangesOf(keyed: KeyedRequest, entry: StoredEntry): ByteRange[] | undefined {
    const ranges = entry.size
      ? rangesWithin(keyed.headers.get("range"), heldBy(entry), this.#settings.maxRanges)
      : undefined;
    if (ranges === "too-many-ranges") return void this.#events.emit(keyed, "bypass", ranges);
    // A coding would be read as the multipart's own.
    return ranges && ranges.length > 1 && fieldValue(entry.headers, "content-encoding") ? undefined : ranges;
  }
}
