import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { listingFingerprint } from "../../domain/listing/listing-record.ts";
import { Bucket } from "../../services/bucket.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import { Renderer } from "../../services/renderer.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import { logWarning } from "../../support/log.ts";
import { edgeBucket } from "./edge-bucket.ts";
import { edgeListingCache } from "./edge-listing-cache.ts";
import { type EdgeCaches, makeEdgeStore, runtimeCaches } from "./edge-store.ts";

/**
 * Wraps Bucket and ListingCache in the Cache API, for the paths of `edgeCache`. Where the runtime
 * has no Cache API, or the config has no such rule, both services stay as they are. So they do for a
 * site with no `name` and no `defaultName`, since another bucket's site could have the same keys.
 */
export const edgeCacheLayer = (
  caches: EdgeCaches | undefined = runtimeCaches(),
  defaultName?: (settings: SiteSettings) => string | undefined,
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
      const isWanted = caches !== undefined && settings.rules.edgeCache.length > 0;
      const name = isWanted ? (settings.name ?? defaultName?.(settings)) : undefined;
      if (isWanted && name === undefined) {
        yield* logWarning("The edge cache is off", {
          operation: "start",
          key: "edgeCache",
          cause: 'give the config a "name" that no other site at this address has',
        });
      } else if (isWanted) {
        const fingerprint = listingFingerprint(settings, yield* Router, yield* Renderer);
        const store = makeEdgeStore(caches, `${name}/${fingerprint}`);
        bucket = edgeBucket(bucket, store, settings.root);
        cache = edgeListingCache(cache, store, {
          fingerprint,
          maxAge: settings.listings?.maxAge ?? 0,
        });
      }
      return Context.add(Context.make(Bucket, bucket), ListingCache, cache);
    }),
  );
