import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { StorageError } from "../support/errors.ts";
import type { ListingSlot, PageSummary, RenderedPage } from "../domain/listing/listing-record.ts";

/**
 * What a slot holds. `token` identifies this entry, as an etag does: pass it to `claim` to replace
 * the entry, or, if the entry is a claim, to `store`.
 */
export type CacheEntry =
  | { readonly _tag: "Claim"; readonly token: string }
  | {
      readonly _tag: "Page";
      readonly token: string;
      readonly summary: PageSummary;
      readonly body: ReadableStream<Uint8Array>;
    }
  /** An entry that this version cannot read: it has another format, or another program wrote it. */
  | { readonly _tag: "Foreign"; readonly token: string };

/**
 * An entry as `scan` reports it. Pass `id` to `remove`. `claimedAt` is in milliseconds since 1970.
 */
export type ScannedEntry =
  | { readonly _tag: "Claim"; readonly id: string; readonly claimedAt: number }
  | {
      readonly _tag: "Page";
      readonly id: string;
      readonly slot: ListingSlot;
      readonly summary: PageSummary;
    }
  | { readonly _tag: "Foreign"; readonly id: string };

/** One page of `ListingCache.scan`. `cursor` is undefined on the last page. */
export interface ScanPage {
  /** In UTF-8 order of their ids. */
  readonly entries: ReadonlyArray<ScannedEntry>;
  readonly cursor: string | undefined;
}

/**
 * Stores the first page of each directory's listing. Each directory has one *slot* for each format.
 *
 * A page must never be stored after the upload that makes it stale. So the server first puts a
 * *claim*, a unique placeholder, into the slot. It then lists the directory, and stores the page
 * only if the claim is still there. An upload's event empties the slot, claim and all.
 *
 * `listingCacheConformance` tests a ListingCache against this contract.
 *
 * @example
 * // After changing files below docs/ in a store that sends no events:
 * const clearDocs = Effect.gen(function* () {
 *   const cache = yield* ListingCache;
 *   yield* cache.invalidate(["", "docs/"]);
 * });
 */
export class ListingCache extends Context.Service<
  ListingCache,
  {
    /** Reads a slot. Returns undefined if the slot is empty. */
    readonly lookup: (slot: ListingSlot) => Effect.Effect<CacheEntry | undefined, StorageError>;
    /**
     * Puts a new claim into the slot, if the slot still holds the entry whose token is `replacing`.
     * Without `replacing`, the slot must be empty. Returns the claim's token, which must never have
     * been used before, or undefined if the slot holds something else by now.
     */
    readonly claim: (
      slot: ListingSlot,
      replacing?: string,
    ) => Effect.Effect<string | undefined, StorageError>;
    /**
     * Replaces the claim with the page, and returns true. Returns false if the slot no longer holds
     * that claim. The server calls this in the background, so it may take seconds.
     */
    readonly store: (
      slot: ListingSlot,
      claim: string,
      page: RenderedPage,
    ) => Effect.Effect<boolean, StorageError>;
    /**
     * Empties the slots of these directories, in every format. A directory is named by its key
     * prefix.
     */
    readonly invalidate: (prefixes: ReadonlyArray<string>) => Effect.Effect<void, StorageError>;
    /** The most prefixes that `invalidate` takes at once. */
    readonly invalidateLimit: number;
    /**
     * Lists one page of all entries, for the cron run. A cursor must stay usable in a later
     * invocation.
     */
    readonly scan: (cursor?: string) => Effect.Effect<ScanPage, StorageError>;
    /** Removes one entry, by the `id` that `scan` reported. */
    readonly remove: (id: string) => Effect.Effect<void, StorageError>;
  }
>()("effect-r2-serve/ListingCache") {}
