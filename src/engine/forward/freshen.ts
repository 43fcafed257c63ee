import { isEssential } from "../../conditional/not-modified.js";
import { discard } from "../../host/response.js";
import { hasCredentials } from "../../policy/selection.js";
import { type Field, updatedFields, without } from "../../policy/stored-fields.js";
import type { StoredEntry } from "../../stores/contract.js";
import type { EntryWithBody } from "../storage/listing.js";
import type { Answer } from "./ask.js";
import { assess } from "./assess.js";
import type { Attempt } from "./attempt.js";
import { commit } from "./commit.js";
import { contradicts } from "./conditions.js";
import { type Draft, draft } from "./draft.js";
import { relayWhole } from "./relay.js";

function draftUpdate(
  attempt: Attempt,
  entry: StoredEntry,
  update: readonly Field[],
  cookies: readonly string[],
): Draft {
  const head = { status: entry.status, statusText: entry.statusText, headers: updatedFields(entry.headers, update) };
  return draft(attempt, head, cookies, assess(attempt, head, cookies), entry);
}

/**
 * Whether the update's fields may be one user's. The stored response's `public` does not speak for them: the whole
 * response that they belong to could not have been stored.
 */
function mayBeOneUsers(attempt: Attempt, { status, statusText }: StoredEntry, update: Field[]): boolean {
  if (!hasCredentials(attempt.keyed, attempt.cache.settings)) return false;
  return assess(attempt, { status, statusText, headers: new Headers(update) }, []).refusal === "credentials";
}

/** The stored response as a 304, or a 200 to `HEAD`, updates it (RFC 9111 §3.2). */
function updated(attempt: Attempt, entry: StoredEntry, answer: Answer, response: Response): Draft {
  const { cookies } = answer;
  // The handler could not be asked again, so the stored response answers for the last time.
  if (contradicts(response, entry)) {
    return { ...draftUpdate(attempt, entry, [...response.headers], cookies), refusal: "other-validators" };
  }
  // The validators' fallback only fills a gap, and rendering would have stated the stored policy again.
  const keepsPolicy = answer.unrenderedFallback && !hasCredentials(attempt.keyed, attempt.cache.settings);
  const update = keepsPolicy ? without([...response.headers], "cache-control") : [...response.headers];
  const full = draftUpdate(attempt, entry, update, cookies);
  if (full.refusal || !mayBeOneUsers(attempt, entry, update)) return full;
  const shareable = without(update, "set-cookie", "content-location").filter(([name]) => isEssential(name));
  return { ...draftUpdate(attempt, entry, shareable, []), fields: full.fields };
}

/** Updates the stored response from one that confirms it (RFC 9111 §4.3.4), and answers from it. */
export async function freshen(
  attempt: Attempt,
  { entry, held: body }: EntryWithBody,
  answer: Answer,
  response: Response,
): Promise<Response | undefined> {
  const { cache, keyed, miss } = attempt;
  discard(response);
  if (keyed.background) cache.events.emit(keyed, "revalidated", "not-modified");
  else cache.events.result(keyed, "revalidated", "not-modified");
  const drafted = updated(attempt, entry, answer, response);
  const { gzipOffset } = entry;
  const committed = await (gzipOffset
    ? commit(attempt, drafted, body.subarray(0, gzipOffset), body)
    : commit(attempt, drafted, body));
  const detail = committed.refusal ? `; detail=${committed.refusal}` : "";
  return relayWhole(attempt, response, committed, {
    cacheStatus: `fwd=${miss.reason}; fwd-status=${response.status}${detail}`,
  });
}

/** A 200 to `HEAD` that does not confirm the stored response makes it stale (RFC 9111 §4.3.5). */
export function markStale({ cache: { storage, events }, keyed }: Attempt, stored: EntryWithBody): void {
  const entry = storage.purges.applyInFlight(stored.entry, keyed);
  if (!entry || entry.invalidated !== undefined) return;
  const stale = { ...stored, entry: { ...entry, invalidated: Date.now() } };
  events.keepAlive(keyed, storage.write(keyed, stale, { bodyOf: stored.ref }));
}
