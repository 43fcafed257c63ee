// Puts a response whose body is whole in the store, and ends its fill.

import { hasCredentials, storedValue } from "../../../policy/selection.js";
import { fieldValue } from "../../../policy/stored-fields.js";
import { declaredVary } from "../../../policy/vary.js";
import type { Bytes, StoredEntry } from "../../../stores/contract.js";
import { type Awaitable, andThen, isPromise } from "../../../support/handler.js";
import { MIN_COMPRESSED_SIZE } from "../../../support/limits.js";
import { detached } from "../../../support/text.js";
import type { NotStoredReason } from "../../events.js";
import type { KeyedRequest } from "../../keyed-request.js";
import type { Settings } from "../../options/settings.js";
import type { Cache } from "../../parts.js";
import { appendGzip, mayCompress } from "../../response/compression.js";
import type { Attempt } from "../../steps.js";
import type { EntryWithBody } from "../../storage/listing.js";
import { digestFields } from "../../storage/listing.js";
import { isMark } from "../../storage/purge-marks.js";
import type { Draft } from "../judge/draft.js";
import { endUnstored, refused, retireStored } from "./fates.js";

/** A draft that has its body. */
export interface Committed {
  /** The response for the client whose request it answers. */
  readonly own: EntryWithBody;
  /** Why it was not stored, where that is known without waiting for the store. */
  readonly refusal: NotStoredReason | undefined;
}

/** Whether a body of this length gets a gzip copy. */
export const compresses = (settings: Settings, { origin }: KeyedRequest, { entry, headers }: Draft, length: number) =>
  length >= MIN_COMPRESSED_SIZE &&
  (settings.compress ?? origin.compress ?? true) &&
  !origin.outgoing &&
  !entry.head &&
  mayCompress(headers);

/** The entry with the request's values of the fields that it varies on, and the `id` that follows from those and its scope. */
export function identified(
  settings: Settings,
  { headers }: KeyedRequest,
  entry: StoredEntry,
  names: readonly string[],
): Awaitable<StoredEntry> {
  if (!names.length && !entry.range && !entry.head) return entry;
  return andThen(digestFields(settings, headers, names), (digests) => {
    const vary = names.map((name): [string, string | null] => [
      name,
      detached(storedValue(name, headers, settings, digests)),
    ]);
    const scope = entry.askedRange ? [entry.range, entry.askedRange] : (entry.range ?? entry.head ?? 0);
    return { ...entry, vary, id: JSON.stringify([...vary, scope]) };
  });
}

/** Tells those who come later whether it is worth waiting for a fill of this URL. */
function noteReusability({ settings, fills }: Cache, { keyed, fillKey }: Attempt, { entry, assessment }: Draft): void {
  // A guessed lifetime serves no request with credentials.
  const reusable = assessment.reusable && !(entry.heuristic && hasCredentials(keyed, settings));
  if (reusable) fills.known.noteCacheable(keyed, fillKey, entry.heuristic);
  else fills.known.noteUncacheable(keyed, fillKey, assessment.vary);
}

/** With another `Vary` or coding an entry has another `id`, and the one that it replaces would go on matching. */
function removeIfVariedOtherwise(cache: Cache, { keyed, fill, miss: { found } }: Attempt, entry: StoredEntry): void {
  const varyOf = ({ headers }: StoredEntry) =>
    `${declaredVary(fieldValue(headers, "vary"))} ${fieldValue(headers, "content-encoding")}`;
  if (!found || entry.head || found.entry.id === entry.id || varyOf(found.entry) === varyOf(entry)) return;
  cache.events.keepAlive(keyed, cache.storage.remove(keyed, found.entry, fill.stamp));
}

function tellFate({ events }: Cache, keyed: KeyedRequest, entry: StoredEntry, refusal: NotStoredReason | undefined) {
  if (!refusal) {
    events.emit(keyed, "stored", entry.heuristic ? "heuristic" : "explicit", {
      ttl: Math.ceil((entry.expires - entry.received) / 1000),
      size: entry.gzipOffset ?? entry.size,
      tags: entry.tags.filter((tag) => !isMark(tag)),
    });
  }
  // A failure of the store has been reported as an error.
  else if (refusal !== "store-failed") events.emit(keyed, "not-stored", refusal);
  return refusal;
}

/** Nothing is awaited here, so no purge can come between the check and the put. */
function put(cache: Cache, attempt: Attempt, drafted: Draft, response: EntryWithBody): NotStoredReason | undefined {
  const { keyed, fill, stored } = attempt;
  const { storage } = cache;
  const { entry, held } = response;
  const purgedAt = storage.purges.firstToReach(entry, keyed);
  const left = storage.purges.applyInFlight(entry, keyed);
  noteReusability(cache, attempt, drafted);
  if (!left || drafted.unstored) {
    const reason = drafted.unstored ?? "purged";
    const retired = reason === "no-lifetime" && retireStored(cache, attempt, entry.status);
    tellFate(cache, keyed, entry, reason);
    fill.end({ type: "unstored", response, purgedAt }, retired);
    return reason;
  }
  const { displaced, renews } = drafted;
  const hints = { displaced, renews, bodyOf: held === stored?.held ? stored.ref : undefined };
  const written = storage.write(keyed, { entry: left, ref: undefined, held }, hints);
  const write = andThen(written, (refusal) => tellFate(cache, keyed, entry, refusal));
  removeIfVariedOtherwise(cache, attempt, entry);
  fill.end({ type: "stored", response, purgedAt }, write);
  return isPromise(write) ? undefined : write;
}

/** Completes a draft with its body, and stores it if it may be. `packed` is the body with a gzip copy, if there is one. */
export function commit(
  cache: Cache,
  attempt: Attempt,
  drafted: Draft,
  content: Bytes,
  packed?: Bytes,
): Awaitable<Committed> {
  const { settings } = cache;
  const { keyed, fill } = attempt;
  const { refusal } = drafted;
  fill.store();
  const packing = compresses(settings, keyed, drafted, content.length) ? (packed ?? appendGzip(content)) : content;
  return andThen(packing, (body) => {
    const sized = { ...drafted.entry, size: drafted.entry.bodyName ? drafted.entry.size : body.length };
    if (body !== content) sized.gzipOffset = content.length;
    const own = { entry: { ...sized, headers: drafted.fields }, ref: undefined, held: body };
    if (refusal) return { own, refusal: endUnstored(cache, attempt, refused(drafted, refusal)).reason };
    return andThen(identified(settings, keyed, sized, drafted.assessment.vary), (entry) => ({
      own,
      refusal: put(cache, attempt, drafted, { entry, ref: undefined, held: body }),
    }));
  });
}
