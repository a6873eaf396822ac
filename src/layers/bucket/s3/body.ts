import * as Effect from "effect/Effect";
import * as HttpClientResponse from "effect/http/HttpClientResponse";
import * as Option from "effect/Option";
import * as Stream from "effect/Stream";
import type { StorageError } from "../../../support/errors.ts";
import { type Body, discard, streamOf, withLength } from "../../../support/streams.ts";
import { type BucketCall, storageError } from "./client.ts";

type Response = HttpClientResponse.HttpClientResponse;

/** Takes the body over from the client, so that the body outlives the effect that fetched it. */
export const takeBody = (response: Response): Body =>
  Option.match(HttpClientResponse.toWeb(response), {
    onSome: ({ body }) => body ?? streamOf(new Uint8Array()),
    onNone: () => Stream.toReadableStream(response.stream),
  });

/**
 * A store sends a Content-Length with the bytes that it holds. A Content-Encoding without a length
 * was therefore added in transit. Miniflare does that even to bytes that are compressed already.
 */
export const isEncodedInTransit = ({ headers }: Response): boolean =>
  headers["content-encoding"] !== undefined && headers["content-length"] === undefined;

/** Only workerd's fetch can be told to leave a compressed body alone. */
const isDecodedByFetch = (response: Response): boolean =>
  /\b(?:gzip|deflate|br|zstd)\b/i.test(response.headers["content-encoding"] ?? "") &&
  Option.exists(HttpClientResponse.toWeb(response), (web) => !("cf" in web));

function checkingLength(length: number): TransformStream<Uint8Array, Uint8Array> {
  let left = length;
  const mismatch = (): Error => new Error(`The body is not the ${length} bytes that were stored.`);
  return new TransformStream({
    transform(chunk, controller) {
      left -= chunk.length;
      if (left < 0) throw mismatch();
      controller.enqueue(chunk);
    },
    flush() {
      if (left > 0) throw mismatch();
    },
  });
}

function decoding(encoding: string): TransformStream<Uint8Array, Uint8Array> {
  const format = encoding === "br" ? "brotli" : encoding;
  return new DecompressionStream(format as "gzip") as TransformStream<Uint8Array, Uint8Array>;
}

/**
 * The response's body, exactly as it is stored and `length` bytes long. Fails if it cannot be had
 * unaltered.
 */
export const storedBytes = (
  call: BucketCall,
  response: Response,
  length: number,
): Effect.Effect<Body, StorageError> =>
  Effect.suspend(() => {
    const body = takeBody(response);
    const isDecoded = isDecodedByFetch(response);
    const refuse = (cause: unknown): Effect.Effect<never, StorageError> => {
      discard(body);
      return Effect.fail(storageError(call, "permanent", cause));
    };
    if (!isEncodedInTransit(response)) {
      if (isDecoded) {
        return refuse(
          "this runtime's fetch decompresses stored bytes; provide NodeHttpClient.layerNodeHttp in place of FetchHttpClient.layer",
        );
      }
      const hasLength = response.headers["content-length"] !== undefined;
      return Effect.succeed(hasLength ? body : withLength(body, length));
    }
    try {
      const encoding = response.headers["content-encoding"] ?? "";
      const stored = isDecoded ? body : body.pipeThrough(decoding(encoding));
      return Effect.succeed(withLength(stored.pipeThrough(checkingLength(length)), length));
    } catch (cause) {
      return refuse(cause);
    }
  });
