// A page must never be stored after the upload that makes it stale. So a request first writes a
// claim into the page's slot, then lists the directory, and stores the page only if its claim is
// still there. An upload's event deletes the slot, whether it holds a claim or a page.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { ListingSettings } from "../../domain/config/topics/listings.ts";
import {
  type BuiltPage,
  isExpired,
  type ListingSlot,
  type PageSummary,
} from "../../domain/listing/listing-record.ts";
import { countLookup } from "../../services/call-context/counters.ts";
import type { CacheEntry } from "../../services/listing-cache.ts";
import type { Site } from "../../services/site.ts";
import type { StorageError } from "../../support/errors.ts";
import { failureFields, logWarning, orLog } from "../../support/log.ts";
import type { Body } from "../../support/streams.ts";
import {
  CALL_TIMEOUT_MILLIS,
  OPTIONAL_CALL_TIMEOUT_MILLIS,
  withTimeout,
} from "../../support/timeout.ts";
import { inBackground } from "../../support/wait-until.ts";
import { buildPage, fingerprintOf, settleClaim } from "./build-listing.ts";

/** One directory's listing in one format, with its place in the cache. */
export interface CachedListing {
  readonly site: Site;
  readonly listings: ListingSettings;
  readonly directory: string;
  readonly slot: ListingSlot;
  /** Runs a build, or takes the result of another request's build. See `shareBuildsFromNow`. */
  readonly share: (build: Build) => Build;
}

type Build = Effect.Effect<BuiltPage | undefined, StorageError>;

/** What a slot held when it was read. */
export type CacheState =
  | CacheEntry
  | { readonly _tag: "Empty"; readonly token?: undefined }
  | { readonly _tag: "Unreadable" };

/** A page that has just been built, or a stream. An incomplete summary tells of the stream's start only. */
export type ListingPage =
  | BuiltPage
  | { readonly summary: PageSummary; readonly body: Body; readonly isIncomplete?: boolean };

const WRITE_FAILED = "A listing could not be cached";

/** The caller must send or cancel the body of a cached page. */
export const readSlot = ({ site, slot }: CachedListing): Effect.Effect<CacheState> =>
  withTimeout(site.cache.lookup(slot), OPTIONAL_CALL_TIMEOUT_MILLIS, "lookup", slot.prefix).pipe(
    Effect.map((entry): CacheState => entry ?? { _tag: "Empty" }),
    (read) => orLog(read, "The listing cache cannot be read", "lookup", slot.prefix),
    Effect.map((state) => state ?? { _tag: "Unreadable" }),
  );

/** The cached page if it is current. Otherwise a new page, which may be cached in the background. */
export const firstPage = Effect.fnUntraced(function* (
  listing: CachedListing,
  cached: CacheState,
  wasListed: boolean,
): Effect.fn.Return<ListingPage | undefined, StorageError> {
  const { site, listings, directory, share } = listing;
  const now = yield* Clock.currentTimeMillis;
  const fitsConfig = cached._tag === "Page" && cached.summary.fingerprint === fingerprintOf(site);
  const isCurrent = fitsConfig && !isExpired(cached.summary, listings.maxAge, now);
  yield* countLookup("listing", isCurrent);
  if (cached._tag === "Unreadable") return yield* share(build(listing));
  if (cached._tag === "Claim") return yield* share(buildUnderClaim(listing, cached.token));

  if (fitsConfig) {
    if (isCurrent) return cached;
    // Storing a page costs two writes and two events, and the directory is listed twice. One visit
    // by a crawler does not repay that, so a page is stored again only when it is found expired
    // twice within `maxAge`.
    const { lastFoundExpired } = site.memory.listings(site.cache);
    const slotKey = `${listing.slot.format} ${listing.slot.prefix}`;
    const isInDemand = now - (lastFoundExpired.get(slotKey) ?? -Infinity) < listings.maxAge * 1000;
    lastFoundExpired.set(slotKey, now);
    // A claim would replace the expired page, which is needed if the bucket cannot be listed.
    const rebuild = isInDemand ? buildThenClaim(listing, cached.token) : build(listing);
    return yield* Effect.catch(share(rebuild), (error) =>
      Effect.as(logWarning("Serving an expired listing", failureFields(error, "list")), cached),
    );
  }

  // Claiming first saves listing the directory twice. But scanners ask for directories that do not
  // exist, and each such claim would cost two writes and two events. So the claim comes first only
  // if the directory probably exists.
  const probablyExists = wasListed || cached._tag !== "Empty" || directory === "/";
  return yield* share(
    probablyExists ? claimThenBuild(listing, cached.token) : buildThenClaim(listing, undefined),
  );
});

const build = ({ site, listings, directory, slot }: CachedListing): Build =>
  buildPage(site, directory, slot.format, listings);

/** A claim is not retried. It usually fails because another request has claimed, and will fill, the slot. */
const claim = (
  { site, slot }: CachedListing,
  replacing: string | undefined,
  timeoutMillis: number,
): Effect.Effect<string | undefined> =>
  orLog(
    withTimeout(site.cache.claim(slot, replacing), timeoutMillis, "claim", slot.prefix),
    WRITE_FAILED,
    "claim",
    slot.prefix,
  );

const storeInBackground = (
  { slot }: CachedListing,
  store: Effect.Effect<unknown, StorageError>,
): Effect.Effect<void> => inBackground(orLog(store, WRITE_FAILED, "store", slot.prefix));

const buildUnderClaim = (listing: CachedListing, token: string): Build =>
  Effect.tap(build(listing), (page) =>
    storeInBackground(listing, settleClaim(listing.site, listing.slot, token, page)),
  );

const claimThenBuild = (listing: CachedListing, replacing: string | undefined): Build =>
  Effect.suspend(() => claim(listing, replacing, OPTIONAL_CALL_TIMEOUT_MILLIS)).pipe(
    Effect.flatMap((token) =>
      token === undefined ? build(listing) : buildUnderClaim(listing, token),
    ),
  );

/**
 * Builds the page for this request, and then caches a page in the background. The first build began
 * before the claim and may have missed an upload, so the page is built again for the cache.
 */
const buildThenClaim = (listing: CachedListing, replacing: string | undefined): Build =>
  Effect.tap(build(listing), (page) => {
    const { site, slot } = listing;
    if (page === undefined) {
      return replacing === undefined
        ? Effect.void
        : storeInBackground(listing, settleClaim(site, slot, replacing, undefined));
    }
    return storeInBackground(
      listing,
      Effect.gen(function* () {
        const token = yield* claim(listing, replacing, CALL_TIMEOUT_MILLIS);
        if (token !== undefined) yield* settleClaim(site, slot, token, yield* build(listing));
      }),
    );
  });
