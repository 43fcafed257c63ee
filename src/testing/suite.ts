import type { Store } from "../stores/contract.js";
import type { Awaitable } from "../support/handler.js";
import { invalid } from "../support/options.js";
import { contentCases } from "./content-cases.js";
import { entryCases } from "./entry-cases.js";
import { leaseCases } from "./lease-cases.js";
import { probe } from "./probe.js";
import { purgeCases } from "./purge-cases.js";

/**
 * Registers the store contract's tests with any test runner. They need no fake clock. Only a store with `lease` is
 * waited for, until one expires, so it needs real timers.
 *
 * `createStore` is called once for each test. Its stores may share a database, since each test has keys of its own,
 * but then the tests must run one at a time: some of them call `clear()`.
 *
 * @example
 * import { test } from "node:test";
 * testStore(test, () => myStore());
 */
export function testStore(
  test: (name: string, run: () => Promise<void>) => unknown,
  createStore: () => Awaitable<Store>,
): void {
  if (typeof test !== "function") invalid("test", "a test runner's test(name, fn)", test);
  if (typeof createStore !== "function") invalid("createStore", "a function that returns a store", createStore);
  for (const [name, run] of Object.entries({ ...entryCases, ...purgeCases, ...contentCases, ...leaseCases })) {
    test(name, async () => run(probe(await createStore())));
  }
}
