// Each call of the handler needs a cause: a reason why the call before it, for the same response, could not do. No
// cause serves more than twice, so calls are bounded by what happened, whatever the number of clients.
import { CREDENTIALS, TAGS } from "../editions.ts";
import { COLLAPSE_TIMEOUT } from "../plan.ts";
import {
  before,
  endOf,
  hasCredentials,
  isGuessedFor,
  lifetimeOf,
  lullAfter,
  mayBeBypassed,
  mostStaleness,
  names,
  overlaps,
  sameResource,
  storeMayMiss,
} from "./facts.ts";

/** How many fills a request waits for that fail, and that turn out to be of other variants. */
const MAX_FAILURES = 2;
const MAX_OTHER_FILLS = 4;

/** Whether the call stands alone by the request's own wish: a reload, a bypass, or conditions that the handler got. */
function isOwn(call) {
  const { client, fields } = call;
  const keptConditions = !!fields["if-none-match"] && fields["if-none-match"] === client.fields["if-none-match"];
  return mayBeBypassed(client) || !!client.fields["cache-control"] || keptConditions || client.calls[0] !== call;
}

/** Whether the response is of a kind that those who wait for it can share. */
function isStorable(world, call) {
  const { plan } = world;
  const { terms, client } = call;
  return (
    lifetimeOf(call) > terms.age * 1000 &&
    !isGuessedFor(world, call, client) &&
    !terms.vary.includes("*") &&
    terms.scope !== "no-store" &&
    (plan.private || (hasCredentials(world, client) ? terms.scope === "public" : terms.scope !== "private")) &&
    !(call.cookie && plan.setCookie === "bypass") &&
    !(plan.shouldStore && (call.part || call.method === "HEAD"))
  );
}

const gaveNothing = (world, call) =>
  !!call.failed ||
  call.cut ||
  (call.asked && !call.approved) ||
  (call.confirms && isOwn(call)) ||
  !isStorable(world, call);

