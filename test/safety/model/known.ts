/**
 * The faults that the cache is known to have, by the rule that they break, each with its reason. A history that breaks
 * only these does not fail unless `--known` is given. Mend one, and delete its line.
 */
export const KNOWN = {
  "older part or head uncovered":
    "A whole response leaves the parts and heads that it covers. They show if it alone is purged, or the clock steps back.",
  "older answer after following": "A follower may have read a whole body before it is stored in place of a stale one.",
  "call after leaving a lease":
    "A leader out of the queue calls the handler though its client left as it waited for a lease.",
  "purged fill not shared":
    "Waiters that a 206 or a slow body has woken miss the outcome of a fill that ends just then.",
  "lease not taken over": "Instances that have waited for a lease which ends with no entry all go on without it.",
  "leases differ by Vary":
    "An instance remembers the `Vary` of a slow body, and then takes another lease than the rest.",
  "followers given a clean end by their leader leaving":
    "A handler that makes one more chunk before it heeds an abort seems not to heed it.",
};
