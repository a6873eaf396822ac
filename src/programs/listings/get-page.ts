// Gets one page of a listing for a request: from the cache if the cached page suits the request,
// and otherwise from storage.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { AskedFormat } from "../../domain/listing/listing.ts";
import type { Site } from "../../services/site.ts";
import type { StorageError } from "../../support/errors.ts";
import { mayHideEntriesOf } from "../access.ts";
import { buildPage, fingerprintOf, slotOf } from "./build-listing.ts";
import {
  type CacheState,
  type CachedListing,
  firstPage,
  type ListingPage,
  readSlot,
} from "./cached-page.ts";
import { shareBuildsFromNow } from "./shared-build.ts";

export interface PageOptions {
  readonly directory: string;
  /** The requested path. It differs from `directory` after a rewrite. */
  readonly requestedPath: string;
  readonly url: string;
  readonly format: AskedFormat;
  /** The last name on the previous page. */
  readonly after: string | undefined;
  /** Leave out the README and the checksums. */
  readonly omitsReadmeAndChecksums: boolean;
  /** Stop listing as soon as the directory is known to have a listing. */
  readonly stopsEarly: boolean;
  /** Whether the directory had a listing when it was last requested. */
  readonly wasListed: boolean;
}

export interface PreparedPage {
  readonly readCache: Effect.Effect<CacheState>;
  /** Undefined if the directory has no listing. */
  readonly getPage: (cached: CacheState) => Effect.Effect<ListingPage | undefined, StorageError>;
}

const nothingCached: Effect.Effect<CacheState> = Effect.succeed({ _tag: "Empty" });

/** Call this when the request arrives, since the request shares only builds that start later. */
export function preparePage(site: Site, options: PageOptions): PreparedPage {
  const { directory, requestedPath, format, after, omitsReadmeAndChecksums, stopsEarly } = options;
  const { listings } = site.settings;
  if (listings === undefined) return { readCache: nothingCached, getPage: () => Effect.undefined };
  const { builds, verifiedEtags } = site.memory.listings(site.cache);
  const share = shareBuildsFromNow(builds);
  // Rules may differ by host and by requested path, so only requests for one URL share a build.
  const buildKey = (...variant: Array<unknown>): string =>
    JSON.stringify([
      fingerprintOf(site),
      site.contentVersion,
      options.url.replace(/\?.*/s, ""),
      directory,
      format,
      after,
      variant,
    ]);

  // The cached page was built under the rules for the directory's own path. After a rewrite, the
  // rules for the requested path may hide more entries. The cached page is then used only if its
  // ETag is that of a page which this isolate has built under both sets of rules.
  const rewrittenFrom =
    requestedPath !== directory && mayHideEntriesOf(site, requestedPath)
      ? requestedPath
      : undefined;
  const rewriteKey =
    rewrittenFrom && JSON.stringify([fingerprintOf(site), rewrittenFrom, directory, format]);
  const verifiedEtag = rewriteKey && verifiedEtags.get(rewriteKey);
  const isCacheable =
    format !== "sha256" && after === undefined && !omitsReadmeAndChecksums && listings.maxAge > 0;
  const usesCache = isCacheable && (rewrittenFrom === undefined || verifiedEtag !== undefined);

  const listing: CachedListing = {
    site,
    listings,
    directory,
    slot: slotOf(site, directory, format === "json" ? format : "html"),
    share: (build) => share(buildKey(), build),
  };

  const getPage = Effect.fnUntraced(function* (cached: CacheState) {
    if (usesCache) {
      const page = yield* firstPage(listing, cached, options.wasListed);
      if (rewrittenFrom === undefined || page?.summary.etag === verifiedEtag) return page;
    }
    // sha256sum cannot follow a link to a next page, so a list of checksums gets the largest page
    // size.
    const pageSize = format === "sha256" ? limits.pageSize : listings.pageSize;
    const shown = omitsReadmeAndChecksums
      ? { ...listings, readme: false, checksums: false }
      : listings;
    const listedSite = { ...site, settings: { ...site.settings, listings: shown } };
    const page = yield* share(
      buildKey(omitsReadmeAndChecksums, rewrittenFrom, stopsEarly),
      buildPage(listedSite, directory, format, { pageSize, after, rewrittenFrom, stopsEarly }),
    );
    if (isCacheable && rewriteKey) {
      if (page && !page.isNarrowedByRewrite) verifiedEtags.set(rewriteKey, page.summary.etag);
      else verifiedEtags.delete(rewriteKey);
    }
    return page;
  });

  return { readCache: usesCache ? readSlot(listing) : nothingCached, getPage };
}
