import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { jurisdictionOf, type S3Options } from "../../layers/bucket/s3/options.ts";
import { s3BucketLayer } from "../../layers/bucket/s3/s3-bucket.ts";
import { Bucket } from "../../services/bucket.ts";
import type { ConfigError } from "../../support/errors.ts";
import { httpClientLayer } from "./http-client.ts";
import { s3Copier } from "./s3-copier.ts";
import { s3UploaderLayer } from "./s3-uploader.ts";
import { S3Target, Uploader } from "../commit/uploader.ts";
import { Jurisdiction } from "../store/jurisdiction.ts";

const s3TargetOf = (options: S3Options) =>
  Layer.effect(
    S3Target,
    Effect.all({ bucket: Bucket, uploader: Uploader, copier: s3Copier(options) }),
  );

/** As `s3TargetLayer`. A request fails once nothing has moved on it for `idleMillis`. */
export const s3TargetWith = (
  options: S3Options,
  idleMillis: number | undefined,
): Layer.Layer<Bucket | Uploader, ConfigError> =>
  s3TargetOf(options).pipe(
    Layer.provideMerge([
      s3BucketLayer(options),
      s3UploaderLayer(options),
      Layer.succeed(Jurisdiction, jurisdictionOf(options)),
    ]),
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
