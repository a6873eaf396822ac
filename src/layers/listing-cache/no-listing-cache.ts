import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { ListingCache } from "../../services/listing-cache.ts";

/** Holds nothing and grants no claim, so each listing is built when it is asked for. */
export const noListingCache: ListingCache["Service"] = {
  lookup: () => Effect.undefined,
  claim: () => Effect.undefined,
  store: () => Effect.succeed(false),
  invalidate: () => Effect.void,
  invalidateLimit: limits.keysPerDelete,
  scan: () => Effect.succeed({ entries: [], cursor: undefined }),
  remove: () => Effect.void,
};
