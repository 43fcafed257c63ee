import type { Bundle } from "../shared/bundles.js";
import type { Marker } from "../shared/markers.js";

/** Twice the minute for which KV caches a read, even one that found nothing. */
const LIFETIME = 120_000;

/** Values that are forgotten after two minutes, or oldest first once their weights pass `capacity`. */
class Recent<Value> {
  #slots = new Map<string, { value: Value; weight: number; until: number }>();
  #weight = 0;
  #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: string): Value | undefined {
    this.#trim();
    return this.#slots.get(key)?.value;
  }

  set(key: string, value: Value, weight = 1): void {
    this.delete(key);
    if (weight > this.#capacity) return;
    this.#slots.set(key, { value, weight, until: Date.now() + LIFETIME });
    this.#weight += weight;
    this.#trim();
  }

  delete(key: string): void {
    this.#weight -= this.#slots.get(key)?.weight ?? 0;
    this.#slots.delete(key);
  }

  #trim(): void {
    for (const [key, { until }] of this.#slots) {
      if (until > Date.now() && this.#weight <= this.#capacity) break;
      this.delete(key);
    }
  }
}

interface OwnWrites {
  /** Weighed in bytes. */
  bundles: Recent<Bundle>;
  markers: Recent<Marker>;
}

const byNamespace = new WeakMap<object, OwnWrites>();

/**
 * What this instance has just written to a namespace, which KV may not show yet. It belongs to the binding and not to
 * the store, since a Worker may make a new store for each request.
 */
export function ownWrites(namespace: object): OwnWrites {
  const writes = byNamespace.get(namespace) ?? { bundles: new Recent(12 * 2 ** 20), markers: new Recent(10_000) };
  byNamespace.set(namespace, writes);
  return writes;
}
