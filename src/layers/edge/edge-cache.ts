import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { listingFingerprint } from "../../domain/listing/listing-record.ts";
import { Bucket } from "../../services/bucket.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import { Renderer } from "../../services/renderer.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import { toPlainService } from "../../support/plain-service.ts";
import { edgeBucket } from "./edge-bucket.ts";
import { edgeListingCache } from "./edge-listing-cache.ts";
import { type EdgeCaches, makeEdgeStore, runtimeCaches } from "./edge-store.ts";

/**
 * Wraps Bucket and ListingCache in the Cache API, for the paths of `edgeCache`. Where the runtime
 * has no Cache API, or the config has no such rule, both services stay as they are.
 */
export const edgeCacheLayer = (
  caches: EdgeCaches | undefined = runtimeCaches(),
): Layer.Layer<
  Bucket | ListingCache,
  never,
  Bucket | ListingCache | Router | Renderer | Settings
> =>
  Layer.effectContext(
    Effect.gen(function* () {
      const settings = yield* Settings;
      let bucket = yield* Bucket;
      let cache = yield* ListingCache;
      if (caches !== undefined && settings.rules.edgeCache.length > 0) {
        const fingerprint = listingFingerprint(settings, yield* Router, yield* Renderer);
        const store = makeEdgeStore(caches, fingerprint);
        bucket = edgeBucket(toPlainService(bucket), store, settings.root);
        cache = edgeListingCache(toPlainService(cache), store, {
          fingerprint,
          maxAge: settings.listings?.maxAge ?? 0,
        });
      }
      return Context.add(Context.make(Bucket, bucket), ListingCache, cache);
    }),
  );
