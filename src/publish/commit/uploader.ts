import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import type { PutOptions } from "../../services/bucket.ts";

export type Metadata = Omit<PutOptions, "onlyIf">;

/** The store refuses bytes that do not have this MD5, given in base64. */
export interface CheckedBytes {
  readonly bytes: Uint8Array;
  readonly md5: string;
}

/** An upload in parts. The object appears only when `complete` succeeds. */
export interface MultipartUpload {
  /** `index` counts from 0. Gives the part's ETag. */
  readonly putPart: (index: number, part: CheckedBytes) => Effect.Effect<string, StorageError>;
  /** False if the store no longer knows the upload: it was aborted, or completed before. */
  readonly complete: (etags: ReadonlyArray<string>) => Effect.Effect<boolean, StorageError>;
  readonly abort: Effect.Effect<void, StorageError>;
}

/** The writes that only publishing needs. As with Bucket, each run of an effect is one attempt. */
export class Uploader extends Context.Service<
  Uploader,
  {
    readonly put: (
      key: string,
      body: CheckedBytes,
      metadata: Metadata,
    ) => Effect.Effect<void, StorageError>;
    readonly begin: (
      key: string,
      metadata: Metadata,
    ) => Effect.Effect<MultipartUpload, StorageError>;
  }
>()("effect-r2-serve/Uploader") {}
