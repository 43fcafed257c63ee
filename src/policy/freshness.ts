import { parseDeltaSeconds } from "../headers/directives.js";
import type { ReadonlyFields } from "../headers/fields.js";
import { parseHttpDate } from "../headers/http-date.js";
import { allowsGuess } from "./heuristics.js";
import { permits, type ResponseDirectives, statedAge } from "./response-directives.js";
import { isCacheableByDefault } from "./status.js";

export interface Validators {
  etag?: string | null;
  lastModified?: number;
  date?: number;
}

/** How a response ages. Times and lengths of time are milliseconds. */
export interface Freshness {
  created: number;
  received: number;
  expires: number;
  /** How long after `expires` it is kept. */
  grace: number;
  /** Where it is kept for longer than a client may ask for it stale, how long after `expires` a client may. */
  staleLimit?: number;
  heuristic: boolean;
  mustRevalidate: boolean;
  immutable: boolean;
  staleWhileRevalidate: number;
  staleIfError: number;
  validators?: Validators;
}

export interface FreshnessSettings {
  defaultTtl: number;
  maxHeuristicTtl: number;
  grace: number;
  /** How long an expired response that has a validator is kept, only to revalidate it. */
  revalidationGrace: number;
  /** How long an expired response is kept, only to stand in for the network. */
  offline: number;
  staleWhileRevalidate: number;
  staleIfError: number;
}

/** A response as it came. */
export interface Received {
  url: string;
  status: number;
  headers: ReadonlyFields;
  directives: ResponseDirectives;
  /** When it was asked for, and when it came. */
  requested: number;
  received: number;
}

/** Date has whole seconds, so the clock is compared in whole seconds too. */
const wholeSeconds = (time: number): number => time - (time % 1000);

/** The validators in a response's fields. Without a `Date`, it was made at the time `received`. */
export const validatorsAt = (headers: ReadonlyFields, received: number) => ({
  etag: headers.get("etag"),
  lastModified: parseHttpDate(headers.get("last-modified")),
  date: parseHttpDate(headers.get("date")) ?? wholeSeconds(received),
});

/** A directive's length of time. One with an invalid argument counts as zero (RFC 9111 §4.2.1). */
const lengthOf = ({ stated }: ResponseDirectives, name: string): number | undefined =>
  stated.has(name) ? (parseDeltaSeconds(stated.get(name)) ?? 0) * 1000 : undefined;

/** The lifetime that a response of this `date` states, if any (RFC 9111 §4.2.1). */
export function statedLifetime(directives: ResponseDirectives, date: number): number | undefined {
  const lifetime = lengthOf(directives, "s-maxage") ?? lengthOf(directives, "max-age");
  if (lifetime !== undefined || directives.expires === null) return lifetime;
  return Math.max(0, (parseHttpDate(directives.expires) ?? 0) - date);
}

/** RFC 9111 §4.2.2. */
function guessedLifetime(response: Received, settings: FreshnessSettings, date: number, lastModified?: number): number {
  const { url, status, headers, directives } = response;
  if (!directives.stated.size && /no-cache/i.test(headers.get("pragma") ?? "")) return 0;
  if (directives.malformed || !allowsGuess(url, status, headers)) return 0;
  if (lastModified === undefined) return isCacheableByDefault(status) ? settings.defaultTtl : 0;
  return Math.min(settings.maxHeuristicTtl, Math.max(0, date - lastModified) / 10);
}

/** RFC 9110 §13.2.1: a 304 confirms nothing but a 2xx. */
export const isValidatable = (status: number, { etag, lastModified }: Validators = {}): boolean =>
  status < 300 && (!!etag || lastModified !== undefined);

/** Adds how long a response is kept once it is stale. */
export function withGrace(ageing: Omit<Freshness, "grace">, status: number, settings: FreshnessSettings): Freshness {
  // A response that comes already stale gets its grace from now.
  const overdue = Math.max(0, ageing.received - ageing.expires);
  const staleLimit = Math.max(settings.grace + overdue, ageing.staleWhileRevalidate, ageing.staleIfError);
  const revalidationGrace = isValidatable(status, ageing.validators) ? settings.revalidationGrace + overdue : 0;
  const grace = Math.max(staleLimit, revalidationGrace, settings.offline);
  return { ...ageing, grace, staleLimit: grace > staleLimit ? staleLimit : undefined };
}

/** RFC 9111 §4.2. */
export function assessFreshness(response: Received, settings: FreshnessSettings): Freshness {
  const { status, headers, directives, requested, received } = response;
  const { stated, malformed, ceiling = Infinity } = directives;
  const validators = validatorsAt(headers, received);
  const { date, lastModified } = validators;

  const ageValue = (statedAge(headers) ?? 0) * 1000;
  const created = received - Math.max(wholeSeconds(received) - date, ageValue + Math.max(0, received - requested));

  const noCache = stated.has("no-cache");
  const lifetime = noCache ? 0 : statedLifetime(directives, date);
  const expires =
    created + Math.min(lifetime ?? guessedLifetime(response, settings, date, lastModified), ceiling * 1000);

  const neverStale = noCache || stated.has("must-revalidate") || stated.has("proxy-revalidate");
  // s-maxage implies proxy-revalidate (§5.2.2.10), but an author who writes RFC 5861's directives beside it means them.
  const mustRevalidate = neverStale || malformed || stated.has("s-maxage");
  const stalePeriod = (name: string, fallback: number) =>
    neverStale ? 0 : (lengthOf(directives, name) ?? (mustRevalidate ? 0 : fallback));
  const staleWhileRevalidate = stalePeriod("stale-while-revalidate", settings.staleWhileRevalidate);
  const staleIfError = stalePeriod("stale-if-error", settings.staleIfError);

  const freshness = {
    created,
    received,
    expires,
    heuristic: lifetime === undefined,
    mustRevalidate,
    immutable: permits(directives, "immutable"),
    staleWhileRevalidate,
    staleIfError,
    validators,
  };
  return withGrace(freshness, status, settings);
}
