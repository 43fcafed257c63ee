let last = 0;

function next(time: number): number {
  last = Math.max(time, last + 1 / 1024);
  return last;
}

/**
 * Stamps order fills and purges. A stamp is close to `Date.now()`, so that instances can compare theirs, but within
 * one instance it always rises, even when the clock stands still or steps back. Never read one as a time.
 */
export const fillStamp = (now = Date.now()): number => next(now);

/** Half a millisecond ahead, so that a purge wins a tie with another instance's fill. */
export const purgeStamp = (): number => next(Date.now() + 0.5);
