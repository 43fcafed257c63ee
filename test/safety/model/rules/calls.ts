// Each call of the handler needs a cause: a reason why the call before it, for the same response, could not do. No
// cause serves more than twice, so calls are bounded by what happened, whatever the number of clients.
import { TAGS, VARIED } from "../editions.ts";
import { BRIEF, COLLAPSE_TIMEOUT, MEMORY, SITE } from "../plan.ts";
import {
  anyBetween,
  before,
  endOf,
  hasCredentials,
  hasLastWord,
  isGuessedFor,
  isStorable,
  lullAfter,
  mayBeBypassed,
  mostStaleness,
  names,
  overlaps,
  renewsInVain,
  sameResource,
  storeMayMiss,
  suits,
} from "./facts.ts";
import { canBeFollowed, isLive, longestPause } from "./followers.ts";

/** How many fills a request waits for that fail, and that turn out to be of other variants. */
const MAX_FAILURES = 2;
const MAX_OTHER_FILLS = 4;
/** The least for which a fill waits for room. */
const ROOM_WAIT = 1000;

/** Whether the call stands alone by the request's own wish: a reload, a bypass, or a second try after a 304 of no use. */
function isOwn(call) {
  const { client } = call;
  return mayBeBypassed(client) || /no-|max-age/.test(client.fields["cache-control"]) || client.calls[0] !== call;
}

const hasClientsConditions = ({ fields, client }) =>
  !!fields["if-none-match"] && fields["if-none-match"] === client.fields["if-none-match"];

const gaveNothing = (world, call) =>
  !!call.failed ||
  call.cut ||
  (call.asked && !call.approved) ||
  (call.confirms && (isOwn(call) || hasClientsConditions(call))) ||
  !isStorable(world, call);

const isSameCache = (one, other) => one.client.gateway.cache === other.client.gateway.cache;

/** The events by which the cache said, between two moments, that it did not store a response for the call's URL. */
const refusals = ({ events }, { client }, from, to) =>
  events.filter(({ url, at }) => url === SITE + client.path && before(from, at) && before(at, to));

/** Whether the other call's headers came in time for this one's client to follow its body, which has not paused for long. */
const keptMoving = (world, other, call) =>
  canBeFollowed(world, other) &&
  !world.hung &&
  mostStaleness(other, call.began) < 0 &&
  Math.max(other.source.moves[0]?.time ?? Infinity, lullAfter(world, other.answered)?.time + BRIEF) -
    Math.min(other.client.began.time, call.client.began.time) <
    COLLAPSE_TIMEOUT &&
  longestPause(other, call.began) < COLLAPSE_TIMEOUT &&
  !storeMayMiss(world, other.client.began, call.began) &&
  !world.purges.some((purge) => overlaps(purge, other.client.began, call.began));

/** Whether the cache still remembers an earlier response that left requests such as this one nothing to wait for. */
function isKnownUncacheable(world, call, { others, asksTheSame }) {
  const { client, began } = call;
  const heardOf = (other) => lullAfter(world, endOf(other));
  const heardAt = (other) => Math.min(heardOf(other)?.time ?? Infinity, began.time);
  const clockStepped = (other) => other.client.began.setback !== began.setback;
  // A body that outlasts the wait may be a feed, whoever asked for it.
  const lasted = (other) => Math.min(other.ended?.time ?? Infinity, began.time) - other.client.began.time;
  const outlasted = (other) =>
    !!other.source && (clockStepped(other) || (lasted(other) >= COLLAPSE_TIMEOUT && !keptMoving(world, other, call)));
  const isOfAnyAge = (other) => other.client.began.setback !== other.answered.setback;
  // A refusal of the content says nothing of the next response, unless it repeats.
  const isRefused = (other) => other.asked && !other.approved;
  const isRefusedAgain = (other) =>
    isRefused(other) && others.some((first) => first !== other && isSameCache(first, call) && isRefused(first));
  const speaksFor = (other) =>
    (hasCredentials(world, client) || !hasCredentials(world, other.client)) &&
    other.terms.vary.every((name) => !VARIED.includes(name) || other.fields[name] === client.keyed[name]);
  const isRemembered = (other) =>
    isSameCache(other, call) &&
    before(other.answered, began) &&
    (client.began.time - heardAt(other) < MEMORY || clockStepped(other)) &&
    (other.method === "HEAD") === (call.method === "HEAD") &&
    (outlasted(other) ||
      isOfAnyAge(other) ||
      ((!isStorable(world, other) || isLive(other) || isRefusedAgain(other)) && speaksFor(other)));
  // A later response that was stored shows otherwise, unless it went under another `Vary` or range.
  const isUniform = others.every(({ terms, part }) => !part && `${terms.vary}` === `${others[0].terms.vary}`);
  const disproves = (later, other) =>
    isSameCache(later, call) &&
    asksTheSame(later) &&
    (later === other || before(heardOf(other), later.answered)) &&
    before(heardOf(later), client.began) &&
    !gaveNothing(world, later) &&
    !refusals(world, later, later.began, heardOf(later)).length;
  return others.some((other) => isRemembered(other) && !(isUniform && others.some((later) => disproves(later, other))));
}

