import { digest } from "../../support/digest.js";
import type { KeyedRequest } from "../keyed-request.js";
import type { Listing } from "../storage/listing.js";
import type { Storage } from "../storage/storage.js";
import type { Fill } from "./fill.js";

/** The milliseconds between looks at the store: at first, and at most. */
const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 250;

/** The requests that a fill has handed on after its turn. A cache further in could only wait for that fill's own lease. */
const pastTurn: WeakSet<Request> = /* @__PURE__ */ new WeakSet();

export const hasHadTurn = (request: Request): boolean => pastTurn.has(request);

export function passTurnOn(request: Request, fill: Fill): void {
  pastTurn.add(request);
  fill.done.then(() => pastTurn.delete(request));
}

/** What a leader needs to take its turn among the instances. */
export interface LeaseRequest {
  readonly fillKey: string;
  /** The milliseconds for which the lease lasts, and for which another's is waited for. */
  readonly ttl: number;
  /** What the store held when the request missed. */
  readonly listing: Listing;
  /** Whether a later listing shows that another instance has done the work. */
  isFilled(listing: Listing): boolean;
}

/**
 * Takes the lease for a fill, or waits for the instance that holds it. Gives the listing if that one stored the
 * response; otherwise the fill is to ask the handler, with the lease or without.
 */
export async function takeTurn(
  storage: Storage,
  keyed: KeyedRequest,
  fill: Fill,
  { fillKey, ttl, listing, isFilled }: LeaseRequest,
): Promise<Listing | undefined> {
  const name = await digest(fillKey);
  const began = Date.now();
  for (let waited = 0, pause = FIRST_PAUSE; ; pause = Math.min(pause * 1.5, LONGEST_PAUSE)) {
    const lease = await storage.lease(keyed, name, ttl);
    if (lease === "unavailable") return;
    // A lease that ended with no entry is not taken over, or an uncacheable URL would queue across instances.
    if (lease !== "held" && waited) await lease();
    else if (lease !== "held") fill.holdLease(lease);

    // The last holder may have stored its response and let go since the request missed.
    const latest = await storage.lookUp(keyed, listing);
    if (isFilled(latest)) return latest;
    const left = ttl - Math.max(waited, Date.now() - began);
    if (lease !== "held" || latest.failed || left <= 0 || fill.state === "ended") return;
    await new Promise((resolve) => setTimeout(resolve, Math.min(pause, left)));
    waited += pause;
  }
}
