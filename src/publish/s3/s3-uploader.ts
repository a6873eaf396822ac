import * as Effect from "effect/Effect";
import * as HttpClient from "effect/http/HttpClient";
import * as Layer from "effect/Layer";
import type { ConfigError } from "../../support/errors.ts";
import { utf8 } from "../../support/text.ts";
import {
  type CheckedBytes,
  type Metadata,
  type MultipartUpload,
  Uploader,
} from "../commit/uploader.ts";
import {
  storageError,
  makeSend,
  readText,
  failWithResponse,
  type S3Request,
  type Send,
} from "../../layers/bucket/s3/client.ts";
import { metadataHeaders } from "../../layers/bucket/s3/headers.ts";
import { checkOptions, type S3Options } from "../../layers/bucket/s3/options.ts";
import { escapeXml, parseDocument, textOf } from "../../layers/bucket/s3/xml.ts";

const NO_SUCH_UPLOAD = "NoSuchUpload";

const putBytes = Effect.fnUntraced(function* (
  send: Send,
  key: string,
  { bytes, md5 }: CheckedBytes,
  { query, headers }: Pick<S3Request, "query" | "headers">,
) {
  const call = { operation: "upload", key };
  const response = yield* send(call, {
    method: "PUT",
    key,
    query,
    headers: { ...headers, "content-md5": md5 },
    body: bytes,
  });
  yield* response.status === 200 ? readText(call, response) : failWithResponse(call, response);
  return (
    response.headers["etag"] ?? (yield* storageError(call, "permanent", "the answer lacks an ETag"))
  );
});

export function multipartUpload(send: Send, key: string, uploadId: string): MultipartUpload {
  const call = { operation: "upload", key };
  const query = { uploadId };
  return {
    putPart: (index, part) =>
      putBytes(send, key, part, { query: { partNumber: String(index + 1), uploadId } }),
    complete: Effect.fnUntraced(function* (etags) {
      const parts = etags.map(
        (etag, index) =>
          `<Part><PartNumber>${index + 1}</PartNumber><ETag>${escapeXml(etag)}</ETag></Part>`,
      );
      const body = utf8(`<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`);
      const headers = { "content-type": "application/xml" };
      const response = yield* send(call, { method: "POST", key, query, headers, body });
      // S3 sends its 200 before it joins the parts, and an error may follow in the body.
      const answer = yield* readText(call, response);
      if (answer.includes("<CompleteMultipartUploadResult")) return true;
      if (response.status === 200)
        return yield* storageError(call, "transient", "the parts were not joined");
      return yield* Effect.as(failWithResponse(call, response, NO_SUCH_UPLOAD), false);
    }),
    abort: Effect.gen(function* () {
      const response = yield* send(call, { method: "DELETE", key, query });
      yield* response.status < 300
        ? readText(call, response)
        : failWithResponse(call, response, NO_SUCH_UPLOAD);
    }),
  };
}

/** Gives the upload's id. */
export const beginUpload = Effect.fnUntraced(function* (
  send: Send,
  key: string,
  metadata: Metadata,
) {
  const call = { operation: "upload", key };
  const headers = metadataHeaders(metadata);
  const response = yield* send(call, { method: "POST", key, query: { uploads: "" }, headers });
  if (response.status !== 200) yield* failWithResponse(call, response);
  const answer = yield* readText(call, response);
  const id = textOf(parseDocument(answer, "InitiateMultipartUploadResult"), "UploadId");
  return id || (yield* storageError(call, "transient", "the answer names no upload"));
});

const makeUploader = (send: Send): Uploader["Service"] => ({
  put: (key, body, metadata) =>
    Effect.asVoid(putBytes(send, key, body, { headers: metadataHeaders(metadata) })),
  begin: (key, metadata) =>
    Effect.map(beginUpload(send, key, metadata), (id) => multipartUpload(send, key, id)),
});

export const s3UploaderLayer = (
  options: S3Options,
): Layer.Layer<Uploader, ConfigError, HttpClient.HttpClient> =>
  Layer.effect(
    Uploader,
    Effect.gen(function* () {
      return makeUploader(makeSend(yield* HttpClient.HttpClient, yield* checkOptions(options)));
    }),
  );
