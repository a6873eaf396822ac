import * as Effect from "effect/Effect";
import { rangeRefused } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import { isReleasesKey } from "../../domain/releases/keys.ts";
import { satisfies } from "../../domain/storage/object.ts";
import { rangeHeader, resolveRange } from "../../domain/http/ranges.ts";
import { discard } from "../../support/streams.ts";
import type { Bucket, GetOptions, ListOptions } from "../../services/bucket.ts";
import { type EdgePermit, underPermit } from "../../services/call-context/edge-cache-policy.ts";
import type { EdgeKey, EdgeStore } from "./edge-store.ts";
import { readRange } from "./edge-ranges.ts";
import { parseNote, toNote } from "./object-note.ts";

const objectKey = (name: string): EdgeKey => ({ kind: "object", name });

/** Answers reads from the edge: objects, ranges, missing objects, and prefixes with no key below them. */
export function edgeBucket(
  bucket: Bucket["Service"],
  store: EdgeStore,
  root: string,
): Bucket["Service"] {
  // A part of a release is missing only while that is damaged, and its repair must show at once.
  const keepMiss = (permit: EdgePermit, key: string): Effect.Effect<void> =>
    isReleasesKey(key) ? Effect.void : store.keep(permit, objectKey(key), null);

  const get = Effect.fnUntraced(function* (
    permit: EdgePermit,
    key: string,
    options: GetOptions = {},
  ) {
    const { range, onlyIf } = options;
    const copy = yield* store.find(permit, objectKey(key), range && rangeHeader(range));
    let isRefused = copy?.status === 416;
    if (copy?.note) {
      const info = parseNote(copy.note);
      if (info === undefined || !satisfies(info, onlyIf)) {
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
    if (range && permit.hasOneRange)
      return yield* readRange({ bucket, store }, permit, key, { range, onlyIf });

    const object = yield* bucket.get(key, options);
    if (object === undefined) yield* keepMiss(permit, key);
    if (!object?.body || range || !permit.fills || object.size > limits.edgeObjectBytes)
      return object;
    const info = toNote(object);
    const [body, kept] = object.body.tee();
    yield* store.keep(permit, objectKey(key), info, { body: kept, size: info.size });
    return { ...info, body };
  });

  const head = Effect.fnUntraced(function* (permit: EdgePermit, key: string) {
    const copy = yield* store.find(permit, objectKey(key));
    discard(copy?.body);
    if (copy?.note) return parseNote(copy.note);
    const object = yield* bucket.head(key);
    if (object === undefined) yield* keepMiss(permit, key);
    return object;
  });

  const list = Effect.fnUntraced(function* (permit: EdgePermit, options: ListOptions) {
    // An empty root is still a page, and a stale page must never reach the listing cache.
    if (options.cursor || options.startAfter || options.prefix === root)
      return yield* bucket.list(options);
    if (yield* isKnownEmpty(store, permit, options.prefix))
      return { objects: [], prefixes: [], cursor: undefined };
    const page = yield* bucket.list(options);
    if (page.objects.length + page.prefixes.length === 0 && page.cursor === undefined) {
      yield* store.keep(permit, { kind: "empty", name: options.prefix }, null);
    }
    return page;
  });

  return {
    get: underPermit(get, bucket.get),
    head: underPermit(head, bucket.head),
    list: underPermit(list, bucket.list),
    put: bucket.put,
    delete: bucket.delete,
    readOnly: bucket.readOnly,
    snapshot: bucket.snapshot,
  };
}

export const isKnownEmpty = (
  store: EdgeStore,
  permit: EdgePermit,
  prefix: string,
): Effect.Effect<boolean> =>
  Effect.map(store.find(permit, { kind: "empty", name: prefix }), (copy) => {
    discard(copy?.body);
    return copy !== undefined;
  });
