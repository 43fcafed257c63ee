// These run under Deno too, so they use neither vitest nor src/.
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export const unique = () => `${crypto.randomUUID()}:`;

const realNow = Date.now;
let latest = 0;

/** Runs `test` with a clock that moves only by `advance`. It never starts before an earlier test's, as stamps rise. */
export const withClock = (test) => async () => {
  latest = Math.max(latest + HOUR, realNow());
  Date.now = () => latest;
  try {
    await test();
  } finally {
    Date.now = realNow;
  }
};

export const advance = (ms = 10) => {
  latest += ms;
};

/** Puts an entry whose fill began just now, after every purge so far and before every later one. */
export function put(store, key, content, { urlKey = key, maxVariants = 32, bodyOf, ...fields } = {}) {
  advance();
  const body = typeof content === "string" ? new TextEncoder().encode(content) : content;
  const now = Date.now();
  const entry = { version: 1, id: "", size: body.length, tags: [], stamp: now, expires: now + HOUR, grace: 0 };
  return store.put(key, { ...entry, ...fields }, body, { urlKey, maxVariants, bodyOf });
}

/** The bodies under a key, in order. One that a soft purge has reached ends in " (stale)". */
export async function bodies(store, key) {
  const found = [];
  for (const { entry, ref } of await store.listCandidates(key)) {
    found.push(new TextDecoder().decode(await store.getResponse(ref)) + (entry.invalidated ? " (stale)" : ""));
  }
  return found.sort();
}

export const names = (count, stem = "tag") => Array.from({ length: count }, (_, index) => `${stem} ${index}`);

/** How many of the recorded calls there are of each kind. Forgets them. */
export function tally(calls) {
  const counts = {};
  for (const { kind } of calls.splice(0)) counts[kind] = (counts[kind] ?? 0) + 1;
  return counts;
}

/** A promise that the test settles. */
export const gate = () => Promise.withResolvers();
