import type { StorageError } from "../support/errors.ts";
import type { Site } from "./site.ts";
import { BoundedCache } from "../support/bounded-cache.ts";
import { InFlight } from "../support/in-flight.ts";
import type { BuiltPage } from "../programs/listings/build-listing.ts";

/** What an isolate knows of its other requests for one site's listings. */
export interface ListingMemory {
  readonly builds: InFlight<BuiltPage | undefined, StorageError>;
  /** By slot: when its page was last found expired. */
  readonly expiredAt: BoundedCache<number>;
  /** By rewritten path: the ETag of a page from which that path's own rules hid nothing more. */
  readonly etagsSafeAt: BoundedCache<string>;
}

const memories = new WeakMap<Site["cache"], ListingMemory>();

export function memoryOf({ cache }: Site): ListingMemory {
  const memory = memories.get(cache) ?? {
    builds: new InFlight(),
    expiredAt: new BoundedCache(),
    etagsSafeAt: new BoundedCache(),
  };
  memories.set(cache, memory);
  return memory;
}
