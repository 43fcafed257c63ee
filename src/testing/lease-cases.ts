import type { Store } from "../stores/contract.js";
import { sleep } from "../stores/shared/batches.js";
import { digest } from "../support/digest.js";
import { check, equal } from "./assert.js";
import { type Cases, HOUR } from "./probe.js";

type Take = (name: string, ttl?: number) => ReturnType<NonNullable<Store["lease"]>>;

const SHORT_TTL = 50;
/** How many times its `ttl` a lease may outlast it, in a store whose clock counts whole seconds. */
const MAX_POLLS = 40;

/** A case that passes for a store without leases. Its names are digests, and the test's own. */
const withLeases =
  (run: (take: Take) => Promise<void>): Cases[string] =>
  async ({ store }) => {
    const lease = store.lease?.bind(store);
    if (!lease) return;
    const scope = Math.random();
    await run(async (name, ttl = HOUR / 60) => lease(await digest(`${scope} ${name}`), ttl));
  };

export const leaseCases: Cases = {
  "a lease, if it has them, has one holder until it is released": withLeases(async (take) => {
    const release = await take("a");
    check(typeof release === "function", "lease() gave no function for a lease that no one holds");
    equal(typeof (await take("a")), "undefined", "What lease() gives while another holds it");
    check(await take("b"), "A lease kept another name from being leased");
    await release();
    check(await take("a"), "A lease that was released could not be taken");
    await release();
    check(!(await take("a")), "Releasing a lease twice ended the next holder's");
  }),

  "a lease, if it has them, goes to one of many who ask at once": withLeases(async (take) => {
    const granted = await Promise.all(Array.from({ length: 20 }, () => take("a")));
    equal(granted.filter(Boolean).length, 1, "The number of holders");
  }),

  "a lease, if it has them, expires, and a late release spares the next holder": withLeases(async (take) => {
    const release = await take("a", SHORT_TTL + 0.5);
    check(release, "lease() gave no function for a lease that no one holds");
    for (let polls = 0; !(await take("a")); polls++) {
      check(polls < MAX_POLLS, `A lease of ${SHORT_TTL} ms did not expire`);
      await sleep(SHORT_TTL);
    }
    await release();
    check(!(await take("a")), "Releasing an expired lease ended the next holder's");
  }),
};
