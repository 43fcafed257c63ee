// Phase 3: takes a slot of the limiter and a turn among the instances, and asks the handler. It never rejects.

import { enclose } from "../../control/enclosure.js";
import { type ReadonlyFields, toHeaders } from "../../headers/fields.js";
import { separateCookies } from "../../host/cookies.js";
import { isBodyTaken, prefersEditsInPlace } from "../../host/request.js";
import { mayHaveLentSignal } from "../../host/signal.js";
import { CONDITIONS_AND_RANGE, contradicts, fieldsToFill } from "../conditions.js";
import type { Timings } from "../events.js";
import { ClientLink } from "../fill/client-link.js";
import type { Fill } from "../fill/fill.js";
import { hasHadTurn, passTurnOn, takeTurn } from "../fill/lease.js";
import { type AnyHandler, type KeyedRequest, refreshMethod, withFieldsKept } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import { type Answer, type Attempt, type Bypass, type Fetch, type Miss, type Thrown, thrown } from "../steps.js";
import type { Found, Listing } from "../storage/listing.js";
import { select } from "./decide.js";
import { call, requestAsKeyed } from "./fetch/call.js";

/** An attempt, as this phase fills it in. */
export type Asking = { -readonly [Name in Exclude<keyof Attempt, "answer">]: Attempt[Name] } & {
  answer?: Attempt["answer"];
};

const asKeyed = (keyed: KeyedRequest): Request =>
  keyed.rewritten && !isBodyTaken(keyed.request) ? requestAsKeyed(keyed, keyed.headers) : keyed.request;

/** Asks the handler for a request that goes round the cache. */
export async function fetchBypassed({ fills }: Cache, step: Bypass): Promise<Answer | Thrown> {
  const { keyed, reason, untouched, handler } = step;
  if (reason !== "websocket") return call(fills, keyed, handler, () => (untouched ? keyed.request : asKeyed(keyed)));
  // An upgrade's response must stay the very one that the handler gave.
  try {
    return {
      type: "response",
      response: await handler(keyed.request, ...keyed.args),
      cookies: [],
      mayHaveStopped: () => false,
    };
  } catch (error) {
    return thrown(error);
  }
}

/** The request for a refresh, with nothing of the client's conditions, ranges, signal or cookie map. */
export function forRefresh(client: KeyedRequest, stale: Found, timings: Timings | undefined): KeyedRequest {
  const headers = toHeaders(client.headers);
  for (const name of [...CONDITIONS_AND_RANGE, "cache-control", "pragma"]) headers.delete(name);
  const method = refreshMethod(client, stale);
  const keyed = { ...client, method, headers, directives: undefined, background: true, timings };
  // Deno closes a request once it is answered, so the refresh works from a copy.
  const request = requestAsKeyed(keyed, headers, new AbortController().signal);
  separateCookies(request);
  return { ...keyed, request };
}

function copyConditions(from: ReadonlyFields, to: Headers): void {
  for (const name of CONDITIONS_AND_RANGE) {
    const value = from.get(name);
    if (value === null) to.delete(name);
    else to.set(name, value);
  }
}

/** Calls the handler once, with `fields` in place of the request's own if they are given. */
function ask(
  { fills }: Cache,
  { keyed, link }: Asking,
  plan: Fetch,
  handler: AnyHandler,
  fields: ReadonlyFields | undefined,
): Promise<Answer | Thrown> {
  const { origin } = keyed;
  const lead = plan.role !== "alone";
  // Servers know a request by its identity, so the handler gets the client's own unless something in it must change.
  const mustShield = plan.shielded || (lead && (origin.outgoing || mayHaveLentSignal(keyed.request)));
  // A first call may have read the body, which only a copy can give again.
  const mayEdit = () => prefersEditsInPlace(keyed.args) && !(keyed.content && isBodyTaken(keyed.request));
  const copied = keyed.rewritten || plan.role === "refresh" || ((fields || mustShield) && !mayEdit());
  const shielded = copied && (lead || plan.shielded);
  const editsInPlace = fields && !copied;
  const prepare = () => {
    const request = copied
      ? requestAsKeyed(keyed, fields ?? keyed.headers, shielded ? link.fill.signal : undefined)
      : keyed.request;
    // `fetch` takes the signal from inside the request, so it would never ask for a lent one.
    if (shielded && origin.outgoing) link.follow();
    else if (lead || shielded) link.lendTo(request);
    if (shielded && !origin.outgoing) link.watch();
    if (plan.lease || hasHadTurn(keyed.request)) passTurnOn(request, link.fill);
    if (editsInPlace) copyConditions(fields, request.headers);
    return request;
  };
  const answer = call(fills, keyed, handler, prepare, () => !shielded && link.hasAborted);
  return editsInPlace ? answer.finally(() => copyConditions(keyed.headers, keyed.request.headers)) : answer;
}

