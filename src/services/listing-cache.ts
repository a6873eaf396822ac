import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { StorageError } from "../support/errors.ts";
import type { ListingSlot, PageSummary, RenderedPage } from "../domain/listing/listing-record.ts";

/** What a slot holds. `token` names that very content. */
export type CacheEntry =
  | { readonly _tag: "Claim"; readonly token: string }
  | {
      readonly _tag: "Page";
      readonly token: string;
      readonly summary: PageSummary;
      readonly body: ReadableStream<Uint8Array>;
    }
  /** Written in another format, or by something else. */
  | { readonly _tag: "Foreign"; readonly token: string };

/** One stored thing, as `scan` reports it. `id` is what `remove` takes. */
export type ScannedEntry =
  | { readonly _tag: "Claim"; readonly id: string; readonly claimedAt: number }
  | {
      readonly _tag: "Page";
      readonly id: string;
      readonly slot: ListingSlot;
      readonly summary: PageSummary;
    }
  | { readonly _tag: "Foreign"; readonly id: string };

export interface ScanPage {
  /** In UTF-8 order of their ids. */
  readonly entries: ReadonlyArray<ScannedEntry>;
  readonly cursor: string | undefined;
}

/**
 * Keeps rendered listings fresh. A builder gets a claim, lists only after that, and stores its page
 * under the claim. Invalidating removes claims too, so a page from before an event is never stored.
 */
export class ListingCache extends Context.Service<
  ListingCache,
  {
    readonly lookup: (slot: ListingSlot) => Effect.Effect<CacheEntry | undefined, StorageError>;
    /**
     * Puts a claim that was never used before in place of the entry whose token is `replacing`, or
     * into an empty slot. Gives its token, or undefined if the slot holds something else by now.
     */
    readonly claim: (
      slot: ListingSlot,
      replacing?: string,
    ) => Effect.Effect<string | undefined, StorageError>;
    /** Stores the page if the claim is still there, and says whether it did. May take seconds. */
    readonly store: (
      slot: ListingSlot,
      claim: string,
      page: RenderedPage,
    ) => Effect.Effect<boolean, StorageError>;
    /** Empties these directories' slots, in every format. */
    readonly invalidate: (prefixes: ReadonlyArray<string>) => Effect.Effect<void, StorageError>;
    /** The most prefixes that `invalidate` takes at once. */
    readonly invalidateLimit: number;
    /** Walks all that is stored. A cursor stays usable from one invocation to the next. */
    readonly scan: (cursor?: string) => Effect.Effect<ScanPage, StorageError>;
    readonly remove: (id: string) => Effect.Effect<void, StorageError>;
  }
>()("effect-r2-serve/ListingCache") {}
