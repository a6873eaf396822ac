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

interface StoredEntry {
  readonly slot: ListingSlot;
  readonly token: string;
  readonly writtenAt: number;
  /** Absent in a claim. */
  readonly page: RenderedPage | undefined;
}

const idOf = ({ prefix, format }: ListingSlot): string => `${prefix}.${format}`;

const toEntry = ({ token, page }: StoredEntry): CacheEntry =>
  page
    ? { _tag: "Page", token, summary: page.summary, body: streamOf(page.bytes) }
    : { _tag: "Claim", token };

const toScanned = ({ slot, page, writtenAt }: StoredEntry): ScannedEntry =>
  page
    ? { _tag: "Page", id: idOf(slot), slot, summary: page.summary }
    : { _tag: "Claim", id: idOf(slot), claimedAt: writtenAt };

function makeMemoryListingCache(): ListingCache["Service"] {
  const entries = new Map<string, StoredEntry>();
  let writes = 0;

  const compareAndSwap = (
    slot: ListingSlot,
    expected: string | undefined,
    page?: RenderedPage,
  ): Effect.Effect<string | undefined> =>
    Effect.map(Clock.currentTimeMillis, (writtenAt) => {
      if (entries.get(idOf(slot))?.token !== expected) return undefined;
      const token = String(++writes);
      entries.set(idOf(slot), { slot, token, writtenAt, page });
      return token;
    });

  return {
    lookup: (slot) =>
      Effect.sync(() => {
        const found = entries.get(idOf(slot));
        return found && toEntry(found);
      }),
    claim: (slot, replacing) => compareAndSwap(slot, replacing),
    store: (slot, claim, page) =>
      Effect.map(compareAndSwap(slot, claim, page), (token) => token !== undefined),
    invalidate: (prefixes) =>
      Effect.sync(() => {
        for (const slot of slotsOf(prefixes)) entries.delete(idOf(slot));
      }),
    invalidateLimit: 1000,
    scan: () =>
      Effect.sync(() => ({
        entries: [...entries.values()].map(toScanned).sort((a, b) => compareUtf8(a.id, b.id)),
        cursor: undefined,
      })),
    remove: (id) => Effect.sync(() => void entries.delete(id)),
  };
}

/** Keeps listings in this process, one for each directory and format. No other process sees them. */
export const memoryListingCacheLayer: Layer.Layer<ListingCache> = Layer.sync(
  ListingCache,
  makeMemoryListingCache,
);
