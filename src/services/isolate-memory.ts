import * as Context from "effect/Context";
import type { BuiltPage } from "../domain/listing/listing-record.ts";
import { BoundedCache } from "../support/bounded-cache.ts";
import type { StorageError } from "../support/errors.ts";
import { InFlight } from "../support/in-flight.ts";
import type { ListingCache } from "./listing-cache.ts";

class ListingMemory {
  /** The listings that are being built, which concurrent requests share. */
  readonly builds = new InFlight<BuiltPage | undefined, StorageError>();
  /** For each cache slot, the time at which a request last found the slot's page expired. */
  readonly lastFoundExpired = new BoundedCache<number>();
  /**
   * For each path that a rewrite leads to a directory: the ETag of that directory's listing, once a
   * request has found that the rules for the requested path hide nothing more in it.
   */
  readonly verifiedEtags = new BoundedCache<string>();
}

/**
 * What the programs remember between requests. Forgetting it may cost storage calls, but never
 * changes a response.
 */
export class IsolateMemory {
  /** For each directory or page, the index of the look-up that answered its last request. */
  readonly lastLookupIndex: BoundedCache<number> = new BoundedCache();
  /**
   * For each config, where the next cron run continues. Used only if the bucket is read-only, and
   * so cannot store a checkpoint.
   */
  readonly checkpoints: WeakMap<object, { cursor?: string; after?: string }> = new WeakMap();
  readonly #listings = new WeakMap<ListingCache["Service"], ListingMemory>();

  /** Kept apart for each ListingCache, so that two buckets never share a listing. */
  listings(cache: ListingCache["Service"]): ListingMemory {
    let memory = this.#listings.get(cache);
    if (memory === undefined) this.#listings.set(cache, (memory = new ListingMemory()));
    return memory;
  }
}

/**
 * `siteLayer` and the Workers give each site a memory of its own. Sites whose layers are put
 * together by hand share the default memory.
 */
export const CurrentIsolateMemory: Context.Reference<IsolateMemory> = Context.Reference(
  "effect-r2-serve/IsolateMemory",
  { defaultValue: () => new IsolateMemory() },
);
