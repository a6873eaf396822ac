import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  Bucket,
  bucketListingCacheLayer,
  ListingCache,
  settingsLayer,
} from "../../../src/index.ts";
import {
  bucketConformance,
  listingCacheConformance,
  memoryBucketLayer,
  memoryListingCacheLayer,
} from "../../../src/testing.ts";
import { elapse } from "../../support/site.ts";

describe("the memory Bucket", () => {
  for (const { name, run } of bucketConformance({ nfcKeys: true, deleteLimit: true })) {
    it.effect(name, () =>
      Effect.gen(function* () {
        yield* run;
        const { objects } = yield* (yield* Bucket).list({ prefix: "" });
        expect(objects.map(({ key }) => key)).toEqual(["mine"]);
      }).pipe(Effect.provide(memoryBucketLayer({ mine: "kept" }))),
    );
  }
});

describe.each([
  ["memory", memoryListingCacheLayer],
  ["bucket", Layer.provide(bucketListingCacheLayer, [memoryBucketLayer(), settingsLayer()])],
])("the %s ListingCache", (_name, layer) => {
  for (const { name, run } of listingCacheConformance()) {
    it.effect(name, () =>
      Effect.gen(function* () {
        yield* elapse(run);
        expect((yield* (yield* ListingCache).scan()).entries).toEqual([]);
      }).pipe(Effect.provide(layer)),
    );
  }
});

/** What a suite says of a sound layer with some of its methods replaced. */
const complaints = (cases, service, layer, damage) =>
  Effect.forEach(cases, ({ name, run }) =>
    run.pipe(
      Effect.updateService(service, (sound) => ({ ...sound, ...damage(sound) })),
      Effect.provide(layer),
      Effect.match({ onSuccess: () => "", onFailure: ({ message }) => `${name}: ${message}\n` }),
    ),
  ).pipe(Effect.map((lines) => lines.join("")));

describe("the suites catch", () => {
  it.effect.each([
    [
      "an ignored range",
      (b) => ({ get: (key, options) => b.get(key, { ...options, range: undefined }) }),
      'expected "0", got "0123456789"',
    ],
    [
      "an ignored read condition",
      (b) => ({ get: (key, options) => b.get(key, { ...options, onlyIf: undefined }) }),
      "a failed condition",
    ],
    [
      "an ignored write condition",
      (b) => ({ put: (key, body, options) => b.put(key, body, { ...options, onlyIf: undefined }) }),
      "winners: expected 1, got 4",
    ],
    [
      "lost metadata",
      (b) => ({ put: (key, body, options) => b.put(key, body, { onlyIf: options?.onlyIf }) }),
      "metadata comes back",
    ],
    [
      "a plus read as a space",
      (b) => ({ get: (key, options) => b.get(key.replaceAll("+", " "), options) }),
      "need escaping",
    ],
    [
      "a cursor that leads nowhere",
      (b) => ({ list: (options) => b.list({ ...options, cursor: undefined }) }),
      "no last page",
    ],
    [
      "a delete of the first key alone",
      (b) => ({ delete: (keys) => b.delete(keys.slice(0, 1)) }),
      "delete takes",
    ],
  ])("%s", ([, damage, complaint]) =>
    Effect.map(complaints(bucketConformance(), Bucket, memoryBucketLayer(), damage), (said) =>
      expect(said).toContain(complaint),
    ),
  );

  it.effect.each([
    [
      "an invalidation that does nothing",
      () => ({ invalidate: () => Effect.void }),
      "invalidate empties",
    ],
    [
      "formats that share a slot",
      (c) => ({ lookup: (slot) => c.lookup({ ...slot, format: "html" }) }),
      "both formats",
    ],
    [
      "a store that makes its own claim",
      (c) => ({
        store: (slot, claim, page) =>
          Effect.flatMap(c.claim(slot), (fresh) => c.store(slot, fresh ?? claim, page)),
      }),
      "before an invalidation is not stored: store: expected false, got true",
    ],
  ])("%s", ([, damage, complaint]) =>
    Effect.map(
      complaints(listingCacheConformance(), ListingCache, memoryListingCacheLayer, damage),
      (said) => expect(said).toContain(complaint),
    ),
  );
});
