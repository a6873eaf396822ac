import * as Effect from "effect/Effect";
import { rangeRefused } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import { isReleasesKey } from "../../domain/releases/keys.ts";
import { meetsCondition } from "../../domain/storage/object.ts";
import { rangeHeader, resolveRange } from "../../domain/http/ranges.ts";
import { discard } from "../../support/streams.ts";
import type { Bucket, GetOptions, ListOptions } from "../../services/bucket.ts";
import {
  type EdgeCachePolicy,
  throughEdgeIfAllowed,
} from "../../services/call-context/edge-cache-policy.ts";
import {
  type EdgeKey,
  type EdgeStore,
  forbidsKeeping,
  parseCachedInfo,
  toCachedInfo,
} from "./edge-store.ts";
import { readRange } from "./edge-ranges.ts";

const objectKey = (name: string): EdgeKey => ({ kind: "object", name });

/** Answers reads from the edge: objects, ranges, missing objects, and prefixes with no key below them. */
export function edgeBucket(
  bucket: Bucket["Service"],
  store: EdgeStore,
  root: string,
): Bucket["Service"] {
  // A release's blob is missing only if the release is damaged, and a repair must show at once.
  const cacheMissing = (policy: EdgeCachePolicy, key: string): Effect.Effect<void> =>
    isReleasesKey(key) ? Effect.void : store.putMissing(policy, objectKey(key));

  const get = Effect.fnUntraced(function* (
    policy: EdgeCachePolicy,
    key: string,
    options: GetOptions = {},
  ) {
    const { range, onlyIf } = options;
    const copy = yield* store.match(policy, objectKey(key), range && rangeHeader(range));
    let isRefused = copy?.status === 416;
    if (copy?.metadata) {
      const info = parseCachedInfo(copy.metadata);
      if (info === undefined || !meetsCondition(info, onlyIf)) {
        discard(copy.body);
        return info;
      }
      // The cache may ignore a range that covers all of the copy, or none of it.
      const length = range ? resolveRange(range, info.size)?.length : info.size;
      isRefused = length === undefined;
      if (!isRefused && (copy.status === 206 || length === info.size))
        return { ...info, body: copy.body };
    }
    discard(copy?.body);
    if (isRefused) return yield* rangeRefused(key);
    if (range) return yield* readRange({ bucket, store }, policy, key, { range, onlyIf });

    const object = yield* bucket.get(key, options);
    if (object === undefined) yield* cacheMissing(policy, key);
    if (!object?.body || !policy.mayStore) return object;
    if (object.size > limits.edgeObjectBytes || forbidsKeeping(object)) return object;
    const info = toCachedInfo(object);
    const [body, forCache] = object.body.tee();
    yield* store.put(policy, objectKey(key), info, { body: forCache, size: info.size });
    return { ...info, body };
  });

  const head = Effect.fnUntraced(function* (policy: EdgeCachePolicy, key: string) {
    const copy = yield* store.match(policy, objectKey(key));
    discard(copy?.body);
    if (copy?.metadata) return parseCachedInfo(copy.metadata);
    const object = yield* bucket.head(key);
    if (object === undefined) yield* cacheMissing(policy, key);
    return object;
  });

  const list = Effect.fnUntraced(function* (policy: EdgeCachePolicy, options: ListOptions) {
    // Only "no such folder" is cached. The root has a listing even when it is empty, and a stale
    // listing must never reach the listing cache.
    if (options.cursor || options.startAfter || options.prefix === root)
      return yield* bucket.list(options);
    if (yield* isKnownEmpty(store, policy, options.prefix))
      return { objects: [], prefixes: [], cursor: undefined };
    const page = yield* bucket.list(options);
    if (page.objects.length + page.prefixes.length === 0 && page.cursor === undefined) {
      yield* store.putMissing(policy, { kind: "empty", name: options.prefix });
    }
    return page;
  });

  return {
    get: throughEdgeIfAllowed(get, bucket.get),
    head: throughEdgeIfAllowed(head, bucket.head),
    list: throughEdgeIfAllowed(list, bucket.list),
    put: bucket.put,
    delete: bucket.delete,
    readOnly: bucket.readOnly,
    maxRanges: bucket.maxRanges,
  };
}

export const isKnownEmpty = (
  store: EdgeStore,
  policy: EdgeCachePolicy,
  prefix: string,
): Effect.Effect<boolean> =>
  Effect.map(store.match(policy, { kind: "empty", name: prefix }), (copy) => {
    discard(copy?.body);
    return copy !== undefined;
  });