/** Whether an earlier response showed that requests such as this one have nothing to wait for. */
function isKnownUncacheable(world, call, others) {
  const { client } = call;
  // A body that outlasts the wait may be a feed, whoever asked for it.
  const outlasted = (other) =>
    Math.min(lullAfter(world, endOf(other))?.time ?? Infinity, call.began.time) - other.client.began.time >=
      COLLAPSE_TIMEOUT || other.client.began.setback !== call.began.setback;
  const speaksFor = (other) =>
    (hasCredentials(world, client) || !hasCredentials(world, other.client)) &&
    other.terms.vary.every((name) => CREDENTIALS.includes(name) || other.fields[name] === client.keyed[name]);
  return others.some(
    (other) =>
      before(other.answered, call.began) && (outlasted(other) || (!isStorable(world, other) && speaksFor(other))),
  );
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

/** Whether the request had no more to wait for, and so called the handler beside others and led no one. */
function wentOn(world, call, others, isAlike) {
  const ended = waitedFor(world, call, others);
  return (
    isKnownUncacheable(world, call, others) ||
    ended.filter((other) => gaveNothing(world, other)).length >= MAX_FAILURES ||
    ended.filter((other) => !isAlike(other)).length >= MAX_OTHER_FILLS
  );
}

/** Whether the previous call's response was of no use by the time of this one, through its own fate. */
function isSpent(world, previous, call) {
  const { left } = previous.client;
  if (before(left, call.began) && !before(lullAfter(world, endOf(previous)), left)) return true;
  const isUnusable =
    !isStorable(world, previous) ||
    isGuessedFor(world, previous, call.client) ||
    mostStaleness(previous, call.began) >= 0 ||
    (world.plan.maxVariants < 32 && (!!previous.part || previous.terms.vary.length > 0));
  if (before(previous.answered, call.began) && isUnusable) return true;
  return before(previous.ended, call.began) && (gaveNothing(world, previous) || storeMayMiss(world, call.began));
}

/** What happened between two calls that may have removed the first one's response, or changed what is known of it. */
function disturbances(world, previous, call, others, isAlike) {
  const from = (before(call.client.began, previous.client.began) ? call : previous).client.began;
  const to = call.began;
  // In a small store, any response may take this one's place.
  const rivals = world.plan.smallStore ? world.calls.filter((other) => !others.includes(other)) : [];
  // The first response of each form teaches the cache which requests can wait for each other, and so may one that
  // comes while the previous call is in flight.
  const formOf = ({ part, terms }) => `${!!part} ${terms.vary}`;
  const isFirst = (other) => others.find((first) => first.answered && formOf(first) === formOf(other)) === other;
  const teaches = (other) => other !== previous && (isFirst(other) || before(previous.began, other.answered));
  const spanOf = (other) => ({ began: other.answered ?? other.failed, ended: lullAfter(world, endOf(other)) });
  const purges = world.purges.filter((purge) => names(purge, call.client.path, TAGS) && overlaps(purge, from, to));
  return [
    ...purges,
    // An unsafe request stops fills twice: before it looks for what is stored, and as it purges that.
    ...purges.filter(({ kind }) => kind === "PUT").map(({ began }) => began),
    ...world.storePurges.filter((purge) => overlaps(purge, from, to)),
    // A part that varied outranks a later response that does not, until a call has replaced it.
    ...others.filter(({ part, terms }) => part && terms.vary.length > previous.terms.vary.length),
    ...world.troubles.filter((moment) => before(from, moment) && before(moment, to)),
    ...[...others.filter((other) => !isAlike(other) || teaches(other)), ...rivals].filter((other) =>
      overlaps(spanOf(other), from, to),
    ),
  ];
}

/** Uses up one of the causes for this kind of request, if one is left. */
function spend(spent, causes, kind) {
  const cause = causes.find((each) => !spent.get(each)?.includes(kind));
  if (cause) spent.set(cause, [...(spent.get(cause) ?? []), kind]);
  return !!cause;
}

/** `spent` has, for each cause, the kinds of request whose calls it has explained. */
export function judgeCall(world, call, spent) {
  if (isOwn(call) || world.plan.heavy) return;
  const { client } = call;
  const others = world.calls.slice(0, call.id).filter((other) => sameResource(other.client, client));
  const varied = [...new Set([call, ...others].flatMap(({ terms }) => terms.vary))];
  const asksTheSame = (other) =>
    !isOwn(other) &&
    other.client.method === client.method &&
    other.client.fields.range === client.fields.range &&
    hasCredentials(world, other.client) === hasCredentials(world, client) &&
    varied.every((name) => other.client.keyed[name] === client.keyed[name]);
  const isAlike = (other) => other.client.gateway.cache === client.gateway.cache && asksTheSame(other);
  const latest = others.findLast(asksTheSame);
  if (!latest || wentOn(world, call, others, isAlike)) return;
  const couldServe = (other, patience) =>
    !isSpent(world, other, call) && !timedOut(other, call, patience) && !wentOn(world, other, others, isAlike);

  const previous = others.findLast(isAlike);
  if (previous && couldServe(previous, COLLAPSE_TIMEOUT)) {
    const failures = waitedFor(world, call, others).filter((other) => gaveNothing(world, other));
    const causes = [...disturbances(world, previous, call, others, isAlike), ...failures];
    if (!spend(spent, causes, others.find(isAlike))) return "needless call";
  }

  // A lease lasts for half of `collapseTimeout`. It fails open, so between instances any mishap is a cause.
  if (latest === previous || !couldServe(latest, COLLAPSE_TIMEOUT / 2)) return;
  const mishaps = [
    ...disturbances(world, latest, call, others, asksTheSame),
    ...waitedFor(world, call, others),
    ...waitedFor(world, latest, others),
    // The lease of a third call that is still at work may have run out, or ended with a refusal or an abort.
    ...others.filter((other) => other !== latest && !before(endOf(other), call.began)),
  ];
  // Instances that have seen different responses know different things of `Vary` and ranges, and take different leases.
  // A near tier goes on showing `Vary` after another instance's purge.
  const isTiered = world.kind.endsWith("tiered");
  const sawOthers =
    world.purges.some(({ kind }) => kind === "PUT" || isTiered) || others.some((other) => !isStorable(world, other));
  const viewsDiffer = (varied.length > 0 && sawOthers) || (!!client.fields.range && others.some(({ part }) => part));
  if (!mishaps.length && !viewsDiffer && !storeMayMiss(world, call.began)) return "needless call on another instance";
}
