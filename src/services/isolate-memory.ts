import * as Context from "effect/Context";
import type { BuiltPage } from "../domain/listing/listing-record.ts";
import { BoundedCache } from "../support/bounded-cache.ts";
import type { StorageError } from "../support/errors.ts";
import { InFlight } from "../support/in-flight.ts";
import type { ListingCache } from "./listing-cache.ts";

class ListingMemory {
  /** The listings that are being built, which concurrent requests share. */
  readonly builds = new InFlight<BuiltPage | undefined, StorageError>();
  /** By cache slot: when a request last found its page expired. */
  readonly lastFoundExpired = new BoundedCache<number>();
  /** By rewritten path: the ETag of a listing from which that path's own rules hid nothing more. */
  readonly verifiedEtags = new BoundedCache<string>();
}

/** What the programs remember between requests. It changes the cost of an answer, never the answer. */
export class ProgramMemory {
  /** By directory or page: the position of the look-up that answered last time. */
  readonly lastAnsweredAt: BoundedCache<number> = new BoundedCache();
  /** Where the cron run goes on, if the bucket is read-only and so cannot store that. By config. */
  readonly checkpoints: WeakMap<object, { cursor?: string; after?: string }> = new WeakMap();
  readonly #listings = new WeakMap<ListingCache["Service"], ListingMemory>();

  /** Kept apart for each ListingCache, so that two buckets never share a listing. */
  listings(cache: ListingCache["Service"]): ListingMemory {
    let memory = this.#listings.get(cache);
    if (memory === undefined) this.#listings.set(cache, (memory = new ListingMemory()));
    return memory;
  }
}

/** `siteLayer` and the Workers give each site its own. Sites put together by hand share the default. */
export const IsolateMemory: Context.Reference<ProgramMemory> = Context.Reference(
  "effect-r2-serve/IsolateMemory",
  { defaultValue: () => new ProgramMemory() },
);
