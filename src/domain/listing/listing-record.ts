import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import * as Schema from "effect/Schema";
import * as SchemaParser from "effect/SchemaParser";
import { sha256Hex } from "../../support/digest.ts";
import { type ListingFormat, cachedFormats } from "./listing.ts";
import { encodeComponent, fitsBytes } from "../../support/text.ts";

/** Raise this when a cached listing's record or meaning changes. Older listings are then rebuilt. */
const LISTING_FORMAT_VERSION = 1;

/** Where a directory's first page is kept. */
export interface ListingSlot {
  /** The directory's key prefix in the bucket, in NFC: empty, or ending in a slash. */
  readonly prefix: string;
  readonly format: ListingFormat;
}

/** What a ListingCache stores beside a page's bytes. The cache must return it unchanged. */
export interface PageSummary {
  /** Identifies the config, the Router and the Renderer that made the page. */
  readonly fingerprint: string;
  /** A hash of the page's bytes, without quotes. */
  readonly etag: string;
  readonly contentType: string;
  readonly size: number;
  /** When reading the directory began, in milliseconds since 1970. */
  readonly builtAt: number;
  /** The last name on the page, if another page follows. */
  readonly after?: string;
}

/** One page of a listing, as the Renderer drew it. */
export interface RenderedPage {
  readonly summary: PageSummary;
  readonly bytes: Uint8Array;
  /** For a part of a list of checksums: how many files had none, in this part and those before it. */
  readonly withoutChecksum?: number;
}

/** A page as it comes from listing the directory, and not from the cache. */
export interface BuiltPage extends RenderedPage {
  /** Whether the rules for a rewritten path hid an entry that the directory's own listing has. */
  readonly isNarrowedByRewrite?: boolean | undefined;
  /** Set if listing stopped early, so that the page lacks entries. */
  readonly isIncomplete?: boolean | undefined;
}

/**
 * Raise this when the programs change what a listing may show. A user's Router and Renderer keep
 * their own versions through an upgrade, so those two cannot be relied on to rebuild the listings.
 */
const LISTING_CONTENT_VERSION = 4;

export const listingFingerprint = (
  settings: { readonly fingerprint: string },
  router: { readonly version: string },
  renderer: { readonly version: string },
): string =>
  `${LISTING_CONTENT_VERSION}/${settings.fingerprint}/${router.version}/${renderer.version}`;

export const isExpired = (page: PageSummary, maxAge: number, nowMillis: number): boolean =>
  nowMillis - page.builtAt >= maxAge * 1000;

/** These directories' slots, in every format. */
export const slotsOf = (prefixes: ReadonlyArray<string>): Array<ListingSlot> =>
  prefixes.flatMap((prefix) => cachedFormats.map((format) => ({ prefix, format })));

export const listingsPrefix = (internalPrefix: string): string => `${internalPrefix}indexes/`;

export function slotKey(
  internalPrefix: string,
  { prefix, format }: ListingSlot,
  maxBytes: number,
): Effect.Effect<string> {
  const keyFor = (name: string): string => `${listingsPrefix(internalPrefix)}${name}.${format}`;
  const key = keyFor(prefix === "" ? "root" : encodeComponent(prefix));
  return fitsBytes(key, maxBytes)
    ? Effect.succeed(key)
    : Effect.map(sha256Hex(prefix), (digest) => keyFor(`sha256-${digest}`));
}

/**
 * Stored beside a cached page. The record names the slot, which a hashed key does not show. The
 * Schema is suspended, so that a Worker's start-up does not build it.
 */
const PageRecord = Schema.suspend(() =>
  Schema.Struct({
    version: Schema.Literal(LISTING_FORMAT_VERSION),
    slot: Schema.optionalKey(
      Schema.Struct({ prefix: Schema.String, format: Schema.Literals(["html", "json"]) }),
    ),
    summary: Schema.Struct({
      fingerprint: Schema.String,
      etag: Schema.String,
      contentType: Schema.String,
      size: Schema.Number,
      builtAt: Schema.Number,
      after: Schema.optional(Schema.String),
    }),
  }),
);

export interface ListingRecord {
  readonly slot?: ListingSlot;
  readonly summary: PageSummary;
}

export const toRecord = (record: ListingRecord): unknown => ({
  version: LISTING_FORMAT_VERSION,
  ...record,
});

const decodeRecord = SchemaParser.decodeUnknownResult(PageRecord);

/** Undefined for anything that this version did not write. */
export const fromRecord = (stored: unknown): ListingRecord | undefined =>
  Result.getOrUndefined(decodeRecord(stored));
