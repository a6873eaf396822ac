import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  type ListingSlot,
  type RenderedPage,
  slotsOf,
} from "../../domain/listing/listing-record.ts";
import { streamOf } from "../../support/streams.ts";
import { compareUtf8 } from "../../support/text.ts";
import { type CacheEntry, ListingCache, type ScannedEntry } from "../../services/listing-cache.ts";

interface Held {
  readonly slot: ListingSlot;
  readonly token: string;
  readonly writtenAt: number;
  /** Absent in a claim. */
  readonly page: RenderedPage | undefined;
}

const idOf = ({ prefix, format }: ListingSlot): string => `${prefix}.${format}`;

const toEntry = ({ token, page }: Held): CacheEntry =>
  page
    ? { _tag: "Page", token, summary: page.summary, body: streamOf(page.bytes) }
    : { _tag: "Claim", token };

const toScanned = ({ slot, page, writtenAt }: Held): ScannedEntry =>
  page
    ? { _tag: "Page", id: idOf(slot), slot, summary: page.summary }
    : { _tag: "Claim", id: idOf(slot), claimedAt: writtenAt };

function makeMemoryListingCache(): ListingCache["Service"] {
  const held = new Map<string, Held>();
  let writes = 0;

  const swap = (
    slot: ListingSlot,
    expected: string | undefined,
    page?: RenderedPage,
  ): Effect.Effect<string | undefined> =>
    Effect.map(Clock.currentTimeMillis, (writtenAt) => {
      if (held.get(idOf(slot))?.token !== expected) return undefined;
      const token = String(++writes);
      held.set(idOf(slot), { slot, token, writtenAt, page });
      return token;
    });

  return {
    lookup: (slot) =>
      Effect.sync(() => {
        const found = held.get(idOf(slot));
        return found && toEntry(found);
      }),
    claim: (slot, replacing) => swap(slot, replacing),
    store: (slot, claim, page) =>
      Effect.map(swap(slot, claim, page), (token) => token !== undefined),
    invalidate: (prefixes) =>
      Effect.sync(() => {
        for (const slot of slotsOf(prefixes)) held.delete(idOf(slot));
      }),
    invalidateLimit: 1000,
    scan: () =>
      Effect.sync(() => ({
        entries: [...held.values()].map(toScanned).sort((a, b) => compareUtf8(a.id, b.id)),
        cursor: undefined,
      })),
    remove: (id) => Effect.sync(() => void held.delete(id)),
  };
}

/** Keeps listings in this process, one for each directory and format. No other process sees them. */
export const memoryListingCacheLayer: Layer.Layer<ListingCache> = Layer.sync(
  ListingCache,
  makeMemoryListingCache,
);
