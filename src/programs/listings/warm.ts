import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { type ListingSettings, listsDirectory } from "../../domain/config/topics/listings.ts";
import type { StorageError } from "../../support/errors.ts";
import { cachedFormats } from "../../domain/listing/listing.ts";
import type { ListingSlot } from "../../domain/listing/listing-record.ts";
import { ancestorPrefixes, isAddressable } from "../../domain/http/path.ts";
import { releasesPrefix } from "../../domain/releases/keys.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { discard } from "../../support/streams.ts";
import { compareUtf8, nfc } from "../../support/text.ts";
import { type Site, type SiteServices, withSite } from "../../services/site.ts";
import { indexPaths, isServable, keyOf, pathOf } from "../access.ts";
import { renderPage, settleClaim, slotOf } from "./build-listing.ts";
import { readDirectory } from "./read-directory.ts";

/** The options of one batch of `warm`. */
export interface WarmOptions {
  /** The `after` that the previous batch returned. Leave it out for the first batch. */
  readonly after?: string;
  /** The most directories to visit. Default: 25. */
  readonly directories?: number;
}

/** What one batch of `warm` did. */
export interface WarmProgress {
  /** The number of directories whose listings were stored. */
  readonly warmed: number;
  /** Where the next batch starts; undefined at the end of the bucket. */
  readonly after: string | undefined;
}

export const DIRECTORIES_PER_BATCH = 25;
const STORAGE_PAGES_PER_BATCH = 20;
const DIRECTORIES_AT_ONCE = 5;
const HIGHEST_CHARACTER = "\u{10ffff}";

/**
 * The next directories of the bucket. They are visited in the order of their first keys, so a single
 * key is enough to record how far the walk has come.
 */
const findDirectories = Effect.fnUntraced(function* (
  site: Site,
  start: string | undefined,
  limit: number,
) {
  const { root, internalPrefix } = site.settings;
  const prefixes = start === undefined ? [root] : [];
  let after = start ?? root;
  let cursor: string | undefined;
  // Storage pages that hold nothing do not move the position, so they are not counted.
  for (let pages = 0; pages < Math.min(limit, STORAGE_PAGES_PER_BATCH);) {
    const options = {
      prefix: root,
      cursor,
      startAfter: cursor || after === "" ? undefined : after,
    };
    const page = yield* withRetryAndTimeout(site.bucket.list(options), "list", root);
    for (const { key } of page.objects) {
      for (const prefix of ancestorPrefixes(key, root)) {
        if (nfc(after).startsWith(nfc(prefix))) continue;
        if (prefixes.length >= limit) return { prefixes, after };
        prefixes.push((after = prefix));
      }
      after = key;
    }
    if (page.cursor === undefined) return { prefixes, after: undefined };
    if (page.objects.length > 0) pages += 1;
    // The walk jumps over cached listings, which it keeps adding to, and over stored releases.
    const internal = [internalPrefix, releasesPrefix(root)].find((prefix) =>
      after.startsWith(prefix),
    );
    const skips = internal !== undefined && compareUtf8(after, internal + HIGHEST_CHARACTER) < 0;
    if (skips) after = internal + HIGHEST_CHARACTER;
    cursor = skips ? undefined : page.cursor;
  }
  return { prefixes, after };
});

/** The token of the claim that the slot already holds, or else of a new claim. */
const claimOrJoin = Effect.fnUntraced(function* ({ cache }: Site, slot: ListingSlot) {
  const entry = yield* withRetryAndTimeout(cache.lookup(slot), "lookup", slot.prefix);
  if (entry?._tag === "Claim") return entry.token;
  if (entry?._tag === "Page") discard(entry.body);
  return yield* withRetryAndTimeout(cache.claim(slot, entry?.token), "claim", slot.prefix);
});

const warmDirectory = Effect.fnUntraced(function* (
  site: Site,
  listings: ListingSettings,
  prefix: string,
) {
  const directory = pathOf(site, prefix);
  if (!directory.split("/").slice(1, -1).every(isAddressable) || !isServable(site, directory))
    return false;
  if (!listsDirectory(listings, directory)) return false;
  for (const path of indexPaths(site, directory)) {
    const key = keyOf(site, path);
    if (yield* withRetryAndTimeout(site.bucket.head(key), "head", key)) return false;
  }

  const slots = cachedFormats.map((format) => slotOf(site, directory, format));
  const claims = yield* Effect.forEach(slots, (slot) => claimOrJoin(site, slot));
  const builtAt = yield* Clock.currentTimeMillis;
  const page = yield* readDirectory(site, directory, listings);
  const stored = yield* Effect.forEach(
    slots,
    Effect.fnUntraced(function* (slot, index) {
      const claim = claims[index];
      if (claim === undefined) return false;
      const rendered = page && (yield* renderPage(site, directory, page, slot.format, builtAt));
      return yield* settleClaim(site, slot, claim, rendered);
    }),
    { concurrency: "unbounded" },
  );
  return stored.includes(true);
});

/**
 * Builds and caches the listings of the next few directories. Repeating a batch does no harm.
 *
 * @example
 * let after: string | undefined;
 * do ({ after } = await runtime.runPromise(warm({ after })));
 * while (after !== undefined);
 */
export const warm = (
  options: WarmOptions = {},
): Effect.Effect<WarmProgress, StorageError, SiteServices> =>
  withSite(
    Effect.fnUntraced(function* (configured) {
      const { listings } = configured.settings;
      const site = listings && (yield* configured.loader.forListingUpkeep(configured));
      if (listings === undefined || site === undefined) return { warmed: 0, after: undefined };
      const limit = Math.max(1, options.directories ?? DIRECTORIES_PER_BATCH);
      const { prefixes, after } = yield* findDirectories(site, options.after, limit);
      const results = yield* Effect.forEach(
        prefixes,
        (prefix) => warmDirectory(site, listings, prefix),
        {
          concurrency: DIRECTORIES_AT_ONCE,
        },
      );
      return { warmed: results.filter(Boolean).length, after };
    }),
  );
