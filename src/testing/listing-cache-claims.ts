import * as Effect from "effect/Effect";
import { type Cases, expectEqual, expectPresent, expectRecent } from "./conformance.ts";
import {
  type Cache,
  expectSlotContent,
  htmlSlot,
  pageOf,
  scanAll,
  storePage,
  takeClaim,
} from "./listing-fixtures.ts";

export const claimCases: Cases<Cache> = {
  "one of several rival claims wins, and others see it": Effect.fnUntraced(function* (cache, dir) {
    const tokens = yield* Effect.forEach([1, 2, 3, 4], () => cache.claim(htmlSlot(dir)), {
      concurrency: "unbounded",
    });
    const content = yield* expectSlotContent(cache, htmlSlot(dir), "Claim");
    yield* expectEqual("the winners", tokens.filter(Boolean), [content]);
  }),

  "a page from before an invalidation is not stored": Effect.fnUntraced(function* (cache, dir) {
    const claim = yield* takeClaim(cache, htmlSlot(dir));
    yield* cache.invalidate([dir]);
    yield* expectEqual("store", yield* cache.store(htmlSlot(dir), claim, pageOf("stale")), false);
    yield* expectSlotContent(cache, htmlSlot(dir), undefined);
  }),

  "a later claim does not revive an earlier one": Effect.fnUntraced(function* (cache, dir) {
    const earlier = yield* takeClaim(cache, htmlSlot(dir));
    yield* cache.invalidate([dir]);
    const later = yield* takeClaim(cache, htmlSlot(dir));
    yield* expectEqual("store", yield* cache.store(htmlSlot(dir), earlier, pageOf("stale")), false);
    yield* expectEqual("the token", yield* expectSlotContent(cache, htmlSlot(dir), "Claim"), later);
  }),

  "a claim stores one page": Effect.fnUntraced(function* (cache, dir) {
    const claim = yield* takeClaim(cache, htmlSlot(dir));
    yield* expectEqual("store", yield* cache.store(htmlSlot(dir), claim, pageOf("first")), true);
    yield* expectEqual("again", yield* cache.store(htmlSlot(dir), claim, pageOf("second")), false);
    yield* expectSlotContent(cache, htmlSlot(dir), "first");
  }),

  "a claim replaces only the entry that it names": Effect.fnUntraced(function* (cache, dir) {
    const slot = htmlSlot(dir);
    yield* storePage(cache, slot, "page");
    yield* expectEqual("a claim on a full slot", yield* cache.claim(slot), undefined);
    const token = yield* expectSlotContent(cache, slot, "page");
    const claim = yield* takeClaim(cache, slot, token);
    yield* expectEqual("a claim with an old token", yield* cache.claim(slot, token), undefined);
    yield* cache.invalidate([dir]);
    yield* expectEqual("a claim on what is gone", yield* cache.claim(slot, claim), undefined);
  }),

  "scan dates a claim, and remove ends it": Effect.fnUntraced(function* (cache, dir) {
    const before = new Set((yield* scanAll(cache)).map(({ id }) => id));
    yield* takeClaim(cache, htmlSlot(dir));
    const claims = (yield* scanAll(cache)).filter((entry) => entry._tag === "Claim");
    const found = claims.find(({ id }) => !before.has(id));
    const { id, claimedAt } = yield* expectPresent("the claim in the scan", found);
    yield* expectRecent("claimedAt", claimedAt);
    yield* cache.remove(id);
    yield* expectSlotContent(cache, htmlSlot(dir), undefined);
  }),
};
