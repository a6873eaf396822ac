import * as Layer from "effect/Layer";
import * as References from "effect/References";
import { s3BucketLayer } from "../../layers/bucket/s3/s3-bucket.ts";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { httpClientLayer } from "../../publish/upload/http-client.ts";
import { s3UploaderLayer } from "../../publish/upload/s3-uploader.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { Uploader } from "../../publish/upload/uploader.ts";
import { fail, type Failure } from "../failure.ts";

/** The services of the bucket that `findTarget` gave. */
export const targetLayer = (
  target: S3Options,
  idleMillis?: number,
): Layer.Layer<Bucket | Uploader, Failure> =>
  Layer.mergeAll(
    s3BucketLayer(target),
    s3UploaderLayer(target),
    // Nothing here collects spans, and each would add headers to its request.
    Layer.succeed(References.TracerEnabled, false),
  ).pipe(
    Layer.provide(httpClientLayer(target.url, idleMillis)),
    Layer.catchTag("ConfigError", ({ message }) =>
      Layer.effectContext<Bucket | Uploader, Failure, never>(fail(message)),
    ),
  );
