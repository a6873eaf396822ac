import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { StorageError } from "../support/errors.ts";
import type {
  ByteRange,
  Condition,
  HttpMetadata,
  ObjectInfo,
  StoredObject,
} from "../domain/storage/object.ts";

/** The options of `Bucket.get`. */
export interface GetOptions {
  /**
   * Read only these bytes. If the object has none of them, `get` fails with a StorageError of the
   * kind `range`. So does any range of an empty object. `resolveRange` fits a range to a size.
   */
  readonly range?: ByteRange;
  /**
   * Return the body only if this condition holds. Test it before the range, with `meetsCondition`.
   */
  readonly onlyIf?: Condition;
}

/** The options of `Bucket.put`. */
export interface PutOptions {
  /**
   * Write only if this condition holds; `meetsCondition` tests it. If the key has no object,
   * `etagDoesNotMatch` holds and every other condition fails.
   */
  readonly onlyIf?: Condition;
  /**
   * Stored with the object, and returned by `get` and `head`. `contentEncoding` is only a label:
   * the Bucket neither compresses nor decompresses the bytes.
   */
  readonly httpMetadata?: HttpMetadata;
  /**
   * Names and values of any text. If they take more than 8,192 bytes in all, `put` writes nothing
   * and fails with the kind `permanent`.
   */
  readonly customMetadata?: Readonly<Record<string, string>>;
}

/** The options of `Bucket.list`. */
export interface ListOptions {
  /** List the keys that start with this text, or equal it. It need not end in a slash. */
  readonly prefix: string;
  /**
   * Lists one level only. A key that has the delimiter after `prefix` is left out of `objects`, and
   * its subfolder appears once in `prefixes`.
   */
  readonly delimiter?: "/";
  /**
   * The `cursor` of the previous page, which may have been listed in another invocation or with
   * another `limit`. A cursor must hold the whole position, because the server sends no
   * `startAfter` with it.
   */
  readonly cursor?: string;
  /**
   * List only the keys that sort after this one. With a delimiter, a subfolder is listed if any of
   * its keys sorts later, even if `startAfter` lies inside that subfolder.
   */
  readonly startAfter?: string;
  /**
   * The most entries on the page, counting objects and prefixes together. Default: 1,000. A limit
   * outside 1 to 1,000 fails with the kind `permanent`.
   */
  readonly limit?: number;
  /** Asks for each object's `customMetadata`, and its `httpMetadata` if the store can list that. */
  readonly withCustomMetadata?: boolean;
}

/**
 * One page of `Bucket.list`, with keys in the order of their UTF-8 bytes. Any page may be short or
 * empty: only an undefined `cursor` marks the last page.
 */
export interface ListPage {
  /**
   * Each object has the same size, etag and date as `head` returns. `httpMetadata` may be left out,
   * and so may `customMetadata` unless `withCustomMetadata` is set.
   */
  readonly objects: ReadonlyArray<ObjectInfo>;
  /** The subfolders, each as a full key prefix with its trailing slash, such as `docs/api/`. */
  readonly prefixes: ReadonlyArray<string>;
  readonly cursor: string | undefined;
}

/**
 * The store that the server reads files from. It must be strongly consistent: a read sees every
 * write that has finished. A missing object is `undefined`, never an error.
 *
 * A Bucket makes one attempt for each call. The programs add retries and timeouts.
 *
 * A key is any text of up to 1,024 UTF-8 bytes, and is stored as it is, with any `%`, `+`, `//` or
 * trailing slash. A longer key fails with the kind `permanent`, in a read too.
 *
 * `bucketConformance` tests a Bucket against this contract. For a store that is only read,
 * `readOnlyBucketLayer` builds a Bucket from three functions.
 *
 * @example
 * const sizeOf = Effect.fn(function* (key: string) {
 *   const bucket = yield* Bucket;
 *   return (yield* bucket.head(key))?.size;
 * });
 */
export class Bucket extends Context.Service<
  Bucket,
  {
    /**
     * Reads an object. Returns undefined for a missing key, whatever the options. If `onlyIf` does
     * not hold, the object has no `body`. An empty object has an empty `body`.
     *
     * The body must stay readable after the effect has ended. In a Worker, a body that JavaScript
     * makes must be a `FixedLengthStream`, or the response has no `Content-Length`.
     */
    readonly get: (
      key: string,
      options?: GetOptions,
    ) => Effect.Effect<StoredObject | undefined, StorageError>;
    /** Describes an object without reading its bytes. Returns undefined for a missing key. */
    readonly head: (key: string) => Effect.Effect<ObjectInfo | undefined, StorageError>;
    /** Lists one page of keys. */
    readonly list: (options: ListOptions) => Effect.Effect<ListPage, StorageError>;
    /**
     * Replaces the object's bytes and all its metadata, and sets `uploaded` to now. Returns the new
     * etag, or undefined if `onlyIf` does not hold. Different bytes must get different etags.
     * Testing the condition and writing must be one atomic step.
     */
    readonly put: (
      key: string,
      body: Uint8Array,
      options?: PutOptions,
    ) => Effect.Effect<{ readonly etag: string } | undefined, StorageError>;
    /** Deletes up to 1,000 keys. A missing key is not an error. */
    readonly delete: (keys: ReadonlyArray<string>) => Effect.Effect<void, StorageError>;
    /**
     * If true, the server never calls `put` or `delete`, and caches no listing in this Bucket.
     * `noWrites` sets it.
     */
    readonly readOnly?: boolean;
    /**
     * The most ranges that one request may ask for, since each costs a `get`. A request for more is
     * answered with the whole object. The server never allows more than 50.
     */
    readonly maxRanges?: number;
  }
>()("effect-r2-serve/Bucket") {}
