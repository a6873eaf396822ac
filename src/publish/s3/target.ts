// Where a publish sends its files: to S3, with checksums and in parts, or to any other Bucket.
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as Option from "effect/Option";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { s3BucketLayer } from "../../layers/bucket/s3/s3-bucket.ts";
import { Bucket } from "../../services/bucket.ts";
import { type ConfigError, StorageError } from "../../support/errors.ts";
import { httpClientLayer } from "./http-client.ts";
import { MIB } from "../source/parts.ts";
import { s3UploaderLayer } from "./s3-uploader.ts";
import { Uploader } from "../commit/uploader.ts";

/** `Bucket.put` takes a whole file from memory. */
const LARGEST_PUT_BYTES = 1024 * MIB;

/**
 * The S3 uploader, with the Bucket that it writes to. If another layer replaces that Bucket,
 * `chooseUploadMethod` sees the difference and does not use the uploader.
 */
class S3Target extends Context.Service<
  S3Target,
  { readonly bucket: Bucket["Service"]; readonly uploader: Uploader["Service"] }
>()("effect-r2-serve/S3Target") {}

const s3TargetOf = Layer.effect(S3Target, Effect.all({ bucket: Bucket, uploader: Uploader }));

/** As `s3TargetLayer`. A request fails once nothing has moved on it for `idleMillis`. */
export const s3TargetWith = (
  options: S3Options,
  idleMillis: number | undefined,
): Layer.Layer<Bucket | Uploader, ConfigError> =>
  s3TargetOf.pipe(
    Layer.provideMerge([s3BucketLayer(options), s3UploaderLayer(options)]),
    Layer.provide(httpClientLayer(options.url, idleMillis)),
  );

/**
 * A Bucket on R2 or any other S3 store, made for publishing. Large files go up in parts, the store
 * checks each upload's MD5, and `HTTPS_PROXY` is honoured.
 *
 * @example
 * const target = s3TargetLayer({
 *   url: `https://${accountId}.r2.cloudflarestorage.com/my-bucket`,
 *   accessKeyId,
 *   secretAccessKey,
 * });
 * publish({ source: "dist" }).pipe(Effect.provide([target, settingsLayer(config)]));
 */
export const s3TargetLayer = (options: S3Options): Layer.Layer<Bucket, ConfigError> =>
  s3TargetWith(options, undefined);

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
                parts[index] = Buffer.from(bytes);
                return String(index);
              }),
        complete: () => Effect.as(bucket.put(key, Buffer.concat(parts), metadata), true),
        abort: Effect.void,
      };
    }),
});

export interface UploadMethod {
  readonly uploader: Uploader["Service"];
  /** Whether an ETag is known to be the content's MD5. The Bucket contract does not promise that. */
  readonly hasMd5Etags: boolean;
}

/** The best way to upload to the Bucket at hand. */
export const chooseUploadMethod: Effect.Effect<UploadMethod, never, Bucket> = Effect.gen(
  function* () {
    const bucket = yield* Bucket;
    const s3 = Option.getOrUndefined(yield* Effect.serviceOption(S3Target));
    return s3?.bucket === bucket
      ? { uploader: s3.uploader, hasMd5Etags: true }
      : { uploader: putUploader(bucket), hasMd5Etags: false };
  },
);
