import type { Awaitable } from "../../support/handler.js";
import type { Purge, Store } from "../contract.js";

/** A store's three purge methods, from one function. */
export const purgeMethods = (
  purge: (purge: Purge) => Awaitable<void>,
): Pick<Store, "invalidateUrl" | "invalidateTags" | "clear"> => ({
  invalidateUrl: (urlKey, options) => purge({ urlKey, soft: options?.soft }),
  invalidateTags: (tags, options) => (tags.length ? purge({ tags, soft: options?.soft }) : undefined),
  clear: () => purge({}),
});

export function applyPurge(store: Store, { urlKey, tags, soft }: Purge): Awaitable<void> {
  if (tags) return store.invalidateTags(tags, { soft });
  return urlKey === undefined ? store.clear() : store.invalidateUrl(urlKey, { soft });
}

/** Runs every task to its end, and only then fails if one did: in workerd, what is left running dies. */
export async function runAll<T>(tasks: (() => Awaitable<T>)[]): Promise<T[]> {
  const running = tasks.map(async (task) => task());
  await Promise.allSettled(running);
  return Promise.all(running);
}
