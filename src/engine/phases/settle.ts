// Phase 5: carries a verdict out. It alone writes entries and marks, and ends the fill: now, or once the body has come.

import { discard } from "../../host/response.js";
import { lengthToKeep, readIfWhole } from "../../host/whole-body.js";
import { staleness } from "../../policy/reuse.js";
import { differInVersion, hasCredentials, varyMatches } from "../../policy/selection.js";
import type { Failure } from "../../policy/stand-in.js";
import { selectingValue } from "../../policy/vary.js";
import type { Bytes, StoredEntry } from "../../stores/contract.js";
import { type Awaitable, andThen, isPromise, orElse } from "../../support/handler.js";
import { UNATTENDED, VERDICT_TURNS } from "../../support/limits.js";
import { withinTurns } from "../../support/turns.js";
import { validatorsIn } from "../conditions.js";
import type { NotStoredReason } from "../events.js";
import type { Capture } from "../fill/capture.js";
import type { Fill } from "../fill/fill.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import { takesGzip } from "../response/compression.js";
import { type Attempt, type Fetch, STALE_TIMEOUT, type Thrown, thrown } from "../steps.js";
import { type EntryWithBody, type Found, NO_BYTES } from "../storage/listing.js";
import { type Draft, withFields } from "./judge/draft.js";
import type { Answered, Cause, Pass, Verdict } from "./judge.js";
import { mayEndEarly, openToWaiters, startCapture } from "./settle/capturing.js";
import { check, verify } from "./settle/check.js";
import { type Committed, commit, compresses } from "./settle/commit.js";
import { endUnstored, refused } from "./settle/fates.js";

/** A body that the fill reads ahead of its client. */
export interface Streaming {
  readonly type: "streaming";
  readonly draft: Draft;
  readonly capture: Capture | undefined;
  /** Its bytes, where they are all there already. */
  readonly whole: Bytes | undefined;
  /** The length that the server would have known it by. */
  readonly length: number | undefined;
  /** Whether a gzip copy of it is to be stored. */
  readonly compressed: boolean;
  /** Why it will not be stored, as far as that is known. */
  readonly refusal: NotStoredReason | undefined;
  /** Settles when the fill has ended. */
  readonly ended: Promise<unknown>;
}

/** What the fill leaves for its own client. */
export type Settled =
  | Pass
  | Streaming
  | ({ readonly type: "whole" | "freshened" } & Committed)
  | { readonly type: "stand-in"; readonly failure: Failure }
  | Thrown;

/** A 200 to `HEAD` that does not confirm the stored response makes it stale (RFC 9111 §4.3.5). */
function markStale({ storage, events }: Cache, { keyed }: Attempt, stored: EntryWithBody): void {
  const entry = storage.purges.applyInFlight(stored.entry, keyed);
  if (!entry || entry.invalidated !== undefined) return;
  const stale = { ...stored, entry: { ...entry, invalidated: Date.now() } };
  events.keepAlive(keyed, storage.write(keyed, stale, { bodyOf: stored.ref }));
}

/**
 * Removes the stored parts of this variant that a response shows to be of an older version, so that no client joins
 * parts of two (RFC 9111 §3.4). The one that its `replacement` will overwrite is left to that.
 */
function retireOlderParts(cache: Cache, attempt: Attempt, { status, headers }: Response, replacement?: Draft): void {
  const { keyed, miss, fill } = attempt;
  const { settings, storage, events } = cache;
  const { candidates, digests } = miss.listing;
  const { range, askedRange } = replacement?.entry ?? {};
  if (status !== 200 && status !== 206) return;
  for (const { entry } of candidates) {
    if (!entry.range || !differInVersion(entry.validators, validatorsIn(headers))) continue;
    const overwritten = `${entry.range}` === `${range}` && entry.askedRange === askedRange;
    if (overwritten || !varyMatches(entry, keyed.headers, settings, digests)) continue;
    events.keepAlive(keyed, storage.remove(keyed, entry, fill.stamp));
  }
}

/** Finds the draft a place among the key's variants, where `maxVariants` fresh ones are there already. */
function withPlace({ settings, storage }: Cache, { keyed, miss, fill }: Attempt, drafted: Draft): Draft {
  const { vary } = drafted.assessment;
  const { range } = drafted.entry;
  if (miss.found || !(vary.length || range)) return drafted;
  const now = Date.now();
  const fresh = miss.listing.candidates.filter(({ entry }) => staleness(entry, now) < 0);
  if (fresh.length < settings.maxVariants) return drafted;
  const values = vary.map((name) => selectingValue(name, keyed.headers, settings.credentialHeaders));
  const name = JSON.stringify([keyed.key, values, range]);
  const displaced = storage.variants.displacedBy(name, fresh, fill.hasWaiters, now);
  return displaced ? { ...drafted, displaced } : { ...drafted, unstored: "too-many-variants" };
}

