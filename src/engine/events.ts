import { keepAlive, type WaitUntil } from "../host/keep-alive.js";
import type { NoMatch } from "../policy/selection.js";
import type { Refusal } from "../policy/storability.js";
import { isPromise } from "../support/handler.js";
import { withTimeout } from "../support/timeout.js";

/** Why the handler was asked: the values of `fwd` in `Cache-Status` (RFC 9211 §2.2). */
export type MissReason = NoMatch | "stale";

export type BypassReason =
  | "method"
  | "request-no-store"
  | "precondition"
  | "request-too-large"
  | "bucket"
  | "normalize"
  | "invalid-url"
  | "bypass"
  | "query-redirect";

export type NotStoredReason =
  | Refusal
  | "redirected"
  | "unusable-range"
  | "headers-too-large"
  | "too-many-tags"
  | "too-many-variants"
  | "body-too-large"
  | "body-failed"
  | "length-mismatch"
  | "unknown-coding"
  | "should-store"
  | "overloaded"
  | "abandoned"
  | "other-validators"
  | "purged"
  | "superseded"
  | "store-declined"
  | "store-failed";

export type ErrorReason =
  | "store-read"
  | "store-write"
  | "store-purge"
  | "store-lease"
  | "bucket"
  | "normalize"
  | "bypass"
  | "should-store"
  | "on-purge"
  | "refresh";

export type PurgeReason = "url" | "tags" | "path" | "clear" | "unsafe-method" | "cache-group";

/** What the cache did, and why. `docs/why-not-cached.md` explains each reason. */
export type CacheEvent = {
  /** The URL as it was keyed. Empty for a purge by tag or path, and for `clear`. */
  url: string;
} & (
  | { type: "hit"; reason: "fresh" | "collapsed" }
  | { type: "miss"; reason: MissReason | "only-if-cached" }
  | { type: "stale"; reason: "stale-while-revalidate" | "max-stale" | "backoff" }
  | {
      type: "stale-if-error";
      reason: "handler-threw" | "error-status" | "stale-timeout" | "offline";
      /** The status that the handler answered with. */
      status?: number;
      /** What the handler threw. */
      error?: unknown;
    }
  | { type: "revalidated"; reason: "not-modified" }
  | { type: "bypass"; reason: BypassReason | "too-many-ranges" }
  | {
      type: "stored";
      reason: "explicit" | "heuristic";
      /** The seconds for which it is fresh. */
      ttl: number;
      /** The bytes of its body, uncompressed. */
      size: number;
      /** The tags that purge it. */
      tags: readonly string[];
    }
  | { type: "not-stored"; reason: NotStoredReason }
  | {
      type: "invalidated";
      reason: PurgeReason;
      /** Whether responses were marked stale, and not dropped. */
      soft: boolean;
      /** The tags, for a purge by tag or group. */
      tags?: readonly string[];
      /** The path, for a purge by path. */
      path?: string;
      /** Whether all below `path` was purged too. */
      prefix?: boolean;
    }
  | {
      type: "error";
      reason: ErrorReason;
      /** What was thrown. */
      error: unknown;
    }
);

const WARNING_INTERVAL = 60_000;
/** How long an async listener is kept alive. A server may wait for such work before it stops. */
const LISTENER_TIMEOUT = 10_000;

/** What an event, or work in the background, belongs to: a request, or a purge of the user's. */
export interface Source {
  readonly url: string;
  readonly request?: Request;
  readonly args?: readonly unknown[];
}

type Details<Type> = Omit<Extract<CacheEvent, { type: Type }>, "type" | "url" | "reason">;

/** The cache's line to the program round it: it reports what happens, and asks for work to be kept alive. */
export class Events {
  readonly #listener: ((event: CacheEvent) => unknown) | undefined;
  readonly #waitUntil: WaitUntil | undefined;
  #lastWarning = -Infinity;

  constructor(listener: ((event: CacheEvent) => unknown) | undefined, waitUntil: WaitUntil | undefined) {
    this.#listener = listener;
    this.#waitUntil = waitUntil;
  }

  emit<Type extends CacheEvent["type"]>(
    source: Source,
    type: Type,
    reason: Extract<CacheEvent, { type: Type }>["reason"],
    details?: Details<Type>,
  ): void {
    const listener = this.#listener;
    if (!listener) return;
    try {
      const result = listener({ type, url: source.url, reason, ...details } as CacheEvent);
      if (isPromise(result)) this.keepAlive(source, Promise.resolve(withTimeout("onEvent", LISTENER_TIMEOUT, result)));
    } catch {
      // A listener's fault must not become the client's.
    }
  }

  /** Reports a failure that the client does not see. Without a listener, that is to the console. */
  error(source: Source, reason: ErrorReason, error: unknown): undefined {
    this.emit(source, "error", reason, { error });
    if (this.#listener || Math.abs(Date.now() - this.#lastWarning) < WARNING_INTERVAL) return;
    this.#lastWarning = Date.now();
    console.warn(`fetch-http-cache: ${reason} failed:`, error);
  }

  /** Keeps work alive past the response. */
  keepAlive({ request, args = [] }: Source, work: Promise<unknown>): void {
    keepAlive(work, this.#waitUntil, [request, ...args]);
  }
}
