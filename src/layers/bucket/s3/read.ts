import * as Effect from "effect/Effect";
import type { HttpClientResponse } from "effect/http/HttpClientResponse";
import { rangeRefused, type StorageError } from "../../../support/errors.ts";
import type { ObjectInfo } from "../../../domain/storage/object.ts";
import { contentRange, rangeHeader, resolveRange } from "../../../domain/http/ranges.ts";
import { discard } from "../../../support/streams.ts";
import type { Bucket } from "../../../services/bucket.ts";
import { isEncodedInTransit, storedBytes, takeBody } from "./body.ts";
import {
  type BucketCall,
  storageError,
  failWithResponse,
  type S3Request,
  type Send,
} from "./client.ts";
import { bareEtag, conditionHeaders, infoFromHeaders } from "./headers.ts";

const discardBody = (response: HttpClientResponse): Effect.Effect<void> =>
  Effect.sync(() => discard(takeBody(response)));

/** Reads to the end of a short body, so that its connection is used again. */
const drain = (response: HttpClientResponse): Effect.Effect<void> => Effect.ignore(response.text);

const isDecodedInTransit = ({ status, headers }: HttpClientResponse): boolean =>
  status === 200 && !headers["content-length"] && !headers["content-encoding"];

function objectInfoOf(
  call: BucketCall,
  { headers }: HttpClientResponse,
): Effect.Effect<ObjectInfo, StorageError> {
  const info = infoFromHeaders(call.key, headers);
  return info
    ? Effect.succeed(info)
    : Effect.fail(
        storageError(call, "permanent", "the answer lacks the object's size, ETag or date"),
      );
}

export function makeReads(send: Send): Pick<Bucket["Service"], "get" | "head"> {
  let isBucketChecked = false;

  /** A store may decompress a gzip object for a client that does not accept gzip. If so, this asks again. */
  const read = Effect.fnUntraced(function* (call: BucketCall, request: S3Request) {
    const response = yield* send(call, request);
    if (!isDecodedInTransit(response)) return response;
    yield* discardBody(response);
    return yield* send(call, { ...request, acceptEncoding: "gzip" });
  });

  /** A HEAD's 404 has no body to tell a missing key from a missing bucket. */
  const checkBucket = Effect.fnUntraced(function* (call: BucketCall) {
    const response = yield* send(call, { method: "HEAD" });
    yield* drain(response);
    if (response.status === 404)
      yield* storageError(call, "permanent", "the bucket does not exist");
    // Credentials may cover the objects and not the bucket.
    isBucketChecked = response.status === 200 || response.status === 403;
  });

  const head = Effect.fnUntraced(function* (call: BucketCall) {
    const response = yield* read(call, { method: "HEAD", key: call.key });
    if (response.status !== 200 && response.status !== 404)
      return yield* failWithResponse(call, response);
    yield* drain(response);
    if (response.status === 200) return yield* objectInfoOf(call, response);
    if (!isBucketChecked) yield* checkBucket(call);
    return undefined;
  });

  /** An encoding added in transit hides the stored encoding and size, so a HEAD must fetch those. */
  const storedInfoOf = Effect.fnUntraced(function* (
    call: BucketCall,
    response: HttpClientResponse,
  ) {
    if (!isEncodedInTransit(response)) return yield* objectInfoOf(call, response);
    const info = yield* head(call);
    if (info?.etag === bareEtag(response.headers["etag"] ?? "")) return info;
    return yield* storageError(call, "transient", "the object changed while it was read");
  });

  return {
    head: (key) => head({ operation: "head", key }),
    get: Effect.fnUntraced(function* (key, { range, onlyIf } = {}) {
      const call = { operation: "get", key };
      // A Range header cannot ask for no bytes. One byte shows whether the key exists and the condition holds.
      const isEmpty = range && !resolveRange(range, Number.MAX_SAFE_INTEGER);
      const headers = conditionHeaders(onlyIf);
      if (range) headers["range"] = isEmpty ? "bytes=0-0" : rangeHeader(range);

      const response = yield* read(call, { method: "GET", key, headers });
      if (response.status === 304 || response.status === 412) {
        // Neither response carries the object's metadata.
        return yield* Effect.andThen(drain(response), head(call));
      }
      if (response.status !== 200 && response.status !== 206) {
        return yield* failWithResponse(call, response, "NoSuchKey");
      }
      const { info, length } = yield* Effect.gen(function* () {
        const info = yield* storedInfoOf(call, response);
        if (range === undefined) return { info, length: info.size };
        const span = resolveRange(range, info.size);
        if (span === undefined) return yield* rangeRefused(key);
        const isAsAsked =
          response.status === 200
            ? span.length === info.size
            : response.headers["content-range"] === contentRange(span, info.size);
        if (!isAsAsked)
          return yield* storageError(call, "permanent", "the store ignored the range");
        return { info, length: span.length };
      }).pipe(Effect.onError(() => discardBody(response)));
      return { ...info, body: yield* storedBytes(call, response, length) };
    }),
  };
}
