export interface Interval {
  requests: number;
  hits: number;
}

export const TIMELINE_MINUTES = 10;
const INTERVAL = 10_000;
const INTERVALS = (TIMELINE_MINUTES * 60_000) / INTERVAL;

/** The requests and hits of the last minutes, in a ring of intervals. */
export class Timeline {
  readonly #ring: (Interval & { number: number })[] = [];

  add(now: number, isHit: boolean): void {
    const interval = this.#interval(Math.floor(now / INTERVAL));
    interval.requests++;
    if (isHit) interval.hits++;
    this.#ring[interval.number % INTERVALS] = interval;
  }

  /** The oldest first. */
  intervals(now: number): Interval[] {
    const first = Math.floor(now / INTERVAL) - INTERVALS + 1;
    return Array.from({ length: INTERVALS }, (_, index) => this.#interval(first + index));
  }

  #interval(number: number) {
    const kept = this.#ring[number % INTERVALS];
    return kept?.number === number ? kept : { number, requests: 0, hits: 0 };
  }
}
