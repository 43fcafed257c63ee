export interface MissedUrl {
  readonly url: string;
  count: number;
  /** Why it last missed, or why that response was not stored. */
  reason: string;
}

const MAX_URLS = 600;
/** When it is full, it keeps so many of the most frequent and as many of the latest, which may yet become so. */
const KEPT = 150;

/** Counts misses by URL, for a bounded number of URLs. A count is never too high. */
export class FrequentMisses {
  /** In the order of their last miss. */
  readonly #urls = new Map<string, MissedUrl>();

  add(url: string, reason: string): void {
    const count = (this.#urls.get(url)?.count ?? 0) + 1;
    this.#urls.delete(url);
    this.#urls.set(url, { url, count, reason });
    if (this.#urls.size < MAX_URLS) return;
    const frequent = new Set(this.top(KEPT));
    for (const missed of [...this.#urls.values()].slice(0, -KEPT)) {
      if (!frequent.has(missed)) this.#urls.delete(missed.url);
    }
  }

  explain(url: string, reason: string): void {
    const missed = this.#urls.get(url);
    if (missed) missed.reason = reason;
  }

  top(count: number): MissedUrl[] {
    return [...this.#urls.values()].sort((a, b) => b.count - a.count).slice(0, count);
  }
}
