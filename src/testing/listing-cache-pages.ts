import * as Effect from "effect/Effect";
import type { ListingSlot } from "../domain/listing/listing-record.ts";
import { discard } from "../support/streams.ts";
import { compareUtf8 } from "../support/text.ts";
import { type Cases, type Check, expectEqual, expectPresent } from "./conformance.ts";
import {
  type Cache,
  expectSlotContent,
  htmlSlot,
  pageOf,
  scanAll,
  storePage,
} from "./listing-fixtures.ts";

const label = ({ prefix, format }: ListingSlot): string => `${prefix} as ${format}`;

/** All at once, since a store may take seconds. */
const storeAll = (cache: Cache, slots: Array<ListingSlot>): Check =>
  Effect.forEach(slots, (slot) => storePage(cache, slot, label(slot)), {
    concurrency: "unbounded",
    discard: true,
  });

export const pageCases: Cases<Cache> = {
  "a stored page comes back with its summary": Effect.fnUntraced(function* (cache, dir) {
    const text = "<li>Zoë 😀\n".repeat(10_000);
    yield* expectSlotContent(cache, htmlSlot(dir), undefined);
    yield* storePage(cache, htmlSlot(dir), text);
    yield* expectSlotContent(cache, htmlSlot(dir), text);
    const entry = yield* cache.lookup(htmlSlot(dir));
    const page = entry?._tag === "Page" ? entry : undefined;
    discard(page?.body);
    yield* expectEqual("the summary", { ...page?.summary }, pageOf(text).summary);
  }),

  "a page is replaced through its token": Effect.fnUntraced(function* (cache, dir) {
    yield* storePage(cache, htmlSlot(dir), "old");
    yield* storePage(
      cache,
      htmlSlot(dir),
      "new",
      yield* expectSlotContent(cache, htmlSlot(dir), "old"),
    );
    yield* expectSlotContent(cache, htmlSlot(dir), "new");
  }),

  "long and awkward prefixes have slots of their own": Effect.fnUntraced(function* (cache, dir) {
    // Too long for a key of 512 bytes, then for one of 1,024, and alike up to their ends.
    const long = [600, 960].flatMap((length) => ["a", "b"].map((end) => end.padStart(length, "x")));
    const names = [...long, "é".repeat(200), "a/b", "a%2Fb", "a b", "A b", "?#<&"];
    const slots = names.map((name) => htmlSlot(`${dir}${name}/`));
    yield* storeAll(cache, slots);
    for (const slot of slots) {
      yield* expectSlotContent(cache, slot, label(slot));
      yield* cache.invalidate([slot.prefix]);
      yield* expectSlotContent(cache, slot, undefined);
    }
  }),

  "invalidate empties both formats, and no other slot": Effect.fnUntraced(function* (cache, dir) {
    const emptied: Array<ListingSlot> = [
      htmlSlot(`${dir}a/`),
      { prefix: `${dir}a/`, format: "json" },
    ];
    const kept = [dir, `${dir}a/b/`, `${dir}ab/`].map(htmlSlot);
    yield* storeAll(cache, [...emptied, ...kept]);
    for (const slot of emptied) yield* expectSlotContent(cache, slot, label(slot));
    yield* cache.invalidate([`${dir}a/`]);
    for (const slot of emptied) yield* expectSlotContent(cache, slot, undefined);
    for (const slot of kept) yield* expectSlotContent(cache, slot, label(slot));
  }),

  "invalidate takes as many prefixes as it says": Effect.fnUntraced(function* (cache, dir) {
    const limit = cache.invalidateLimit;
    yield* expectEqual("invalidateLimit is 1 or more", Number.isInteger(limit) && limit > 0, true);
    const missing = Array.from({ length: Math.min(limit, 5000) - 1 }, (_, n) => `${dir}${n}/`);
    yield* storePage(cache, htmlSlot(dir), "page");
    yield* cache.invalidate([...missing, dir]);
    yield* expectSlotContent(cache, htmlSlot(dir), undefined);
  }),

  "scan finds every page in order, and remove takes its id": Effect.fnUntraced(
    function* (cache, dir) {
      const slots = [..."lkjihgfedcba", "x".repeat(500)].map((name) => htmlSlot(`${dir}${name}/`));
      yield* storeAll(cache, slots);
      const entries = yield* scanAll(cache);
      const ids = entries.map(({ id }) => id);
      yield* expectEqual("the ids", ids, [...new Set(ids)].sort(compareUtf8));
      for (const slot of slots) {
        const pages = entries.filter((entry) => entry._tag === "Page");
        const found = pages.find((page) => label(page.slot) === label(slot));
        const { id, summary } = yield* expectPresent(`${label(slot)} in the scan`, found);
        yield* expectEqual("its summary", { ...summary }, pageOf(label(slot)).summary);
        yield* expectSlotContent(cache, slot, label(slot));
        yield* cache.remove(id);
        yield* cache.remove(id);
        yield* expectSlotContent(cache, slot, undefined);
      }
    },
  ),
};
