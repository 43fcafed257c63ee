import type { MissReason } from "../events.js";
import type { Fill } from "../fill/fill.js";
import type { FillKey } from "../fill/known-urls.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Cache } from "../parts.js";
import type { EntryWithBody, Found, Listing } from "../storage/listing.js";

/** Why a request cannot be answered from the store. */
export interface Miss {
  readonly reason: MissReason;
  /** The stored response that suits it, but cannot be used as it is. */
  readonly found: Found | undefined;
  readonly listing: Listing;
}

/** How a request goes to the handler. */
export interface Plan {
  readonly fillKey: FillKey;
  /** Other requests may wait for it. */
  readonly lead: boolean;
  /** It takes its turn among the instances first. */
  readonly lease: boolean;
  /** Its client may be gone by now, as after a wait, so the handler must not get that client's signal. */
  readonly shielded: boolean;
  /** The milliseconds after which the stale response answers, while the fill goes on. */
  readonly staleAfter?: number | undefined;
}

/** A fill as its own request sees it. */
export interface Attempt {
  readonly cache: Cache;
  readonly keyed: KeyedRequest;
  readonly miss: Miss;
  readonly fill: Fill;
  readonly fillKey: FillKey;
  /** The miss's stored response with its body, to validate or replace. */
  readonly stored: EntryWithBody | undefined;
}

/** The same attempt, once no client waits for its response. */
export function withoutClient(attempt: Attempt): Attempt {
  attempt.fill.detach();
  return { ...attempt, keyed: { ...attempt.keyed, background: true } };
}
