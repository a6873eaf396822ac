import * as Effect from "effect/Effect";
import { ListingCache } from "../services/listing-cache.ts";
import { type ConformanceCase, randomPrefix, retryIfThrottled } from "./conformance.ts";
import { claimCases } from "./listing-cache-claims.ts";
import { pageCases } from "./listing-cache-pages.ts";

export interface ListingCacheConformanceOptions {
  /** False leaves out the races, for a store with no conditional write, such as KV. */
  readonly conditionalWrites?: boolean;
}

/**
 * The ListingCache contract as test cases, used as `bucketConformance`'s are. Cases that share a
 * store must run one at a time.
 */
export function listingCacheConformance({
  conditionalWrites = true,
}: ListingCacheConformanceOptions = {}): ReadonlyArray<ConformanceCase<ListingCache>> {
  const cases = { ...pageCases, ...(conditionalWrites && claimCases) };
  return Object.entries(cases).map(([name, check]) => ({
    name,
    run: Effect.gen(function* () {
      const inner = yield* ListingCache;
      const prefix = yield* randomPrefix;
      const used = new Set<string>();
      const cache = ListingCache.of({
        lookup: (slot) => inner.lookup(slot),
        claim(slot, replacing) {
          used.add(slot.prefix);
          return retryIfThrottled(inner.claim(slot, replacing));
        },
        store: (...args) => retryIfThrottled(inner.store(...args)),
        invalidate: (prefixes) => retryIfThrottled(inner.invalidate(prefixes)),
        invalidateLimit: inner.invalidateLimit,
        scan: (cursor) => inner.scan(cursor),
        remove: (id) => retryIfThrottled(inner.remove(id)),
      });
      const cleanUp = Effect.suspend(() =>
        Effect.forEach(used, (one) => Effect.ignore(cache.invalidate([one]))),
      );
      yield* Effect.ensuring(check(cache, prefix), cleanUp);
    }),
  }));
}