/** The calls that ended while this one's client may have been waiting for them. */
const waitedFor = (world, call, others) =>
  others.filter(
    (other) => before(endOf(other), call.began) && !before(lullAfter(world, endOf(other)), call.client.began),
  );

/** Whether so much time has passed since either request came that a wait may have timed out. */
function timedOut(previous, call, limit) {
  const came = [call.client.began];
  if (!before(endOf(previous), call.client.began)) came.push(previous.client.began);
  return came.some(({ time, setback }) => call.began.time - time >= limit || call.began.setback !== setback);
}

/** Why the request had no more to wait for, and so called the handler beside others and led no one. */
function whyAlone(world, call, kin) {
  if (isKnownUncacheable(world, call, kin)) return "known uncacheable";
  const ended = waitedFor(world, call, kin.others);
  const hasWaitedEnough =
    ended.filter((other) => gaveNothing(world, other)).length >= MAX_FAILURES ||
    ended.filter((other) => !kin.isAlike(other)).length >= MAX_OTHER_FILLS;
  if (hasWaitedEnough) return "waited enough";
}

/** Whether the previous call's response was of no use by the time of this one, through its own fate. */
function isSpent(world, previous, call) {
  const { left } = previous.client;
  if (before(left, call.began) && !before(lullAfter(world, endOf(previous)), left)) return true;
  const isUnusable =
    !isStorable(world, previous) ||
    renewsInVain(world, previous) ||
    isGuessedFor(world, previous, call.client) ||
    mostStaleness(previous, call.began) >= 0 ||
    (world.plan.maxVariants < 32 && (!!previous.part || previous.terms.vary.length > 0));
  if (before(previous.answered, call.began) && isUnusable) return true;
  const isLost = storeMayMiss(world, previous.client.began, call.began);
  return before(previous.ended, call.began) && (gaveNothing(world, previous) || isLost);
}

/** Why the previous call could not do for this one, whatever else happened meanwhile. */
function whyNotServed(world, previous, call, kin, patience) {
  if (isSpent(world, previous, call) || whyAlone(world, previous, kin)) return "the last was of no use";
  const isFollowed =
    isSameCache(previous, call) && before(call.began, previous.ended) && keptMoving(world, previous, call);
  if (timedOut(previous, call, patience) && !isFollowed) return "timed out";
}

/**
 * The moment from which the client was surely waiting for the previous call. It then gets that response whatever is
 * purged, or steady writes would starve it. In a fleet only the store can tell whether a purge came before the client.
 */
function waitingSince(world, previous, call, { others }) {
  const lull = lullAfter(world, before(previous.began, call.client.began) ? call.client.began : previous.began);
  const mayWaitToTheEnd = !hasLastWord(world) && !world.plan.staleTimeout && !world.hung;
  const isOnlyFill = others.every(
    (other) => other === previous || before(lullAfter(world, endOf(other)), previous.began),
  );
  if (mayWaitToTheEnd && isOnlyFill && before(lull, previous.answered) && before(lull, call.began)) return lull;
}

