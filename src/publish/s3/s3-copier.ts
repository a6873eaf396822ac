// Copies an object inside the bucket, so that its bytes never come to this machine.
import * as Effect from "effect/Effect";
import * as HttpClient from "effect/http/HttpClient";
import {
  encodeKey,
  failWithResponse,
  makeSend,
  readText,
  type S3Request,
  type Send,
  storageError,
} from "../../layers/bucket/s3/client.ts";
import { checkOptions, type S3Options } from "../../layers/bucket/s3/options.ts";
import { parseDocument, textOf } from "../../layers/bucket/s3/xml.ts";
import type { Copier } from "../commit/uploader.ts";
import { beginUpload, multipartUpload } from "./s3-uploader.ts";

/** Gives the copy's ETag, or undefined if the source has changed or is gone. */
const sendCopy = Effect.fnUntraced(function* (
  send: Send,
  key: string,
  document: "CopyObjectResult" | "CopyPartResult",
  request: Pick<S3Request, "query" | "headers">,
) {
  const call = { operation: "upload", key };
  const response = yield* send(call, { method: "PUT", key, ...request });
  const answer = yield* readText(call, response);
  if (response.status === 412) return undefined;
  if (response.status !== 200) return yield* failWithResponse(call, response, "NoSuchKey");
  // S3 sends its 200 before it copies, and an error may follow in the body.
  const etag = textOf(parseDocument(answer, document), "ETag");
  return etag || (yield* storageError(call, "transient", "the copy did not finish"));
});

/** The name is the URL's last segment, or else the start of its host. */
function bucketNameOf(url: string): string {
  const { pathname, hostname } = new URL(url);
  return (
    pathname.split("/").at(-1) ||
    (/^(.+)\.s3[.-]/.exec(hostname)?.[1] ?? hostname.replace(/\..*/, ""))
  );
}

function makeCopier(send: Send, bucketName: string): Copier {
  const sourceHeader = (key: string) => ({
    "x-amz-copy-source": `/${bucketName}/${encodeKey(key)}`,
  });
  return {
    copy: (source, key) =>
      Effect.map(
        sendCopy(send, key, "CopyObjectResult", {
          headers: {
            ...sourceHeader(source.key),
            "x-amz-copy-source-if-match": `"${source.etag}"`,
            "x-amz-metadata-directive": "REPLACE",
            "content-type": "application/octet-stream",
          },
        }),
        (etag) => etag !== undefined,
      ),
    begin: (source, key) =>
      Effect.map(beginUpload(send, key, {}), (uploadId) => ({
        ...multipartUpload(send, key, uploadId),
        copyPart: (index, { offset, length }) =>
          sendCopy(send, key, "CopyPartResult", {
            query: { partNumber: String(index + 1), uploadId },
            headers: {
              ...sourceHeader(source.key),
              "x-amz-copy-source-range": `bytes=${offset}-${offset + length - 1}`,
            },
          }),
      })),
  };
}

export const s3Copier = Effect.fnUntraced(function* (options: S3Options) {
  const settings = yield* checkOptions(options);
  return makeCopier(makeSend(yield* HttpClient.HttpClient, settings), bucketNameOf(settings.url));
});
