import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { KvBinding } from "../../domain/storage/bindings.ts";
import type { StorageError } from "../../support/errors.ts";
import {
  fromRecord,
  type ListingSlot,
  listingsPrefix,
  slotKey,
  slotsOf,
  toRecord,
} from "../../domain/listing/listing-record.ts";
import { discard, withLength } from "../../support/streams.ts";
import { fitsBytes } from "../../support/text.ts";
import { ListingCache, type ScannedEntry } from "../../services/listing-cache.ts";
import { Settings } from "../../services/settings.ts";
import { callBinding, classifyKvError } from "../bindings/binding-call.ts";

const KEY_BYTES = 512;
const METADATA_BYTES = 1024;
const VALUE_BYTES = 25 * 1024 * 1024;
/** KV has no conditional write, so every claim and entry has the same token. */
const TOKEN = "kv";

function makeKvListingCache(kv: KvBinding, internalPrefix: string): ListingCache["Service"] {
  const keyOf = (slot: ListingSlot): Effect.Effect<string> =>
    slotKey(internalPrefix, slot, KEY_BYTES);
  const remove = (key: string): Effect.Effect<void, StorageError> =>
    callBinding("kv.delete", key, classifyKvError, () => kv.delete(key));

  return {
    lookup: Effect.fnUntraced(function* (slot) {
      const key = yield* keyOf(slot);
      const { value, metadata } = yield* callBinding(
        "kv.get",
        key,
        classifyKvError,
        () => kv.getWithMetadata(key, "stream"),
        (late) => discard(late.value ?? undefined),
      );
      if (value === null) return undefined;
      const summary = fromRecord(metadata)?.summary;
      if (summary)
        return { _tag: "Page", token: TOKEN, summary, body: withLength(value, summary.size) };
      discard(value);
      return { _tag: "Foreign", token: TOKEN };
    }),
    claim: () => Effect.succeed(TOKEN),
    store: Effect.fnUntraced(function* (slot, _claim, { summary, bytes }) {
      const key = yield* keyOf(slot);
      // If the record is too large for KV's metadata, `slot` is left out of it. The page is then
      // still served, but the cron run cannot check the page and removes it.
      const metadata = [toRecord({ slot, summary }), toRecord({ summary })].find((record) =>
        fitsBytes(JSON.stringify(record), METADATA_BYTES),
      );
      if (metadata === undefined || bytes.length > VALUE_BYTES) return false;
      yield* callBinding("kv.put", key, classifyKvError, () => kv.put(key, bytes, { metadata }));
      return true;
    }),
    invalidate: (prefixes) =>
      Effect.forEach(slotsOf(prefixes), (slot) => Effect.flatMap(keyOf(slot), remove), {
        concurrency: "unbounded",
        discard: true,
      }),
    // Each key is a call of its own, and a Worker may wait for six calls at once.
    invalidateLimit: 3,
    scan(cursor) {
      const prefix = listingsPrefix(internalPrefix);
      return Effect.map(
        callBinding("kv.list", prefix, classifyKvError, () => kv.list({ prefix, cursor })),
        (page) => ({
          entries: page.keys.map(({ name: id, metadata }): ScannedEntry => {
            const { slot, summary } = fromRecord(metadata) ?? {};
            return slot && summary ? { _tag: "Page", id, slot, summary } : { _tag: "Foreign", id };
          }),
          cursor: page.list_complete ? undefined : page.cursor,
        }),
      );
    },
    remove: (id) => (id.startsWith(internalPrefix) ? remove(id) : Effect.void),
  };
}

/**
 * Caches listings in a KV namespace. Since KV is eventually consistent, a listing can be stale. A page
 * is not cached if it is over KV's 25 MiB, or if its last name (over about 800 bytes) does not fit
 * KV's metadata.
 */
export const kvListingCacheLayer = (kv: KvBinding): Layer.Layer<ListingCache, never, Settings> =>
  Layer.effect(
    ListingCache,
    Effect.map(Settings, ({ internalPrefix }) => makeKvListingCache(kv, internalPrefix)),
  );
