import * as Effect from "effect/Effect";
import type { ListingSlot, RenderedPage } from "../../../domain/listing/listing-record.ts";
import type { ListingCache } from "../../../services/listing-cache.ts";
import type { CachePartition } from "../../../support/bounded-cache.ts";
import { streamOf } from "../../../support/streams.ts";
import { noListingCache } from "../../listing-cache/no-listing-cache.ts";

/**
 * Keeps a release's listings in memory. A release never changes, so no upload can race with a
 * build. An empty slot is therefore reported as claimed already, and the request lists the
 * directory only once.
 */
export function releaseListings(
  memory: CachePartition<RenderedPage>,
  version: string,
): ListingCache["Service"] {
  // Claims need not be told apart, so any fixed text serves as their token.
  const token = version;
  const idOf = ({ format, prefix }: ListingSlot): string => `${version}/${format}/${prefix}`;
  return {
    ...noListingCache,
    lookup: (slot) =>
      Effect.sync(() => {
        const page = memory.get(idOf(slot));
        return page
          ? { _tag: "Page", token, summary: page.summary, body: streamOf(page.bytes) }
          : { _tag: "Claim", token };
      }),
    claim: () => Effect.succeed(token),
    store: (slot, _claim, page) =>
      Effect.sync(() => {
        memory.set(idOf(slot), page, page.bytes.length);
        return true;
      }),
  };
}
