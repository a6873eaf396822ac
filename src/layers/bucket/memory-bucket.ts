import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { rangeRefused } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import { type ObjectInfo, meetsCondition } from "../../domain/storage/object.ts";
import { resolveRange } from "../../domain/http/ranges.ts";
import { streamOf } from "../../support/streams.ts";
import { compareUtf8, fitsBytes, nfc, utf8 } from "../../support/text.ts";
import { Bucket, type PutOptions } from "../../services/bucket.ts";
import { onceInProgram } from "../site/program-memo-map.ts";
import { checkKey, checkLimit, listPage, refuse } from "./r2-rules.ts";

/** Objects to start with, by key. */
export type MemoryObjects = Readonly<Record<string, string | Uint8Array>>;

interface Stored {
  readonly info: ObjectInfo;
  readonly bytes: Uint8Array;
}

const METADATA_BYTES = 8192;

/** An etag depends on the bytes alone, as in R2. It is FNV-1a, so that a write stays synchronous. */
function etagOf(bytes: Uint8Array): string {
  return [0x811c9dc5, 0x9e3779b9, 0x85ebca6b, 0xc2b2ae35]
    .map((seed) => bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), seed))
    .map((hash) => (hash >>> 0).toString(16).padStart(8, "0"))
    .join("");
}

export const makeMemoryBucket: (objects?: MemoryObjects) => Effect.Effect<Bucket["Service"]> =
  Effect.fnUntraced(function* (initial = {}) {
    // Keyed by NFC form, since R2 treats equivalent Unicode spellings as one object.
    const stored = new Map<string, Stored>();
    let sortedKeys: Array<string> | undefined;

    function write(
      key: string,
      bytes: Uint8Array,
      now: number,
      options: PutOptions = {},
    ): ObjectInfo {
      const { httpMetadata = {}, customMetadata = {} } = options;
      const info = {
        key,
        size: bytes.length,
        etag: etagOf(bytes),
        uploaded: new Date(now),
        httpMetadata,
        customMetadata,
      };
      if (!stored.has(nfc(key))) sortedKeys = undefined;
      stored.set(nfc(key), { info, bytes: Uint8Array.from(bytes) });
      return info;
    }

    const startedAt = yield* Clock.currentTimeMillis;
    for (const [key, body] of Object.entries(initial)) {
      write(key, typeof body === "string" ? utf8(body) : body, startedAt);
    }

    return Bucket.of({
      head: (key) => Effect.map(checkKey("head", key), () => stored.get(nfc(key))?.info),
      get: Effect.fnUntraced(function* (key, { range, onlyIf } = {}) {
        yield* checkKey("get", key);
        const found = stored.get(nfc(key));
        if (found === undefined || !meetsCondition(found.info, onlyIf)) return found?.info;
        const { info, bytes } = found;
        const span = range ? resolveRange(range, info.size) : { offset: 0, length: info.size };
        if (span === undefined) return yield* rangeRefused(key);
        return { ...info, body: streamOf(bytes.subarray(span.offset, span.offset + span.length)) };
      }),
      put: Effect.fnUntraced(function* (key, body, options = {}) {
        yield* checkKey("put", key);
        const metadataText = Object.entries(options.customMetadata ?? {})
          .flat()
          .join("");
        if (!fitsBytes(metadataText, METADATA_BYTES)) {
          return yield* refuse("put", key, "the custom metadata is too large");
        }
        const now = yield* Clock.currentTimeMillis;
        if (!meetsCondition(stored.get(nfc(key))?.info, options.onlyIf)) return undefined;
        return { etag: write(key, body, now, options).etag };
      }),
      delete: Effect.fnUntraced(function* (keys) {
        if (keys.length > limits.keysPerDelete) {
          yield* refuse("delete", keys[0] ?? "", "too many keys");
        }
        for (const key of keys) yield* checkKey("delete", key);
        for (const key of keys) if (stored.delete(nfc(key))) sortedKeys = undefined;
      }),
      list: (options) =>
        Effect.map(checkLimit(options), () => {
          sortedKeys ??= [...stored.keys()].sort(compareUtf8);
          const startAfter = options.startAfter && nfc(options.startAfter);
          const asked = { ...options, prefix: nfc(options.prefix), startAfter };
          return listPage(sortedKeys, (key) => stored.get(key)?.info, asked);
        }),
    });
  });

/**
 * A Bucket in memory that behaves as R2 does. All parts of a program that use one such layer share
 * its objects.
 *
 * @example
 * siteLayer({}, { bucket: memoryBucketLayer({ "docs/a.txt": "Hello" }) });
 */
export const memoryBucketLayer = (objects?: MemoryObjects): Layer.Layer<Bucket> =>
  onceInProgram(Layer.effect(Bucket, makeMemoryBucket(objects)));
