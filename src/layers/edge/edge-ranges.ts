import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { resolveRange, type Span } from "../../domain/http/ranges.ts";
import { limits } from "../../domain/limits.ts";
import {
  type ByteRange,
  type Condition,
  type ObjectInfo,
  meetsCondition,
  type StoredObject,
} from "../../domain/storage/object.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { EdgeCachePolicy } from "../../services/call-context/edge-cache-policy.ts";
import { discard } from "../../support/streams.ts";
import {
  type EdgeKey,
  type EdgeStore,
  forbidsKeeping,
  parseCachedInfo,
  toCachedInfo,
} from "./edge-store.ts";

const rangeKey = (key: string, { etag }: ObjectInfo, { offset, length }: Span): EdgeKey => ({
  kind: "range",
  name: JSON.stringify([key, etag, offset, length]),
});

/**
 * Reads one range of an object that is not cached whole. Ranges are cached under the etag, and
 * one entry names the current etag. Once any read finds a new version, no old range is served.
 */
export const readRange: (
  from: { readonly bucket: Bucket["Service"]; readonly store: EdgeStore },
  policy: EdgeCachePolicy,
  key: string,
  options: { readonly range: ByteRange; readonly onlyIf: Condition | undefined },
) => Effect.Effect<StoredObject | undefined, StorageError> = Effect.fnUntraced(function* (
  { bucket, store },
  policy,
  key,
  { range, onlyIf },
) {
  const versionKey: EdgeKey = { kind: "version", name: key };
  const version = yield* store.match(policy, versionKey);
  discard(version?.body);
  const known = version?.metadata ? parseCachedInfo(version.metadata) : undefined;
  if (known) {
    if (!meetsCondition(known, onlyIf)) return known;
    const span = resolveRange(range, known.size);
    const copy = span && (yield* store.match(policy, rangeKey(key, known, span)));
    if (copy?.body) return { ...known, body: copy.body };
  }

  const storing = { ...policy, mayStore: true };
  const object = yield* bucket.get(key, { range, onlyIf });
  if (object === undefined || forbidsKeeping(object)) {
    if (known) yield* store.putMissing(storing, versionKey);
    return object;
  }
  const info = toCachedInfo(object);
  yield* store.put(storing, versionKey, info);
  const span = resolveRange(range, object.size);
  if (!object.body || !span || span.length > limits.edgeObjectBytes) return object;
  const [body, forCache] = object.body.tee();
  yield* store.put(storing, rangeKey(key, info, span), null, { body: forCache, size: span.length });
  return { ...info, body };
});
