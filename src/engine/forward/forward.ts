import { within } from "../../conditional/deadline.js";
import { selectVariant } from "../../policy/selection.js";
import { type Awaitable, andThen, isPromise } from "../../support/handler.js";
import { takeTurn } from "../fill/lease.js";
import { type KeyedRequest, withFieldsKept } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import { STALE_TIMEOUT, standIn } from "../response/stand-in.js";
import type { EntryWithBody, Listing } from "../storage/listing.js";
import { type Answer, ask, type Thrown } from "./ask.js";
import { type Attempt, type Miss, type Plan, withoutClient } from "./attempt.js";
import { type Conclusion, conclude } from "./conclude.js";

/** Another instance has stored the response, as this listing shows. */
interface FilledElsewhere {
  readonly type: "filled-elsewhere";
  readonly listing: Listing;
}

/** The handler's answer, and the attempt as it stood when that was asked for. */
interface Asked {
  readonly type: "asked";
  readonly attempt: Attempt;
  readonly answer: Answer | Thrown;
}

/** Whether the store has gained a response for the request since it missed, or has shown which variant it needs. */
function isFilled({ cache, keyed, miss, fillKey }: Attempt, { candidates, digests }: Listing): boolean {
  try {
    const found = selectVariant(candidates, keyed, cache.settings, digests, Date.now());
    if (typeof found !== "string") return found.entry.stamp !== miss.found?.entry.stamp;
    return candidates.length > 0 && cache.fills.known.fillKeyOf(keyed, candidates, undefined).text !== fillKey.text;
  } catch (error) {
    return cache.events.error(keyed, "store-read", error) ?? false;
  }
}

/** The stored response with its body, since a 304 is of no use without that. */
function readStored({ cache: { storage }, keyed, miss: { found } }: Attempt): Awaitable<EntryWithBody | undefined> {
  if (!found || !storage.purges.applyToStored(found.entry, keyed)) return;
  return andThen(storage.readBody(keyed, found), (held) => held && { entry: found.entry, ref: found.ref, held });
}

async function askInTurn(started: Attempt, plan: Plan): Promise<Asked | FilledElsewhere> {
  const { cache, keyed, miss, fill, fillKey } = started;
  if (plan.lease) {
    // Half the wait, so that those who wait here have time left for a fill if the holder has died.
    const ttl = Math.ceil(cache.settings.collapseTimeout / 2);
    const request = {
      fillKey: fillKey.text,
      ttl,
      listing: miss.listing,
      isFilled: (latest: Listing) => isFilled(started, latest),
    };
    const listing = await takeTurn(cache.storage, keyed, fill, request);
    if (listing) {
      fill.end({ type: "filled-elsewhere" });
      return { type: "filled-elsewhere", listing };
    }
  }
  fill.ask(cache.fills.beginCall());
  const reading = readStored(started);
  const stored = isPromise(reading) ? await reading : reading;
  if (stored) fill.learnTags(stored.entry.tags);
  const attempt = stored ? { ...started, stored } : started;
  return { type: "asked", attempt, answer: await ask(attempt, plan) };
}

/** The stale response, if the handler takes longer than `staleAfter`. The fill then ends in the background. */
async function staleIfLate(started: Attempt, staleAfter: number, asking: Promise<Asked | FilledElsewhere>) {
  const { cache, keyed, miss, fill } = started;
  if (await within(staleAfter, asking)) return;
  const stale = await standIn(cache, keyed, miss.reason, miss.found, STALE_TIMEOUT);
  if (!stale) return;
  fill.detach();
  asking
    .then((asked) => (asked.type === "asked" ? conclude(withoutClient(asked.attempt), asked.answer) : undefined))
    .catch((error) => cache.events.error(keyed, "refresh", error) ?? fill.end({ type: "failed" }));
  return stale;
}

/** Asks the handler, as a fill. That is registered before anything is awaited, so that the next request finds it. */
export async function forward(
  cache: Cache,
  sent: KeyedRequest,
  miss: Miss,
  planned: Plan,
): Promise<Conclusion | FilledElsewhere> {
  const { fillKey, staleAfter } = planned;
  const fill = cache.fills.start(fillKey, planned.lead);
  const plan = cache.fills.hasRoom(fill) ? planned : { ...planned, lead: false, lease: false };
  cache.events.keepAlive(sent, fill.done);
  try {
    const keyed = withFieldsKept(sent);
    const started: Attempt = { cache, keyed, miss, fill, fillKey, stored: undefined };
    if (keyed.background) fill.detach();
    const asking = askInTurn(started, plan);
    const stale = staleAfter === undefined ? undefined : await staleIfLate(started, staleAfter, asking);
    if (stale) return { type: "answered", response: stale, unstorable: false };
    const asked = await asking;
    return asked.type === "asked" ? await conclude(asked.attempt, asked.answer) : asked;
  } catch (error) {
    if (fill.state !== "ended") fill.end({ type: "failed" });
    throw error;
  }
}
