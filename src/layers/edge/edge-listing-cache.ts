import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import {
  isExpired,
  type ListingSlot,
  type PageSummary,
  type RenderedPage,
} from "../../domain/listing/listing-record.ts";
import { discard, streamOf } from "../../support/streams.ts";
import {
  type EdgeCachePolicy,
  throughEdgeIfAllowed,
} from "../../services/call-context/edge-cache-policy.ts";
import type { CacheEntry, ListingCache } from "../../services/listing-cache.ts";
import { isKnownEmpty } from "./edge-bucket.ts";
import type { EdgeKey, EdgeStore } from "./edge-store.ts";

const pageKey = ({ format, prefix }: ListingSlot): EdgeKey => ({ kind: format, name: prefix });

/** Answers lookups from the edge, with pages that are current by `fingerprint` and `maxAge`. */
export function edgeListingCache(
  cache: ListingCache["Service"],
  store: EdgeStore,
  current: { readonly fingerprint: string; readonly maxAge: number },
): ListingCache["Service"] {
  const isCacheable = (policy: EdgeCachePolicy, summary: PageSummary, now: number): boolean =>
    policy.mayStore &&
    summary.size <= limits.edgeObjectBytes &&
    summary.fingerprint === current.fingerprint &&
    !isExpired(summary, current.maxAge, now);

  const lookup = Effect.fnUntraced(function* (policy: EdgeCachePolicy, slot: ListingSlot) {
    const now = yield* Clock.currentTimeMillis;
    const copy = yield* store.match(policy, pageKey(slot));
    const summary = copy?.metadata ? (JSON.parse(copy.metadata) as PageSummary) : undefined;
    if (summary && copy?.body && !isExpired(summary, current.maxAge, now)) {
      return { _tag: "Page", token: "edge", summary, body: copy.body } satisfies CacheEntry;
    }
    discard(copy?.body);
    if (yield* isKnownEmpty(store, policy, slot.prefix)) return undefined;

    const entry = yield* cache.lookup(slot);
    if (entry?._tag !== "Page" || !isCacheable(policy, entry.summary, now)) return entry;
    const [body, forCache] = entry.body.tee();
    yield* store.put(policy, pageKey(slot), entry.summary, {
      body: forCache,
      size: entry.summary.size,
    });
    return { ...entry, body };
  });

  const storeInBoth = Effect.fnUntraced(function* (
    policy: EdgeCachePolicy,
    slot: ListingSlot,
    claim: string,
    page: RenderedPage,
  ) {
    const { summary, bytes } = page;
    if (isCacheable(policy, summary, yield* Clock.currentTimeMillis)) {
      yield* store.put(policy, pageKey(slot), summary, {
        body: streamOf(bytes),
        size: summary.size,
      });
    }
    return yield* cache.store(slot, claim, page);
  });

  return {
    ...cache,
    lookup: throughEdgeIfAllowed(lookup, cache.lookup),
    store: throughEdgeIfAllowed(storeInBoth, cache.store),
  };
}
