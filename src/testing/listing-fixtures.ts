import * as Effect from "effect/Effect";
import type { StorageError } from "../support/errors.ts";
import type { ListingSlot, RenderedPage } from "../domain/listing/listing-record.ts";
import { utf8 } from "../support/text.ts";
import type { ListingCache, ScannedEntry } from "../services/listing-cache.ts";
import {
  allPages,
  type Check,
  type ConformanceError,
  expectEqual,
  expectPresent,
  readText,
} from "./conformance.ts";

export type Cache = ListingCache["Service"];

export const htmlSlot = (prefix: string): ListingSlot => ({ prefix, format: "html" });

export const pageOf = (text: string): RenderedPage => ({
  bytes: utf8(text),
  summary: {
    fingerprint: "config/router/renderer",
    etag: "0123456789abcdef",
    contentType: "text/html; charset=utf-8",
    size: utf8(text).length,
    builtAt: 1_800_000_000_123,
    after: 'Zoë  "😀"/',
  },
});

export const takeClaim = (
  cache: Cache,
  slot: ListingSlot,
  replacing?: string,
): Effect.Effect<string, ConformanceError | StorageError> =>
  Effect.flatMap(cache.claim(slot, replacing), (token) => expectPresent("claim", token));

export const storePage = (
  cache: Cache,
  slot: ListingSlot,
  text: string,
  replacing?: string,
): Check =>
  takeClaim(cache, slot, replacing).pipe(
    Effect.flatMap((claim) => cache.store(slot, claim, pageOf(text))),
    Effect.flatMap((isStored) => expectEqual("store", isStored, true)),
  );

/** `expected` is a page's text, "Claim", or undefined for an empty slot. Gives the entry's token. */
export const expectSlotContent: (
  cache: Cache,
  slot: ListingSlot,
  expected: string | undefined,
) => Effect.Effect<string | undefined, ConformanceError | StorageError> = Effect.fnUntraced(
  function* (cache, slot, expected) {
    const entry = yield* cache.lookup(slot);
    const content = entry?._tag === "Page" ? yield* readText(entry.body) : entry?._tag;
    yield* expectEqual(`the ${slot.format} slot of ${slot.prefix.slice(-60)}`, content, expected);
    return entry?.token;
  },
);

export const scanAll = (
  cache: Cache,
): Effect.Effect<Array<ScannedEntry>, ConformanceError | StorageError> =>
  Effect.map(allPages(cache.scan), (pages) => pages.flatMap((page) => page.entries));