/** The draft as the purges so far leave it. */
const unlessPurged = ({ storage }: Cache, { keyed }: Attempt, drafted: Draft): Draft =>
  drafted.unstored || storage.purges.applyInFlight(drafted.entry, keyed) ? drafted : { ...drafted, unstored: "purged" };

/** Checks and commits a body once its capture has ended. */
async function commitCaptured(cache: Cache, attempt: Attempt, drafted: Draft, capture: Capture) {
  const { keyed, fill } = attempt;
  const { mayHaveStopped } = attempt.answer as Answered;
  const end = (reason: NotStoredReason, cause?: Cause) =>
    endUnstored(cache, attempt, { ...refused(drafted, reason), ...(cause && { cause }) });
  const body = await capture.result;
  if (typeof body === "string") return end(body, body === "body-failed" && mayHaveStopped() ? "abandoned" : undefined);
  const { size, head, terms } = capture;
  const mayBeCutShort = Number(drafted.headers.get("content-length") ?? -1) !== size && mayEndEarly(attempt);
  if (mayBeCutShort) return end("abandoned");
  if (!terms.spill?.hasBegun) return commit(cache, attempt, await check(cache, attempt, drafted, body), body);

  fill.store();
  const checked = verify(drafted, head, size);
  const streamed = await terms.spill.finish(size);
  if (typeof streamed === "string") return end(checked.refusal ?? streamed);
  const entry = { ...checked.entry, ...streamed };
  const { refusal } = await commit(cache, attempt, { ...checked, entry }, body);
  // No entry names the body, so the store is to let go of it.
  if (refusal) await cache.storage.remove(keyed, { ...entry, id: `${entry.bodyName}` }, fill.stamp);
}

/** Servers measure the body that a handler gives to `HEAD`, and then drop it. */
function measured(drafted: Draft, whole: Bytes | undefined): Draft {
  if (!whole?.length || drafted.headers.has("content-length")) return drafted;
  return withFields(drafted, (fields) => [...fields, ["content-length", `${whole.length}`]]);
}

/** Takes the response's body, and stores it. It waits for no body that is not there yet. */
async function store(cache: Cache, attempt: Attempt, admitted: Draft, answer: Answered): Promise<Settled> {
  const { settings } = cache;
  const { keyed, fill } = attempt;
  const { body } = answer.response;
  let drafted = body ? admitted : { ...admitted, entry: { ...admitted.entry, nullBody: true } };
  let compressed = compresses(settings, keyed, drafted, Number(drafted.headers.get("content-length") ?? Infinity));
  const keptLength = lengthToKeep(answer.response);
  let [capture, whole] = body
    ? await readIfWhole(body, () => startCapture(cache, attempt, drafted, compressed), answer.mayHaveStopped)
    : [undefined, NO_BYTES];
  if (drafted.entry.head) {
    capture?.releaseClient();
    [drafted, capture, whole] = [measured(drafted, whole), undefined, NO_BYTES];
  }
  const length = whole ? (capture?.size ?? 0) : keptLength;
  const isSpilled = capture?.terms.spill?.hasBegun;
  if (whole) compressed = !isSpilled && compresses(settings, keyed, drafted, whole.length);
  const streaming = (ended: Promise<unknown>, known?: NotStoredReason): Streaming => {
    const refusal = known ?? drafted.unstored ?? (cache.storage.store.isSkipped ? "store-failed" : undefined);
    return { type: "streaming", draft: drafted, capture, whole, length, compressed, refusal, ended };
  };
  if (!whole || isSpilled) {
    fill.whenSlow(() => openToWaiters(cache, attempt, drafted, capture as Capture, compressed));
    return streaming(commitCaptured(cache, attempt, drafted, capture as Capture));
  }

  const checking = check(cache, attempt, drafted, whole);
  const checked = isPromise(checking) ? await withinTurns(VERDICT_TURNS, checking) : checking;
  // A body that belies its fields goes out just as the handler sent it, and only a client that gains by gzip waits for it.
  const faulty = checked?.refusal === "length-mismatch" || checked?.refusal === "unknown-coding";
  const waitsInVain = compressed && !takesGzip(keyed) && !keyed.headers.has("range");
  if (!checked || (capture && (faulty || waitsInVain))) {
    const ended = Promise.resolve(checking).then((late) => commit(cache, attempt, late, whole));
    return streaming(ended, checked?.refusal);
  }
  capture?.releaseClient();
  return andThen(commit(cache, attempt, checked, whole), (committed) => ({ ...committed, type: "whole" }));
}

