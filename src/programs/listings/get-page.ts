// Gets one page of a listing for a request: from the cache if the cached page suits the request,
// and otherwise from storage.
import * as Effect from "effect/Effect";
import { DEFAULT_PAGE_SIZE } from "../../domain/config/topics/listings.ts";
import type { ListingFormat } from "../../domain/listing/listing.ts";
import type { PagePosition } from "../../domain/listing/page-numbers.ts";
import type { Site } from "../../services/site.ts";
import type { StorageError } from "../../support/errors.ts";
import { mayHideEntriesOf } from "../access.ts";
import { buildLaterPart, buildPage, fingerprintOf, slotOf } from "./build-listing.ts";
import {
  type CacheState,
  type CachedListing,
  firstPage,
  type ListingPage,
  readSlot,
} from "./cached-page.ts";
import { shareBuildsFromNow } from "./shared-build.ts";
import { streamListing } from "./stream-listing.ts";

export interface PageOptions {
  readonly directory: string;
  /** The requested path. It differs from `directory` after a rewrite. */
  readonly requestedPath: string;
  readonly url: string;
  readonly format: ListingFormat;
  /** The last name on the previous page. */
  readonly after: string | undefined;
  readonly position: PagePosition | undefined;
  /** Leave out the README, the checksums, and the controls for a zip and a search. */
  readonly showsOnlyEntries: boolean;
  /** For a client that cannot be relied on to follow a link: send the later pages in the same body. */
  readonly isStreamed: boolean;
  readonly isHead: boolean;
  /** Whether the directory had a listing when it was last requested. */
  readonly wasListed: boolean;
}

export interface PreparedPage {
  readonly readCache: Effect.Effect<CacheState>;
  /** Undefined if the directory has no listing. */
  readonly getPage: (cached: CacheState) => Effect.Effect<ListingPage | undefined, StorageError>;
}

/** Three list calls, with room for hidden entries. A part takes about 1 kB an entry to build. */
const LATER_PART_ENTRIES = 2900;

const nothingCached: Effect.Effect<CacheState> = Effect.succeed({ _tag: "Empty" });

/** Call this when the request arrives, since the request shares only builds that start later. */
export function preparePage(site: Site, options: PageOptions): PreparedPage {
  const { directory, requestedPath, format, after, showsOnlyEntries, isStreamed } = options;
  const { listings } = site.settings;
  if (listings === undefined) return { readCache: nothingCached, getPage: () => Effect.undefined };
  const { builds, verifiedEtags } = site.memory.listings(site.cache);
  const isForOneVisitor = site.mayVisitorRead !== undefined;
  const share = isForOneVisitor
    ? <Build>(_key: string, build: Build): Build => build
    : shareBuildsFromNow(builds);
  // Rules may differ by host and by requested path, so only requests for one URL share a build.
  const buildKey = (...variant: Array<unknown>): string =>
    JSON.stringify([
      fingerprintOf(site),
      site.contentVersion,
      options.url.replace(/\?.*/s, ""),
      directory,
      format,
      after,
      options.position,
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
    format !== "sha256" &&
    after === undefined &&
    !showsOnlyEntries &&
    !isForOneVisitor &&
    listings.maxAge > 0;
  const usesCache = isCacheable && (rewrittenFrom === undefined || verifiedEtag !== undefined);

  const listing: CachedListing = {
    site,
    listings,
    directory,
    slot: slotOf(site, directory, format),
    share: (build) => share(buildKey(), build),
  };

  const getPage = Effect.fnUntraced(function* (cached: CacheState) {
    let isTooLongForCache = false;
    if (usesCache) {
      const page = yield* firstPage(listing, cached, options.wasListed);
      isTooLongForCache = isStreamed && page?.summary.after !== undefined;
      const obeysRewrite = rewrittenFrom === undefined || page?.summary.etag === verifiedEtag;
      if (obeysRewrite && !isTooLongForCache) return page;
    }
    // A HEAD of what is never cached stops once the directory is known to have a listing.
    const stopsEarly = options.isHead && (format === "sha256" || isTooLongForCache);
    const shown = showsOnlyEntries
      ? { ...listings, readme: false, checksums: false, zip: undefined, search: false }
      : listings;
    const listedSite = { ...site, settings: { ...site.settings, listings: shown } };
    const pageSize = isStreamed ? DEFAULT_PAGE_SIZE : listings.pageSize;
    const page = yield* share(
      buildKey(showsOnlyEntries, rewrittenFrom, stopsEarly, isStreamed),
      buildPage(listedSite, directory, format, {
        pageSize,
        after,
        rewrittenFrom,
        stopsEarly,
        isStreamed,
        position: options.position,
      }),
    );
    if (page?.isIncomplete) return page;
    if (isStreamed && page?.summary.after !== undefined) {
      const body = yield* streamListing(page, (last, { withoutChecksum }) =>
        buildLaterPart(listedSite, directory, format, {
          pageSize: LATER_PART_ENTRIES,
          after: last,
          withoutChecksum,
          rewrittenFrom,
        }),
      );
      return { summary: page.summary, body, isIncomplete: true };
    }
    if (isCacheable && rewriteKey) {
      if (page && !page.isNarrowedByRewrite) verifiedEtags.set(rewriteKey, page.summary.etag);
      else verifiedEtags.delete(rewriteKey);
    }
    return page;
  });

  return { readCache: usesCache ? readSlot(listing) : nothingCached, getPage };
}