/** What happened between two calls that may have removed the first one's response, or changed what is known of it. */
function disturbances(world, previous, call, kin, isAlike) {
  const { others } = kin;
  const from = (before(call.client.began, previous.client.began) ? call : previous).client.began;
  const to = call.began;
  // The first response of each form teaches the cache which requests can wait for each other, and so may one that
  // comes while the previous call is in flight.
  const formOf = ({ part, terms }) => `${!!part} ${terms.vary}`;
  const isFirst = (other) => others.find((first) => first.answered && formOf(first) === formOf(other)) === other;
  const teaches = (other) => isFirst(other) || before(previous.began, other.answered);
  const spanOf = (other) => ({ began: other.answered ?? other.failed, ended: lullAfter(world, endOf(other)) });
  const purgedBy = waitingSince(world, previous, call, kin) ?? to;
  const purges = world.purges.filter(
    (purge) => names(purge, call.client.path, TAGS) && overlaps(purge, from, purgedBy),
  );
  return [
    ...purges,
    // An unsafe request stops fills twice: before it looks for what is stored, and as it purges that.
    ...purges.filter(({ kind }) => kind === "PUT").map(({ began }) => began),
    ...world.storePurges.filter((purge) => overlaps(purge, from, purgedBy)),
    // A part that varied outranks a later response that does not, until a call has replaced it.
    ...others.filter(({ part, terms }) => part && terms.vary.length > previous.terms.vary.length),
    // A fill waits for room for a while, but not for room that stalled clients hold.
    ...refusals(world, call, from, to).filter(
      ({ reason, at }) =>
        reason === "overloaded" &&
        (at.time - from.time >= ROOM_WAIT || world.clients.some(({ stalled }) => before(stalled, at))),
    ),
    ...[...world.troubles, ...world.losses].filter((moment) => before(from, moment) && before(moment, to)),
    ...others.filter(
      (other) => other !== previous && (!isAlike(other) || teaches(other)) && overlaps(spanOf(other), from, to),
    ),
  ];
}

/** Uses up one of the causes for this kind of request, if one is left. */
function spend(spent, causes, kind) {
  const cause = causes.find((each) => !spent.get(each)?.includes(kind));
  if (cause) spent.set(cause, [...(spent.get(cause) ?? []), kind]);
  return !!cause;
}

/** The earlier calls for the same resource, and which of them were for a like request, anywhere or in this cache. */
function kinOf(world, call) {
  const { client } = call;
  const others = world.calls.slice(0, call.id).filter((other) => sameResource(other.client, client));
  const varied = [...new Set([call, ...others].flatMap(({ terms }) => terms.vary))];
  const asksTheSame = (other) =>
    !isOwn(other) &&
    other.client.method === client.method &&
    other.client.fields.range === client.fields.range &&
    hasCredentials(world, other.client) === hasCredentials(world, client) &&
    varied.every((name) => other.client.keyed[name] === client.keyed[name]);
  return { others, varied, asksTheSame, isAlike: (other) => isSameCache(other, call) && asksTheSame(other) };
}

/** Whether a call for another user or another range brought a whole response that this call's client could have had. */
const wouldDo = (world, other, call, { others, varied }) =>
  isSameCache(other, call) &&
  !isOwn(other) &&
  other.method === call.client.method &&
  !!other.answered &&
  isStorable(world, other) &&
  suits(world, other, call.client) &&
  !others.some(({ part }) => part) &&
  varied.every((name) => other.client.keyed[name] === call.client.keyed[name]);

