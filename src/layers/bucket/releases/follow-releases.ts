import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { ReleaseSettings } from "../../../domain/config/topics/releases.ts";
import type { StorageError } from "../../../support/errors.ts";
import { limits } from "../../../domain/limits.ts";
import type { RenderedPage } from "../../../domain/listing/listing-record.ts";
import { channelName } from "../../../domain/releases/keys.ts";
import { previewOf } from "../../../domain/rules/host.ts";
import type { Bucket } from "../../../services/bucket.ts";
import type { Files } from "../../../services/files.ts";
import { partitionedCache } from "../../../support/bounded-cache.ts";
import { runtimeCaches } from "../../edge/edge-store.ts";
import { followChannels, type Snapshot } from "./follow-channels.ts";
import { makeBlobCache, noBlobCache } from "./blob-cache.ts";
import { releaseBucket } from "./release-bucket.ts";
import { releaseListings } from "./release-listings.ts";
import { makeReleaseBlobs } from "./release-blobs.ts";

const listingMemory = partitionedCache<RenderedPage>(limits.releaseMemory.listings);

const previewHeaders = { "x-robots-tag": "noindex" };

/** Gives a function that finds the release for a URL: a preview's, or that of the site's own channel. */
export function followReleases(
  stored: Bucket["Service"],
  settings: SiteSettings,
  releases: ReleaseSettings,
): (url?: string) => Effect.Effect<Snapshot | undefined, StorageError> {
  const { channel, previewHost } = releases;
  const caches = releases.edgeCache ? runtimeCaches() : undefined;
  const uncached = makeReleaseBlobs(stored, settings.root, noBlobCache);
  const cached = caches ? makeReleaseBlobs(stored, settings.root, makeBlobCache(caches)) : uncached;
  // The data centre that answers may lie outside the bucket's jurisdiction.
  const blobsOf: typeof cached = (live) =>
    (live.jurisdiction && !releases.cachesAbroad ? uncached : cached)(live);
  const listings = listingMemory();
  const snapshotOf = followChannels(stored, settings.root, releases, (live, version) => ({
    release: live.release ?? undefined,
    contentVersion: version,
    bucket: { ...releaseBucket(blobsOf(live), live, settings), maxRanges: stored.maxRanges },
    hasCheapHead: true,
    cache: releaseListings(listings, version),
    aliases: live.aliases,
    hasProtectedFiles: live.protects,
  }));
  return (url) => {
    const preview = url && previewHost && previewOf(url, previewHost);
    if (preview === undefined) return snapshotOf(channel);
    return channelName.test(preview)
      ? Effect.map(
          snapshotOf(preview),
          (live) => live && { ...live, responseHeaders: previewHeaders },
        )
      : Effect.undefined;
  };
}

/** Reads from whichever release the site's own channel names at the time of each call. */
export function liveRelease(
  stored: Bucket["Service"],
  settings: SiteSettings,
  releases: ReleaseSettings,
): Files["Service"] {
  const releaseAt = followReleases(stored, settings, releases);
  const onLive = <A>(
    read: (bucket: Bucket["Service"]) => Effect.Effect<A, StorageError>,
    otherwise: A,
  ): Effect.Effect<A, StorageError> =>
    Effect.flatMap(releaseAt(), (live) => (live ? read(live.bucket) : Effect.succeed(otherwise)));
  return {
    get: (key, options) => onLive((live) => live.get(key, options), undefined),
    head: (key) => onLive((live) => live.head(key), undefined),
    list: (options) =>
      onLive((live) => live.list(options), { objects: [], prefixes: [], cursor: undefined }),
  };
}
