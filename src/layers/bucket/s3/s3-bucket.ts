import * as Effect from "effect/Effect";
import * as HttpClient from "effect/http/HttpClient";
import * as Layer from "effect/Layer";
import type { ConfigError } from "../../../support/errors.ts";
import { Bucket } from "../../../services/bucket.ts";
import { makeSend } from "./client.ts";
import { makeList } from "./list.ts";
import { checkOptions, type S3Options } from "./options.ts";
import { makeReads } from "./read.ts";
import { makeWrites } from "./write.ts";

/** A Worker on the Free plan may make 50 fetches for a request, and finding the file takes some. */
const MAX_RANGES = 32;

/**
 * A Bucket on the S3 API. Provide `FetchHttpClient.layer` in a Worker, and on Node
 * `NodeHttpClient.layerNodeHttp`: Node's fetch would decompress objects that are stored compressed.
 *
 * Unlike on R2, a key with a `.` or `..` segment is refused, since a URL would resolve it to another
 * key. Names in `customMetadata` come back in lower case, and `put` cannot take `uploadedAfter`. A
 * 304 takes two requests, and listing metadata takes one for each object.
 *
 * @example
 * const url = "https://s3.example.com/files";
 * const bucket = s3BucketLayer({ url, accessKeyId, secretAccessKey }).pipe(
 *   Layer.provide(FetchHttpClient.layer),
 * );
 */
export const s3BucketLayer = (
  options: S3Options,
): Layer.Layer<Bucket, ConfigError, HttpClient.HttpClient> =>
  Layer.effect(
    Bucket,
    Effect.gen(function* () {
      const send = makeSend(yield* HttpClient.HttpClient, yield* checkOptions(options));
      const reads = makeReads(send);
      return {
        ...reads,
        ...makeWrites(send),
        list: makeList(send, reads.head),
        maxRanges: MAX_RANGES,
      };
    }),
  );
