// Faults that the model must catch. Each puts `to` in place of the one `from` in a file of src/.

const inFile = (file, faults) => Object.entries(faults).map(([name, [from, to]]) => ({ name, file, from, to }));

export const mutants = [
  inFile("engine/storage/writes.ts", {
    "an older fill overwrites a newer": ["latest.stamp > stamp", "false"],
  }),
  inFile("engine/storage/guarded-store.ts", {
    "no repeated purge after a slow put": [".finally(after)", ""],
  }),
  inFile("engine/storage/storage.ts", {
    "a renewal does not say that it is one": ["entry.bodyStamp ? true", "false ? true"],
  }),
  inFile("engine/storage/purge-log.ts", {
    "a fill in flight outlives a clear": ["this.#cleared = stamp", "this.#cleared = 0"],
  }),
  inFile("engine/fill/known-urls.ts", {
    "an uncacheable mark is never cleared": [
      "guessed: boolean): void {",
      "guessed: boolean): void { if (this.#uncacheable.get(text)) return;",
    ],
    "one user's private page ends collapsing for all": [
      "this.#uncacheableWithCredentials : this.#uncacheable",
      "this.#uncacheable : this.#uncacheable",
    ],
  }),
  inFile("engine/fill/lease.ts", {
    "no second lookup after taking a lease": ["fill.holdLease(lease);", "return fill.holdLease(lease) ?? latest;"],
  }),
  inFile("engine/fill/capture.ts", {
    "a follower of a failed body gets a clean end": ["if (!goesOn) throw brokenOff();", "if (!goesOn) return;"],
  }),
  inFile("engine/wait.ts", {
    "waiters never share a purged fill": ["if (this.#arrival.purge < purgedAt) {", "if (purgedAt === Infinity) {"],
    "a request follows a fill that was purged before it came": ["this.#arrival.purge < purgedAt &&", ""],
    "a request follows a fill that another instance has purged": ["fill.number > this.#arrival.call ||", "true ||"],
  }),
  inFile("engine/phases/decide.ts", {
    "a refresh takes no lease": ['role: "refresh", lease,', 'role: "refresh", lease: false,'],
  }),
  inFile("engine/phases/settle/capturing.ts", {
    "waiters follow a body that shouldStore may yet refuse": [
      "mayBeLive || isJudgedByContent(cache, attempt)",
      "mayBeLive",
    ],
    "waiters follow what may be a live stream": ["if (mayBeLive || ", "if ("],
  }),
  inFile("engine/limiter.ts", {
    "the limiter gives one slot too many": ["this.#open.size < this.#limit", "this.#open.size <= this.#limit"],
    "a slot is not given back": ["slots.release(held);", ""],
    "the queue serves the last first": ["of this.#queue)", "of [...this.#queue].reverse())"],
  }),
  inFile("engine/rules/freshness.ts", {
    "a rule extends what was fetched with credentials": ["asker.hasCredentials || ", ""],
  }),
  inFile("stores/streaming/open.ts", {
    "a stored body that falls short ends cleanly": [
      "if (!(value instanceof Uint8Array) ||",
      "if (!value) return;\nif (",
    ],
  }),
].flat();
