/** What an entry takes in memory besides its key and its value. */
const ENTRY_OVERHEAD_BYTES = 400;

export type CacheBound = { readonly maxEntries: number } | { readonly maxBytes: number };

/**
 * A map that drops its least recently used entries to stay within a bound. It is for plain data
 * only: in a Worker, a stream or a promise belongs to the request that made it.
 */
export class BoundedCache<Value, Key extends string | number = string> {
  /** In order of use, the least recent first. */
  readonly #entries = new Map<Key, { readonly value: Value; readonly weight: number }>();
  readonly #countsBytes: boolean;
  readonly #maxWeight: number;
  #weight = 0;

  constructor(bound: CacheBound = { maxEntries: 1000 }) {
    this.#countsBytes = "maxBytes" in bound;
    this.#maxWeight = "maxBytes" in bound ? bound.maxBytes : bound.maxEntries;
  }

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    // Reordering costs more than the look-up, and matters only when entries may soon be dropped.
    if (entry && this.#weight > this.#maxWeight / 2) {
      this.#entries.delete(key);
      this.#entries.set(key, entry);
    }
    return entry?.value;
  }

  /** `bytes` is the value's size. It matters only to a cache with `maxBytes`. */
  set(key: Key, value: Value, bytes = 0): void {
    const weight = this.#countsBytes ? bytes + 2 * String(key).length + ENTRY_OVERHEAD_BYTES : 1;
    this.delete(key);
    if (weight > this.#maxWeight) return;
    this.#entries.set(key, { value, weight });
    this.#weight += weight;
    for (const leastRecent of this.#entries.keys()) {
      if (this.#weight <= this.#maxWeight) break;
      this.delete(leastRecent);
    }
  }

  getOrSet(key: Key, make: () => Value, bytes?: number): Value {
    let value = this.get(key);
    if (value === undefined) this.set(key, (value = make()), bytes);
    return value;
  }

  delete(key: Key): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }
}

/** One owner's entries in a cache that several share. */
export type CachePartition<Value> = Pick<BoundedCache<Value>, "get" | "set" | "getOrSet">;

/**
 * Gives a function that makes partitions of one cache. They share its bound, but never an entry. A
 * value outlives its partition's owner, so it must not refer to that owner.
 */
export function partitionedCache<Value>(maxBytes: number): () => CachePartition<Value> {
  const cache = new BoundedCache<Value>({ maxBytes });
  let partitions = 0;
  return () => {
    const prefix = `${partitions++}/`;
    return {
      get: (key) => cache.get(prefix + key),
      set: (key, value, bytes) => cache.set(prefix + key, value, bytes),
      getOrSet: (key, make, bytes) => cache.getOrSet(prefix + key, make, bytes),
    };
  };
}

/** A pure function that remembers its most recently used results. */
export function memoize<Key extends string | number, Value>(
  compute: (key: Key) => Value,
  maxEntries = 1000,
): (key: Key) => Value {
  const results = new BoundedCache<Value, Key>({ maxEntries });
  return (key) => results.getOrSet(key, () => compute(key));
}
