import { FieldSnapshot } from "../../../headers/fields.js";
import { assessFreshness, type Freshness, type FreshnessSettings } from "../../../policy/freshness.js";
import { type ResponseDirectives, readResponseDirectives } from "../../../policy/response-directives.js";
import { type Refusal, refuseStorage } from "../../../policy/storability.js";
import { selectingNames } from "../../../policy/vary.js";
import { DEFAULT_GRACE, DEFAULT_TTL, MAX_HEURISTIC_TTL, REVALIDATION_GRACE } from "../../../support/limits.js";
import type { Fill } from "../../fill/fill.js";
import { type KeyedRequest, urlKeyOf } from "../../keyed-request.js";
import type { Settings } from "../../options/settings.js";

/** A response's status and fields. */
export interface Head {
  readonly status: number;
  readonly statusText: string;
  readonly headers: FieldSnapshot;
}

/** The head of a response with this status and these fields. The policy asks for dozens of them. */
export const headOf = ({ status, statusText }: Omit<Head, "headers">, fields: Headers): Head => ({
  status,
  statusText,
  headers: new FieldSnapshot(fields),
});

/** A call of the handler, and the time at which it answered. */
export interface Exchange {
  readonly settings: Settings;
  readonly keyed: KeyedRequest;
  readonly call: Pick<Fill, "began" | "stamp">;
  readonly now: number;
}

/** What the policy makes of a response. */
export interface Assessment {
  readonly directives: ResponseDirectives;
  readonly freshness: Freshness;
  /** The request fields that it depends on. */
  readonly vary: readonly string[];
  /** Why no other request may have it, if so. */
  readonly refusal: Refusal | undefined;
  /** Its lifetime ran out while the handler made it, so it is of use only to those who waited. */
  readonly expiredMeanwhile: boolean;
  /** Another request could have had it without asking the handler, had that taken no time. */
  readonly reusable: boolean;
}

/** A cache before a handler guesses lifetimes. One before the network keeps what can save a download. */
function freshnessSettings(settings: Settings, { origin }: KeyedRequest): FreshnessSettings {
  const isProxy = settings.type === "shared" && !origin.outgoing;
  const defaultTtl = settings.defaultTtl ?? (isProxy && !origin.dynamic ? DEFAULT_TTL : 0);
  return {
    ...settings,
    defaultTtl,
    grace: settings.grace ?? DEFAULT_GRACE,
    revalidationGrace: isProxy || settings.grace !== undefined ? 0 : REVALIDATION_GRACE,
    maxHeuristicTtl: settings.maxHeuristicTtl ?? (origin.dynamic ? defaultTtl : MAX_HEURISTIC_TTL),
  };
}

/** Puts a response, and the cookies that were set beside it, to the policy. */
export function assess({ settings, keyed, call, now }: Exchange, head: Head, cookies: readonly string[]): Assessment {
  const { status, headers } = head;
  const directives = readResponseDirectives(headers, settings.type === "shared");
  const received = { url: urlKeyOf(keyed), status, headers, directives, requested: call.began, received: now };
  const freshness = (keyed.rule?.freshnessFor(keyed, settings) ?? assessFreshness)(
    received,
    freshnessSettings(settings, keyed),
  );
  const refusal = keyed.rule?.refusal(received) ?? refuseStorage(keyed, received, freshness, settings, cookies);
  const expiredMeanwhile =
    refusal === "no-lifetime" &&
    !refuseStorage(keyed, received, { ...freshness, received: call.began }, settings, cookies);
  return {
    directives,
    freshness,
    vary: selectingNames(headers, keyed.headers, keyed.url),
    refusal: expiredMeanwhile ? undefined : refusal,
    expiredMeanwhile,
    reusable: freshness.expires + freshness.staleWhileRevalidate > call.began,
  };
}