/** Stores a new response, if there is room for it and it is still of use. */
function admit(cache: Cache, attempt: Attempt, judged: Draft, answer: Answered): Awaitable<Settled> {
  const { keyed, fill } = attempt;
  let drafted = unlessPurged(cache, attempt, judged);
  let reason: NotStoredReason | undefined;
  if (fill.state !== "ended" && cache.fills.admit(fill, attempt.fillKey, false)) {
    if (!drafted.unstored) drafted = withPlace(cache, attempt, drafted);
    if (!fill.hasWaiters) reason = drafted.unstored;
  } else reason = fill.state === "ended" ? "abandoned" : "overloaded";
  retireOlderParts(cache, attempt, answer.response, reason ? undefined : drafted);
  if (reason) return endUnstored(cache, attempt, refused(drafted, reason));
  fill.keepAlive(cache.events, keyed);
  return store(cache, attempt, drafted, answer);
}

async function freshen(cache: Cache, attempt: Attempt, judged: Draft): Promise<Settled> {
  const { entry, held } = attempt.stored as { entry: StoredEntry; held: Bytes };
  const { gzipOffset } = entry;
  const drafted = unlessPurged(cache, attempt, judged);
  discard((attempt.answer as Answered).response);
  const content = gzipOffset ? held.subarray(0, gzipOffset) : held;
  return { type: "freshened", ...(await commit(cache, attempt, drafted, content, gzipOffset ? held : undefined)) };
}

function carryOut(cache: Cache, asked: Attempt, verdict: Verdict): Awaitable<Settled> {
  const { fills, settings } = cache;
  const { keyed, fill, stored, answer } = asked;
  const response = answer.type === "response" ? answer.response : undefined;
  const attempt =
    response?.status === 206
      ? { ...asked, fillKey: fills.move(keyed, fill, fills.known.notePart(keyed, asked.fillKey)) }
      : asked;
  if (verdict.outdatesStored && stored) markStale(cache, attempt, stored);
  // The handler cannot be asked twice, so it gets the URL as it came when the client returns.
  if (verdict.queryRedirect && !keyed.origin.replay) fills.known.redirects.set(keyed.key, true);
  if ("draft" in verdict) fill.tags = verdict.draft.entry.tags;

  switch (verdict.type) {
    case "store":
      return admit(cache, attempt, verdict.draft, verdict.answer);
    case "freshen":
      return freshen(cache, attempt, verdict.draft);
    case "stand-in":
      if (stored && verdict.cause === "failed") fills.pauses?.begin(keyed, stored.entry, verdict.failure, fill.stamp);
      endUnstored(cache, attempt, { ...verdict, type: "pass" });
      return verdict;
    case "pass":
      // The answer to a request with credentials may hold for that user alone.
      if (response && verdict.status && (verdict.shareable || !hasCredentials(keyed, settings))) {
        retireOlderParts(cache, attempt, response);
      }
      return endUnstored(cache, attempt, verdict);
  }
}

/** It never fails: where a response cannot be read, as when its body is locked, the client is to get the throw. */
export function settle(cache: Cache, attempt: Attempt, verdict: Verdict): Awaitable<Settled> {
  const failed = (error: unknown): Settled => {
    endUnstored(cache, attempt, { type: "pass", cause: "failed" });
    return thrown(error);
  };
  return orElse(() => carryOut(cache, attempt, verdict), failed);
}

/** The stale response has answered in the place of a handler that is late. If that never answers, it has failed. */
export async function settleLate(
  { fills }: Cache,
  keyed: KeyedRequest,
  fill: Fill,
  step: Fetch,
  fetching: Promise<Attempt>,
) {
  const { entry } = step.miss.found as Found;
  fills.known.late.set(step.fillKey.text, fill);
  const hangs = !(await Promise.race([fetching, fill.done])) && Date.now() - fill.began >= UNATTENDED;
  if (hangs) fills.pauses?.begin(keyed, entry, STALE_TIMEOUT, fill.stamp);
}
