import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { limits } from "../../domain/limits.ts";
import { cachedFormats } from "../../domain/listing/listing.ts";
import {
  fromRecord,
  type ListingSlot,
  listingsPrefix,
  slotKey,
  slotsOf,
  type ListingRecord,
  toRecord,
} from "../../domain/listing/listing-record.ts";
import type { ObjectInfo, StoredObject } from "../../domain/storage/object.ts";
import { withBucketLockAdvice } from "../../domain/storage/bucket-lock.ts";
import { WRITE_GAP_MILLIS } from "../../support/retry.ts";
import { discard } from "../../support/streams.ts";
import { parseJson, toAsciiJson, utf8 } from "../../support/text.ts";
import { Bucket } from "../../services/bucket.ts";
import { type CacheEntry, ListingCache, type ScannedEntry } from "../../services/listing-cache.ts";
import { Settings } from "../../services/settings.ts";
import { noListingCache } from "./no-listing-cache.ts";

const claimMetadata = { claim: "1" };

const isClaim = (object: ObjectInfo): boolean =>
  object.customMetadata?.["claim"] === claimMetadata.claim;

const recordOf = (object: ObjectInfo): ListingRecord | undefined =>
  fromRecord(parseJson(object.customMetadata?.["listing"]));

function toEntry(object: StoredObject): CacheEntry {
  const { etag: token, body } = object;
  const summary = recordOf(object)?.summary;
  if (body && summary?.size === object.size) return { _tag: "Page", token, summary, body };
  discard(body);
  return { _tag: isClaim(object) ? "Claim" : "Foreign", token };
}

function toScanned(object: ObjectInfo): ScannedEntry {
  const id = object.key;
  if (isClaim(object)) return { _tag: "Claim", id, claimedAt: object.uploaded.getTime() };
  const { slot, summary } = recordOf(object) ?? {};
  return slot && summary ? { _tag: "Page", id, slot, summary } : { _tag: "Foreign", id };
}

export function makeBucketListingCache(
  bucket: Bucket["Service"],
  internalPrefix: string,
): ListingCache["Service"] {
  if (bucket.readOnly) return noListingCache;
  const keyOf = (slot: ListingSlot): Effect.Effect<string> =>
    slotKey(internalPrefix, slot, limits.keyBytes);
  const put: typeof bucket.put = (...args) => withBucketLockAdvice(bucket.put(...args));
  const deleteKeys: typeof bucket.delete = (keys) => withBucketLockAdvice(bucket.delete(keys));

  return {
    lookup: Effect.fnUntraced(function* (slot) {
      const object = yield* bucket.get(yield* keyOf(slot));
      return object && toEntry(object);
    }),
    claim: Effect.fnUntraced(function* (slot, replacing) {
      // The token is the etag, which is a digest of the body. A random body makes the token unique.
      const written = yield* put(yield* keyOf(slot), utf8(crypto.randomUUID()), {
        onlyIf: replacing === undefined ? { etagDoesNotMatch: "*" } : { etagMatches: replacing },
        customMetadata: claimMetadata,
      });
      return written?.etag;
    }),
    store: Effect.fnUntraced(function* (slot, claim, { summary, bytes }) {
      // The claim has just been written to the same key, and R2 allows one write a second to a key.
      yield* Effect.sleep(WRITE_GAP_MILLIS);
      const written = yield* put(yield* keyOf(slot), bytes, {
        onlyIf: { etagMatches: claim },
        httpMetadata: { contentType: summary.contentType },
        customMetadata: { listing: toAsciiJson(toRecord({ slot, summary })) },
      });
      return written !== undefined;
    }),
    invalidate: Effect.fnUntraced(function* (prefixes) {
      yield* deleteKeys(yield* Effect.forEach(slotsOf(prefixes), keyOf));
    }),
    invalidateLimit: limits.keysPerDelete / cachedFormats.length,
    scan: (cursor) =>
      Effect.map(
        bucket.list({ prefix: listingsPrefix(internalPrefix), cursor, withCustomMetadata: true }),
        (page) => ({ entries: page.objects.map(toScanned), cursor: page.cursor }),
      ),
    remove: (id) => (id.startsWith(internalPrefix) ? deleteKeys([id]) : Effect.void),
  };
}

/** Caches listings in the Bucket, under the internal prefix. With a read-only Bucket, none is cached. */
export const bucketListingCacheLayer: Layer.Layer<ListingCache, never, Bucket | Settings> =
  Layer.effect(
    ListingCache,
    Effect.gen(function* () {
      return makeBucketListingCache(yield* Bucket, (yield* Settings).internalPrefix);
    }),
  );
