import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { ReleaseSettings } from "../../../domain/config/topics/releases.ts";
import type { StorageError } from "../../../support/errors.ts";
import { limits } from "../../../domain/limits.ts";
import type { RenderedPage } from "../../../domain/listing/listing-record.ts";
import { channelName } from "../../../domain/releases/keys.ts";
import { Bucket } from "../../../services/bucket.ts";
import { ListingCache } from "../../../services/listing-cache.ts";
import { Settings } from "../../../services/settings.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { runtimeCaches } from "../../edge/edge-store.ts";
import { noListingCache } from "../../listing-cache/no-listing-cache.ts";
import { noWrites } from "../read-only-bucket.ts";
import { followChannels } from "./follow-channels.ts";
import { makeBlobCache, noBlobCache } from "./blob-cache.ts";
import { releaseBucket } from "./release-bucket.ts";
import { releaseListings } from "./release-listings.ts";
import { makeReleaseBlobs } from "./release-blobs.ts";

const previewHeaders = { "x-robots-tag": "noindex" };

/** The part of the URL's host that `:channel` matches. Undefined if the host is not a preview's. */
export function previewOf(url: string, previewHost: string): string | undefined {
  const [before = "", after = ""] = previewHost.split(":channel");
  const host = new URL(url).hostname.replace(/\.$/, "");
  return host.startsWith(before) && host.endsWith(after)
    ? host.slice(before.length, -after.length)
    : undefined;
}

function servingReleases(
  stored: Bucket["Service"],
  settings: SiteSettings,
  releases: ReleaseSettings,
): Bucket["Service"] {
  const { channel, previewHost } = releases;
  const caches = releases.edgeCache ? runtimeCaches() : undefined;
  const blobCache = caches ? makeBlobCache(caches) : noBlobCache;
  const blobsOf = makeReleaseBlobs(stored, settings.root, blobCache);
  const listings = new BoundedCache<RenderedPage>({ maxBytes: limits.releaseMemory.listings });
  const snapshotOf = followChannels(stored, settings.root, releases, (live, version) => ({
    version,
    bucket: { ...releaseBucket(blobsOf(live), live, settings), maxRanges: stored.maxRanges },
    cache: releaseListings(listings, version),
    aliases: live.aliases,
  }));
  const onLive = <A>(
    read: (bucket: Bucket["Service"]) => Effect.Effect<A, StorageError>,
    otherwise: A,
  ): Effect.Effect<A, StorageError> =>
    Effect.flatMap(snapshotOf(channel), (live) =>
      live ? read(live.bucket) : Effect.succeed(otherwise),
    );

  return {
    ...noWrites,
    get: (key, options) => onLive((live) => live.get(key, options), undefined),
    head: (key) => onLive((live) => live.head(key), undefined),
    list: (options) =>
      onLive((live) => live.list(options), { objects: [], prefixes: [], cursor: undefined }),
    snapshot({ url }) {
      const preview = previewHost && previewOf(url, previewHost);
      if (preview === undefined) return snapshotOf(channel);
      return channelName.test(preview)
        ? Effect.map(snapshotOf(preview), (live) => live && { ...live, headers: previewHeaders })
        : Effect.undefined;
    },
  };
}

/**
 * Serves the releases that are stored in a Bucket, in place of its objects, and turns the
 * ListingCache off. Without `releases` in the config, both services stay as they are.
 */
export const releasesLayer: Layer.Layer<
  Bucket | ListingCache,
  never,
  Bucket | ListingCache | Settings
> = Layer.effectContext(
  Effect.gen(function* () {
    const settings = yield* Settings;
    let bucket = yield* Bucket;
    let cache = yield* ListingCache;
    if (settings.releases && !bucket.snapshot) {
      bucket = servingReleases(bucket, settings, settings.releases);
      cache = noListingCache;
    }
    return Context.add(Context.make(Bucket, bucket), ListingCache, cache);
  }),
);
