import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { StorageError } from "../domain/errors.ts";
import type {
  ByteRange,
  Condition,
  HttpMetadata,
  ObjectInfo,
  StoredObject,
} from "../domain/storage/object.ts";

export interface GetOptions {
  /** One that holds none of the object's bytes fails with the kind `range`. */
  readonly range?: ByteRange;
  readonly onlyIf?: Condition;
}

export interface PutOptions {
  readonly onlyIf?: Condition;
  readonly httpMetadata?: HttpMetadata;
  readonly customMetadata?: Readonly<Record<string, string>>;
}

export interface ListOptions {
  readonly prefix: string;
  /** Folds the keys that hold it after the prefix into `prefixes`. */
  readonly delimiter?: "/";
  readonly cursor?: string;
  /** Exclusive. A folded prefix comes again if any of its keys sorts later. */
  readonly startAfter?: string;
  /** Objects and prefixes together: 1 to 1,000, which is the default. */
  readonly limit?: number;
  /** Asks for each object's `customMetadata`. */
  readonly withCustomMetadata?: boolean;
}

/** In UTF-8 order. Any page may be short or empty: only a missing `cursor` marks the last. */
export interface ListPage {
  readonly objects: ReadonlyArray<ObjectInfo>;
  /** Whole prefixes, with their trailing delimiter. */
  readonly prefixes: ReadonlyArray<string>;
  readonly cursor: string | undefined;
}

/**
 * Strongly consistent object storage. Absence is `undefined`, never an error. A layer makes one
 * attempt each time an effect is run: retries and deadlines are the programs' business.
 */
export class Bucket extends Context.Service<
  Bucket,
  {
    /** If `onlyIf` fails, the object comes without a body. */
    readonly get: (
      key: string,
      options?: GetOptions,
    ) => Effect.Effect<StoredObject | undefined, StorageError>;
    readonly head: (key: string) => Effect.Effect<ObjectInfo | undefined, StorageError>;
    readonly list: (options: ListOptions) => Effect.Effect<ListPage, StorageError>;
    /** Gives the new etag, or undefined if `onlyIf` failed. Test and write are one atomic step. */
    readonly put: (
      key: string,
      body: Uint8Array,
      options?: PutOptions,
    ) => Effect.Effect<{ readonly etag: string } | undefined, StorageError>;
    /** At most 1,000 keys. Missing ones are no error. */
    readonly delete: (keys: ReadonlyArray<string>) => Effect.Effect<void, StorageError>;
  }
>()("effect-r2-serve/Bucket") {}
