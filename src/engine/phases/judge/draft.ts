import type { ReadonlyFields } from "../../../headers/fields.js";
import { formatRecentDate } from "../../../headers/http-date.js";
import { type ContentRange, parseContentRange, parseRange } from "../../../headers/range.js";
import type { ResponseDirectives } from "../../../policy/response-directives.js";
import type { Failure } from "../../../policy/stand-in.js";
import { type Field, storedFields, without } from "../../../policy/stored-fields.js";
import { ENTRY_VERSION, type StoredEntry } from "../../../stores/contract.js";
import { hash32 } from "../../../stores/shared/hash32.js";
import { bodyStampOf } from "../../../stores/shared/order.js";
import { MAX_FIELDS_SIZE, MAX_TAGS } from "../../../support/limits.js";
import type { NotStoredReason } from "../../events.js";
import type { KeyedRequest } from "../../keyed-request.js";
import type { Settings } from "../../options/settings.js";
import { hiddenTagFields } from "../../response/labels.js";
import { isMediaType } from "../../response/ranges.js";
import { marksFor, tagsOf } from "../../storage/entry-tags.js";
import { PLAIN_ID } from "../../storage/listing.js";
import type { Assessment, Exchange, Head } from "./assess.js";

/** An entry that still lacks its body and its varied fields' values. */
export interface Draft {
  readonly entry: StoredEntry;
  readonly assessment: Assessment;
  readonly headers: ReadonlyFields;
  /** The fields for the client whose request it answers, with those that are not stored. */
  readonly fields: Field[];
  /** Those of them that the handler did not give. */
  readonly added: readonly Field[];
  /** Why no other request may have it, if so. */
  readonly refusal: NotStoredReason | undefined;
  /** Why it is not to be stored, although those who waited may have it. */
  readonly unstored: "no-lifetime" | "purged" | "too-many-variants" | undefined;
  /** The failure that its status reports, if any. */
  readonly failure?: Failure | undefined;
  /** The stored entry that must make room for it. */
  readonly displaced?: StoredEntry | undefined;
  /** The stored entry that it updates. */
  readonly renews?: StoredEntry | undefined;
}

/** The fields as they are stored: without those that are withheld, and with the cookies only where those may be kept. */
function fieldsToStore(
  { setCookie }: Settings,
  fields: Field[],
  cookies: readonly string[],
  { withheld }: ResponseDirectives,
) {
  if (setCookie !== "store") return storedFields(fields, [...withheld, "set-cookie"]);
  return storedFields([...fields, ...cookies.map((cookie): Field => ["set-cookie", cookie])], withheld);
}

/** What a 206 holds, where that is one range of bytes that cannot have been decoded on the way. */
const partOf = ({ method }: KeyedRequest, { status, headers }: Head): ContentRange | undefined =>
  status === 206 && method === "GET" && !headers.has("content-encoding")
    ? parseContentRange(headers.get("content-range"))
    : undefined;

/** The request's `Range`, where the handler answered it with only the start of what it asks for. */
function cappedRange({ headers }: KeyedRequest, [first, last, length]: ContentRange): string | undefined {
  const asked = headers.get("range");
  const [range, second] = parseRange(asked, length) ?? [];
  return range && !second && range[0] === first && range[1] > last ? (asked as string) : undefined;
}

/** Gives a new entry the members that say which requests it can answer. */
function setScope(entry: StoredEntry, keyed: KeyedRequest, head: Head): void {
  const range = partOf(keyed, head);
  if (keyed.method === "HEAD") entry.head = true;
  if (!range) return;
  entry.range = range;
  entry.askedRange = cappedRange(keyed, range);
}

/** Gives an updated entry the members that belong to the body, which it keeps. */
function keepBody(entry: StoredEntry, updated: StoredEntry): void {
  entry.bodyStamp = bodyStampOf(updated);
  for (const name of ["version", "size", "head", "range", "askedRange", "nullBody", "bodyName"] as const) {
    if (updated[name]) entry[name] = updated[name] as never;
  }
}

/** With `version`, an HTML page names one build's files, so its validators hold for that version alone. */
function versionTagOf({ version }: Settings, { origin }: KeyedRequest, { status, headers }: Head): string | undefined {
  if (!version || status !== 200 || origin.outgoing || !/^text\/html/i.test(headers.get("content-type") ?? "")) return;
  const validator = headers.get("etag") ?? headers.get("last-modified");
  return validator ? `W/"${hash32(validator)}-${hash32(version)}"` : undefined;
}

/** Which of the cache's own limits the entry is past, if any. `size` is that of its fields and its user's tags. */
function limitPassed(
  settings: Settings,
  entry: StoredEntry,
  headers: ReadonlyFields,
  size: number,
): NotStoredReason | undefined {
  if (entry.status === 206 && !entry.range) return "unusable-range";
  if (!entry.head && Number(headers.get("content-length")) > settings.maxBodySize) return "body-too-large";
  if (entry.tags.length > MAX_TAGS) return "too-many-tags";
  if (size > MAX_FIELDS_SIZE) return "headers-too-large";
}

/** Drafts the entry for a response, or for the stored one as it is `updated`. */
export function draft(
  { settings, keyed, call }: Exchange,
  head: Head,
  cookies: readonly string[],
  assessment: Assessment,
  updated?: StoredEntry,
): Draft {
  const { status, statusText, headers } = head;
  const { directives, freshness, vary } = assessment;
  const added = (settings.exposeTags && keyed.rule?.tagFields(headers)) || [];
  if (status === 200 && isMediaType(headers.get("content-type")) && !headers.has("accept-ranges")) {
    added.push(["accept-ranges", "bytes"]);
  }
  // RFC 9110 §6.6.1.
  if (!headers.has("date")) added.push(["date", formatRecentDate(freshness.received)]);
  const fields = [...without(headers.lines, ...hiddenTagFields(settings)), ...added];
  const tags = tagsOf(settings, keyed, headers, updated?.tags ?? []);
  const language = vary.includes("accept-language") && headers.get("content-language");

  const entry: StoredEntry = {
    ...freshness,
    version: ENTRY_VERSION,
    id: PLAIN_ID,
    size: 0,
    tags: [...tags, ...marksFor(settings, keyed)],
    stamp: call.stamp,
    status,
    statusText,
    headers: fieldsToStore(settings, fields, cookies, directives),
    vary: [],
  };
  if (updated) keepBody(entry, updated);
  else setScope(entry, keyed, head);
  const versionTag = versionTagOf(settings, keyed, head);
  if (versionTag) entry.versionTag = versionTag;
  if (language) entry.language = language.toLowerCase();
  if (settings.paths) entry.pathMarks = true;
  const size = fields.reduce((sum, field) => sum + field[0].length + field[1].length, tags.join("").length);
  const refusal = assessment.refusal ?? limitPassed(settings, entry, headers, size);
  const unstored = assessment.expiredMeanwhile ? "no-lifetime" : undefined;
  return { entry, assessment, headers, fields, added, refusal, unstored, renews: updated };
}

/** The draft with its fields changed alike for the store and for the client. */
export const withFields = (drafted: Draft, change: (fields: Field[]) => Field[]): Draft => ({
  ...drafted,
  entry: { ...drafted.entry, headers: change(drafted.entry.headers) },
  fields: change(drafted.fields),
});
