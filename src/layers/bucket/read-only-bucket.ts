import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { rangeRefused, StorageError } from "../../support/errors.ts";
import { resolveRange } from "../../domain/http/ranges.ts";
import { infoOf, type ObjectInfo, meetsCondition } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { type Body, discard, streamOf, withLength } from "../../support/streams.ts";
import { compareUtf8 } from "../../support/text.ts";
import { checkKey, checkLimit, listPage, refuse } from "./r2-rules.ts";

/**
 * The least that a store must do to be served. Each function may return a promise. A function that
 * throws is retried, unless it throws a `StorageError` of the kind `permanent`.
 */
export interface ObjectSource<Info extends ObjectInfo = ObjectInfo> {
  /** Undefined if there is no such object. */
  head(key: string): Info | undefined | Promise<Info | undefined>;
  /**
   * Every object whose key starts with `prefix`, at any depth, in any order. Others are ignored. It
   * is called again for each page of 1,000 entries.
   */
  list(prefix: string): Iterable<ObjectInfo> | Promise<Iterable<ObjectInfo>>;
  /** The bytes from `start` up to but not including `end`, of an object that `head` just returned. */
  read(object: Info, start: number, end: number): Bytes | Promise<Bytes>;
}

type Bytes = Uint8Array | ReadableStream<Uint8Array>;

const READ_ONLY = "the bucket is read-only";

/**
 * The members that make a Bucket read-only. `put` and `delete` fail with the kind `permanent`.
 *
 * @example
 * Bucket.of({ get, head, list, ...noWrites });
 */
export const noWrites: Pick<Bucket["Service"], "put" | "delete" | "readOnly"> = {
  readOnly: true,
  put: (key) => refuse("put", key, READ_ONLY),
  delete: (keys) => refuse("delete", keys[0] ?? "", READ_ONLY),
};

const callSource = <A>(
  operation: string,
  key: string,
  call: (signal: AbortSignal) => Promise<A>,
): Effect.Effect<A, StorageError> =>
  Effect.tryPromise({
    try: call,
    catch: (cause) =>
      cause instanceof StorageError
        ? cause
        : new StorageError({ kind: "transient", operation, key, cause }),
  });

function makeReadOnlyBucket<Info extends ObjectInfo>(
  source: ObjectSource<Info>,
): Bucket["Service"] {
  const find = (operation: string, key: string): Effect.Effect<Info | undefined, StorageError> =>
    Effect.andThen(
      checkKey(operation, key),
      callSource(operation, key, async () => (await source.head(key)) ?? undefined),
    );

  const read = (object: Info, start: number, length: number): Effect.Effect<Body, StorageError> =>
    callSource("get", object.key, async (signal) => {
      const bytes =
        length > 0 ? await source.read(object, start, start + length) : new Uint8Array();
      if (bytes instanceof ReadableStream) {
        if (signal.aborted) discard(bytes);
        return withLength(bytes, length);
      }
      if (bytes.length === length) return streamOf(bytes);
      throw new Error(`read gave ${bytes.length} bytes where ${length} were asked for`);
    });

  return {
    ...noWrites,
    head: (key) => Effect.map(find("head", key), (object) => object && infoOf(object)),
    get: Effect.fnUntraced(function* (key, { range, onlyIf } = {}) {
      const object = yield* find("get", key);
      if (object === undefined) return undefined;
      const info = infoOf(object);
      if (!meetsCondition(info, onlyIf)) return info;
      const span = range ? resolveRange(range, info.size) : { offset: 0, length: info.size };
      if (span === undefined) return yield* rangeRefused(key);
      return { ...info, body: yield* read(object, span.offset, span.length) };
    }),
    list: (options) =>
      Effect.andThen(
        checkLimit(options),
        callSource("list", options.prefix, async () => {
          const byKey = new Map<string, ObjectInfo>();
          for (const object of await source.list(options.prefix))
            if (object.key.startsWith(options.prefix)) byKey.set(object.key, infoOf(object));
          return listPage([...byKey.keys()].sort(compareUtf8), (key) => byKey.get(key), options);
        }),
      ),
  };
}

/**
 * A read-only Bucket on any source of objects. It adds conditions, ranges, folders, order and
 * paging.
 *
 * @example
 * const bytes = new TextEncoder().encode("Hello");
 * const files = [{ key: "hello.txt", size: 5, etag: "v1", uploaded: new Date(0), bytes }];
 * const bucket = readOnlyBucketLayer({
 *   head: (key) => files.find((file) => file.key === key),
 *   list: (prefix) => files.filter((file) => file.key.startsWith(prefix)),
 *   read: (file, start, end) => file.bytes.subarray(start, end),
 * });
 */
export const readOnlyBucketLayer = <Info extends ObjectInfo>(
  source: ObjectSource<Info>,
): Layer.Layer<Bucket> => Layer.succeed(Bucket, makeReadOnlyBucket(source));
