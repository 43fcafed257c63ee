export type WaitUntil = (promise: Promise<unknown>) => void;

/**
 * Keeps work alive past the response, by `waitUntil` or else by the method of that name that the server offers: on a
 * Worker's `ctx`, on a `FetchEvent`, or with srvx on the request.
 */
export function keepAlive(work: Promise<unknown>, waitUntil: WaitUntil | undefined, offered: readonly unknown[]): void {
  const settled = work.catch(() => {});
  try {
    if (waitUntil) waitUntil(settled);
    else {
      // The last one first: a Worker's `env` may be an RPC stub, which seems to have every method.
      const contexts = offered as ({ waitUntil?: WaitUntil } | undefined)[];
      contexts.findLast((context) => typeof context?.waitUntil === "function")?.waitUntil?.(settled);
    }
  } catch {
    // The event is over. The work goes on for as long as the runtime lets it.
  }
}
