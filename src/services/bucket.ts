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
import type { ListingCache } from "./listing-cache.ts";

export interface GetOptions {
  /**
   * One that holds none of the object's bytes, as any of an empty object, fails with the kind
   * `range`. `resolveRange` works it out.
   */
  readonly range?: ByteRange;
  /** Tested before the range. `meetsCondition` does it. */
  readonly onlyIf?: Condition;
}

export interface PutOptions {
  /** With no object at the key, only `etagDoesNotMatch` holds. `meetsCondition` tests it. */
  readonly onlyIf?: Condition;
  /** `get` and `head` give it back. A `contentEncoding` is a label: the bytes stay as they are. */
  readonly httpMetadata?: HttpMetadata;
  /** Any text. More than 8,192 bytes of names and values fail as `permanent`, and write nothing. */
  readonly customMetadata?: Readonly<Record<string, string>>;
}

export interface ListOptions {
  /** Any start of a key, not only a folder. A key that equals it is listed too. */
  readonly prefix: string;
  /** Folds the keys that hold it after the prefix into `prefixes`. */
  readonly delimiter?: "/";
  /**
   * From the page before, which may have been listed in another invocation or with another `limit`.
   * It holds the whole position: the server sends no `startAfter` with it.
   */
  readonly cursor?: string;
  /** Exclusive. A folded prefix comes again if any of its keys sorts later. */
  readonly startAfter?: string;
  /** Objects and prefixes together: 1 to 1,000, which is the default. Others fail as `permanent`. */
  readonly limit?: number;
  /** Asks for each object's `customMetadata`. */
  readonly withCustomMetadata?: boolean;
}

/** In UTF-8 order. Any page may be short or empty: only a missing `cursor` marks the last. */
export interface ListPage {
  /** With the size, etag and date that `head` gives. Metadata is needed only if it was asked for. */
  readonly objects: ReadonlyArray<ObjectInfo>;
  /** Whole prefixes, with their trailing delimiter. */
  readonly prefixes: ReadonlyArray<string>;
  readonly cursor: string | undefined;
}

/** What one request reads, of a store whose content changes as a whole. */
export interface Snapshot {
  /** Equal for equal content. */
  readonly version: string;
  /** Its `head` should be cheap: the server asks that first, wherever it may save a `get`. */
  readonly bucket: Bucket["Service"];
  /** Takes the ListingCache's place, since that knows nothing of versions. */
  readonly cache: ListingCache["Service"];
  /** For every response, by lower-case name. */
  readonly headers?: Readonly<Record<string, string>>;
  /**
   * Folders that redirect to other folders, as in `{ "latest/": "v1.2.3/" }`. The paths are below
   * `root`, in NFC. For an alias to show in listings, `bucket` must list it as a folder.
   */
  readonly aliases?: Readonly<Record<string, string>> | undefined;
}

/**
 * Strongly consistent object storage. Absence is `undefined`, never an error. A layer makes one
 * attempt each time an effect is run: retries and deadlines are the programs' business.
 *
 * A key is any text of up to 1,024 UTF-8 bytes, and is kept as it is, with its `%`, `+`, `//` or
 * trailing slash. A longer one fails as `permanent`, in a read too.
 *
 * `bucketConformance` tests all that these types say. For a store that is only read,
 * `readOnlyBucketLayer` does most of it for you.
 */
export class Bucket extends Context.Service<
  Bucket,
  {
    /**
     * Undefined for a missing key, whatever the options. If `onlyIf` fails, the object comes
     * without a body; an empty object has an empty one. The body outlives the effect. In a Worker,
     * one that a script makes is sent without a length unless it is a `FixedLengthStream`.
     */
    readonly get: (
      key: string,
      options?: GetOptions,
    ) => Effect.Effect<StoredObject | undefined, StorageError>;
    readonly head: (key: string) => Effect.Effect<ObjectInfo | undefined, StorageError>;
    readonly list: (options: ListOptions) => Effect.Effect<ListPage, StorageError>;
    /**
     * Replaces the bytes and all metadata, and sets `uploaded` to now. Gives the new etag, which
     * differs if the bytes do, or undefined if `onlyIf` failed. Test and write are one atomic step.
     */
    readonly put: (
      key: string,
      body: Uint8Array,
      options?: PutOptions,
    ) => Effect.Effect<{ readonly etag: string } | undefined, StorageError>;
    /** At most 1,000 keys. Missing ones are no error. */
    readonly delete: (keys: ReadonlyArray<string>) => Effect.Effect<void, StorageError>;
    /** The server then never calls `put` or `delete`, and caches no listing here. See `noWrites`. */
    readonly readOnly?: boolean;
    /**
     * Each range of a request costs a `get`. A request with more ranges than this, or than 50, is
     * answered with the whole object.
     */
    readonly maxRanges?: number;
    /** If present, a request reads from its snapshot alone. With none, every path is 404. */
    readonly snapshot?: (request: Request) => Effect.Effect<Snapshot | undefined, StorageError>;
  }
>()("effect-r2-serve/Bucket") {}