/** The miss as a later listing shows it, unless that has a newer response, or shows which variant the request needs. */
function stillMissing(cache: Cache, keyed: KeyedRequest, { miss, fillKey }: Fetch, listing: Listing): Miss | undefined {
  const found = select(cache, keyed, listing, Date.now());
  if (typeof found !== "string") {
    return found.entry.stamp === miss.found?.entry.stamp ? { ...miss, found, listing } : undefined;
  }
  const { candidates } = listing;
  const isOtherVariant =
    candidates.length && cache.fills.known.fillKeyOf(keyed, candidates, undefined).text !== fillKey.text;
  // What the request found before may have been purged since, and no 304 must bring that back.
  return isOtherVariant ? undefined : { reason: miss.found ? found : miss.reason, found: undefined, listing };
}

/** The stored response with its body, since a 304 is of no use without that. */
async function readStored({ storage }: Cache, keyed: KeyedRequest, found: Found) {
  const { entry, ref } = found;
  if (!storage.purges.applyToStored(entry, keyed)) return;
  if (entry.bodyName && !(await storage.streamedBodies(keyed)?.has(entry))) return;
  const held = await storage.readBody(keyed, found);
  return held && { entry, ref, held };
}

/** The handler, called so that a 304 shows whether its `Cache-Control` is only the validators' fallback. */
const enclosed =
  (handler: AnyHandler): AnyHandler =>
  (request, ...args) =>
    enclose(request, () => handler(request, ...args));

/** The handler for a fill's first call, which may come after its client has been answered. */
const handlerFor = ({ origin }: KeyedRequest, plan: Fetch): AnyHandler =>
  ((plan.role === "refresh" || plan.staleAfter !== undefined) && origin.replay) || origin.handler;

/** Asks for a response that can be stored. */
function askAnew(cache: Cache, asking: Asking, plan: Fetch): Promise<Answer | Thrown> {
  const { keyed, fillKey } = asking;
  const fields = cache.fills.known.keepsConditions(keyed, fillKey) ? undefined : fieldsToFill(keyed);
  return ask(cache, asking, plan, handlerFor(keyed, plan), fields);
}

/** Asks for that, or for a 304 that validates the stored one (RFC 9111 §4.3.1). */
async function validate(cache: Cache, asking: Asking, plan: Fetch, found: Found): Promise<Answer | Thrown> {
  const { keyed, fill } = asking;
  const { replay } = keyed.origin;
  asking.stored = await readStored(cache, keyed, found);
  if (!asking.stored) return askAnew(cache, asking, plan);
  const { entry } = found;
  fill.tags = entry.tags;
  const first = await ask(cache, asking, plan, enclosed(handlerFor(keyed, plan)), fieldsToFill(keyed, entry, true));
  const isOfOther =
    first.type === "response" && first.response && !first.withheld && contradicts(first.response, entry);
  if (!isOfOther || !replay) return first;
  return ask(cache, asking, plan, enclosed(replay), fieldsToFill(keyed, entry) ?? keyed.headers);
}

/** Waits for the lease, and asks unless another instance has stored a response meanwhile. */
async function askWithLease(cache: Cache, asking: Asking, plan: Fetch): Promise<Attempt["answer"]> {
  const { keyed, fill, fillKey } = asking;
  const recheck = (listing: Listing) => stillMissing(cache, keyed, plan, listing);
  const listing = await takeTurn(cache, keyed, fill, fillKey, plan.miss.listing, recheck);
  const miss = recheck(listing);
  return miss ? askNow(cache, asking, plan, miss) : { type: "skipped", listing };
}

function askNow(cache: Cache, asking: Asking, plan: Fetch, miss: Miss): Promise<Answer | Thrown> {
  const { keyed, fill } = asking;
  asking.miss = miss;
  fill.ask();
  if (plan.role === "uncacheable") return call(cache.fills, keyed, keyed.origin.handler, () => asKeyed(keyed));
  return miss.found ? validate(cache, asking, plan, miss.found) : askAnew(cache, asking, plan);
}

/** Asks the handler, after the other instances where the plan says so. A limiter calls this once it has a slot. */
export const askInTurn = (cache: Cache, asking: Asking, plan: Fetch): Promise<Attempt["answer"]> =>
  plan.lease ? askWithLease(cache, asking, plan) : askNow(cache, asking, plan, plan.miss);

/** The fill is made known before anything is awaited, so that the next request finds it. */
export async function fetch(cache: Cache, keyed: KeyedRequest, fill: Fill, planned: Fetch): Promise<Attempt> {
  const { fills, events, settings } = cache;
  const { miss, fillKey, role } = planned;
  const link = new ClientLink(fill, keyed.request);
  const asking: Asking = { keyed, miss, fill, fillKey, link, stored: undefined };
  try {
    asking.keyed = withFieldsKept(keyed);
    let plan = planned;
    // A response that is likely to be refused again gets its room only from `settle`.
    if (role !== "uncacheable") {
      if (!fills.admit(fill, fillKey, role !== "alone") && role === "leader")
        plan = { ...plan, role: "alone", lease: false };
      fill.keepAlive(events, keyed);
    }
    const askInSlot = (settings.limiter as { askInSlot: typeof askInTurn } | undefined)?.askInSlot ?? askInTurn;
    asking.answer = await askInSlot(cache, asking, plan);
  } catch (error) {
    asking.answer = thrown(error);
  }
  return asking as Attempt;
}
