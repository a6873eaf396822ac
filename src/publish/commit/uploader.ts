// Where a publish sends its files: to S3, with checksums and in parts, or to any other Bucket.
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { StorageError } from "../../support/errors.ts";
import { Bucket, type PutOptions } from "../../services/bucket.ts";
import { MIB } from "../source/parts.ts";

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

/** Copies inside the bucket. Each run of an effect is one attempt. */
export interface Copier {
  /** False if `source` has another ETag by now, or is gone. */
  readonly copy: (source: ObjectInfo, key: string) => Effect.Effect<boolean, StorageError>;
  readonly begin: (source: ObjectInfo, key: string) => Effect.Effect<MultipartCopy, StorageError>;
}

export interface MultipartCopy extends MultipartUpload {
  /** Gives the part's ETag, or undefined if the source is gone. */
  readonly copyPart: (
    index: number,
    span: { readonly offset: number; readonly length: number },
  ) => Effect.Effect<string | undefined, StorageError>;
}

/** Told the size of each piece of a large body, as the connection takes the piece. */
export const OnBodyPiece = Context.Reference<(bytes: number) => void>(
  "effect-r2-serve/OnBodyPiece",
  {
    defaultValue: () => () => {},
  },
);

/** `Bucket.put` takes a whole file from memory. */
export const LARGEST_PUT_BYTES = 1024 * MIB;

/**
 * The S3 uploader, with the Bucket that it writes to. If another layer replaces that Bucket,
 * `chooseUploadMethod` sees the difference and does not use the uploader.
 */
export class S3Target extends Context.Service<
  S3Target,
  {
    readonly bucket: Bucket["Service"];
    readonly uploader: Uploader["Service"];
    readonly copier: Copier;
  }
>()("effect-r2-serve/S3Target") {}

function joined(parts: ReadonlyArray<Uint8Array>): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.forEach((part, index) => whole.set(part, index * (parts[0]?.length ?? 0)));
  return whole;
}

/** Uploads with `Bucket.put`. The parts of a large file are joined in memory. */
const putUploader = (bucket: Bucket["Service"]): Uploader["Service"] => ({
  put: (key, { bytes }, metadata) => Effect.asVoid(bucket.put(key, bytes, metadata)),
  begin: (key, metadata) =>
    Effect.sync(() => {
      const parts: Array<Uint8Array> = [];
      const cause = "a file over 1 GiB needs s3TargetLayer as its Bucket";
      return {
        putPart: (index, { bytes }) =>
          index * bytes.length >= LARGEST_PUT_BYTES
            ? Effect.fail(new StorageError({ kind: "permanent", operation: "upload", key, cause }))
            : Effect.sync(() => {
                // The caller reads its next part into the same memory.
                parts[index] = new Uint8Array(bytes);
                return String(index);
              }),
        complete: () => Effect.as(bucket.put(key, joined(parts), metadata), true),
        abort: Effect.void,
      };
    }),
});

export interface UploadMethod {
  readonly uploader: Uploader["Service"];
  readonly copier?: Copier;
  /** Whether an ETag is known to be the content's MD5. The Bucket contract does not promise that. */
  readonly hasMd5Etags: boolean;
}

/** The best way to upload to the Bucket at hand. */
export const chooseUploadMethod: Effect.Effect<UploadMethod, never, Bucket> = Effect.gen(
  function* () {
    const bucket = yield* Bucket;
    const s3 = Option.getOrUndefined(yield* Effect.serviceOption(S3Target));
    return s3?.bucket === bucket
      ? { uploader: s3.uploader, copier: s3.copier, hasMd5Etags: true }
      : { uploader: putUploader(bucket), hasMd5Etags: false };
  },
);