/** Why this instance called the handler again, or `undefined` if nothing explains it. */
function causeOf(world, call, kin, spent) {
  const { others, isAlike } = kin;
  const previous = others.findLast(isAlike) ?? others.findLast((other) => wouldDo(world, other, call, kin));
  if (!previous) return "first of its kind";
  const cause = whyAlone(world, call, kin) ?? whyNotServed(world, previous, call, kin, COLLAPSE_TIMEOUT);
  if (cause) return cause;
  const failures = waitedFor(world, call, others).filter((other) => gaveNothing(world, other));
  const causes = [...disturbances(world, previous, call, kin, isAlike), ...failures];
  if (spend(spent, causes, others.find(isAlike) ?? call)) return "used up a disturbance";
}

/** A lease lasts for half of `collapseTimeout`. It fails open, so between instances any mishap is a cause. */
function isNeedlessInFleet(world, call, kin) {
  const { client } = call;
  const { others, varied, asksTheSame } = kin;
  const latest = others.findLast(asksTheSame);
  if (!latest || isSameCache(latest, call) || whyAlone(world, call, kin)) return false;
  if (!world.store.leases && !before(lullAfter(world, endOf(latest)), client.began)) return false;
  if (whyNotServed(world, latest, call, kin, COLLAPSE_TIMEOUT / 2)) return false;
  const mishaps = [
    ...disturbances(world, latest, call, kin, asksTheSame),
    ...waitedFor(world, call, others).filter((other) => other !== latest),
    ...waitedFor(world, latest, others),
    // An instance whose fill has just come to nothing leaves the lease to others.
    ...others.filter(
      (other) =>
        gaveNothing(world, other) &&
        !(latest.client.began.time - lullAfter(world, endOf(other))?.time >= COLLAPSE_TIMEOUT / 2),
    ),
    ...refusals(world, call, others[0].began, latest.began).filter(
      ({ at }) => latest.client.began.time - at.time < COLLAPSE_TIMEOUT / 2,
    ),
    ...world.troubles.filter(
      (at) => before(at, latest.began) && latest.client.began.time - at.time < COLLAPSE_TIMEOUT / 2,
    ),
    // The lease of a third call that is still at work may have run out, or ended with a refusal or an abort.
    ...others.filter((other) => other !== latest && !before(endOf(other), call.began)),
  ];
  // Instances that have seen different responses know different things of `Vary` and ranges, and take different leases.
  // A near tier goes on showing `Vary` after another instance's purge.
  const sawOthers =
    world.purges.some(({ kind }) => kind === "PUT" || world.store.tiered) ||
    others.some((other) => !isStorable(world, other));
  const viewsDiffer = (varied.length > 0 && sawOthers) || (!!client.fields.range && others.some(({ part }) => part));
  return !mishaps.length && !viewsDiffer;
}

/** The name of a needless call, which is its own where it follows from another fault. */
function nameOf(world, call, { others, asksTheSame }, name) {
  const latest = others.findLast(asksTheSame) ?? others.at(-1);
  const { began } = latest;
  if (!isSameCache(latest, call) && anyBetween(world.refusedLeases, latest.client.began, began))
    return "lease not taken over";
  const reasons = refusals(world, call, began, call.began).map(({ reason }) => reason);
  if ((latest.part || latest.source) && reasons.includes("purged")) return "purged fill not shared";
  if (world.plan.limit && world.store.leases && before(call.client.aborted, call.began))
    return "call after leaving a lease";
  const isRemembered = ({ source, terms }) => source && terms.vary.length;
  return !isSameCache(latest, call) && others.some(isRemembered) ? "leases differ by Vary" : name;
}

/** `spent` has, for each cause, the kinds of request whose calls it has explained. */
export function judgeCall(world, call, spent) {
  const kin = !isOwn(call) && kinOf(world, call);
  const cause = kin ? causeOf(world, call, kin, spent) : "the request's wish";
  const name = `call: ${cause ?? "none"}`;
  world.tally[name] = (world.tally[name] ?? 0) + 1;
  if (!cause) return nameOf(world, call, kin, "needless call");
  if (kin && isNeedlessInFleet(world, call, kin)) return nameOf(world, call, kin, "needless call on another instance");
}
