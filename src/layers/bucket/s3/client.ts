import { AwsV4Signer } from "aws4fetch";
import * as Effect from "effect/Effect";
import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as HttpBody from "effect/http/HttpBody";
import type * as HttpClient from "effect/http/HttpClient";
import * as HttpClientRequest from "effect/http/HttpClientRequest";
import type { HttpClientResponse } from "effect/http/HttpClientResponse";
import { StorageError, type StorageErrorKind } from "../../../support/errors.ts";
import { limits } from "../../../domain/limits.ts";
import { hasDotSegment } from "../../../domain/http/path.ts";
import { encodeComponent, fitsBytes } from "../../../support/text.ts";
import { ChargeSubrequest } from "../../../services/call-context/subrequest-budget.ts";
import type { S3Settings } from "./options.ts";
import { parseDocument, textOf } from "./xml.ts";

/** The Bucket operation and the key that a request is made for. Errors name both. */
export interface BucketCall {
  readonly operation: string;
  readonly key: string;
}

export interface S3Request {
  readonly method: "GET" | "HEAD" | "PUT" | "POST" | "DELETE";
  /** Absent in a request to the bucket itself. */
  readonly key?: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly headers?: Readonly<Record<string, string>>;
  readonly acceptEncoding?: string;
  readonly body?: Uint8Array;
}

/** Signs and sends one request, once. Whatever its status, a response is a success. */
export type Send = (
  call: BucketCall,
  request: S3Request,
) => Effect.Effect<HttpClientResponse, StorageError>;

export const storageError = (
  call: BucketCall,
  kind: StorageErrorKind,
  cause: unknown,
): StorageError => new StorageError({ ...call, kind, cause });

export function checkKey(call: BucketCall, key: string): Effect.Effect<void, StorageError> {
  const refuse = (cause: string): Effect.Effect<never, StorageError> =>
    Effect.fail(storageError({ ...call, key }, "permanent", cause));
  if (key === "") return refuse("the key is empty");
  if (!fitsBytes(key, limits.keyBytes)) return refuse("the key is too long");
  return hasDotSegment(key)
    ? refuse('the key has a "." or ".." segment, which a URL would resolve')
    : Effect.void;
}

/** Encodes as AWS's signature does. Some stores check the signature against the URL exactly as it came. */
const encodeForSigning = (text: string): string =>
  encodeComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );

export const encodeKey = (key: string): string => key.split("/").map(encodeForSigning).join("/");

function urlOf(bucketUrl: string, { key, query = {} }: S3Request): string {
  const path = key === undefined ? "" : `/${encodeKey(key)}`;
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${encodeForSigning(value)}`],
  );
  return `${bucketUrl}${path}${pairs.length > 0 ? "?" : ""}${pairs.join("&")}`;
}

/** Following a redirect would send the signature elsewhere. `encodeResponseBody` stops workerd from decompressing. */
const fetchOptions = { redirect: "manual", encodeResponseBody: "manual" } as const;

/**
 * A Worker's fetch goes through Cloudflare's cache, which turns a HEAD into a GET and drops
 * conditions, and so breaks the signature. Only reads bypass the cache, since `no-store` adds a
 * Cache-Control header, which a PUT would store. Compatibility dates before 2024-11-11 refuse the option.
 */
const fetchOptionsFor = (method: S3Request["method"]): RequestInit =>
  (method === "GET" || method === "HEAD") && "cache" in Request.prototype
    ? { ...fetchOptions, cache: "no-store" }
    : fetchOptions;

export function makeSend(client: HttpClient.HttpClient, { url, signing }: S3Settings): Send {
  const cache = new Map<string, ArrayBuffer>();
  return Effect.fnUntraced(function* (call, request) {
    const { method, key, headers, body, acceptEncoding = "identity" } = request;
    if (key !== undefined) yield* checkKey(call, key);
    yield* yield* ChargeSubrequest;
    const target = urlOf(url, request);
    const signed = yield* Effect.tryPromise({
      try: () =>
        new AwsV4Signer({ ...signing, service: "s3", cache, method, url: target, headers }).sign(),
      catch: (cause) => storageError(call, "permanent", cause),
    });
    const outgoing = HttpClientRequest.make(method)(target, {
      body: body && HttpBody.uint8Array(body, headers?.["content-type"]),
      // Left out of the signature, since proxies rewrite it.
      headers: { ...Object.fromEntries(signed.headers), "accept-encoding": acceptEncoding },
    });
    return yield* client.execute(outgoing).pipe(
      Effect.provideService(FetchHttpClient.RequestInit, fetchOptionsFor(method)),
      Effect.mapError((cause) => storageError(call, "transient", cause)),
    );
  });
}

export const readText = (
  call: BucketCall,
  response: HttpClientResponse,
): Effect.Effect<string, StorageError> =>
  Effect.mapError(response.text, (cause) => storageError(call, "transient", cause));

const kindByCode: ReadonlyMap<string, StorageErrorKind> = new Map([
  ["SlowDown", "throttled"],
  ["ObjectLockedByBucketPolicy", "permanent"],
  ["RequestTimeout", "transient"],
  ["IncompleteBody", "transient"],
  ["ClientDisconnect", "transient"],
  ["BadDigest", "transient"],
  ["InternalError", "transient"],
  ["ServiceUnavailable", "transient"],
]);

export function errorKindOf(status: number, code: string): StorageErrorKind {
  if (status === 416) return "range";
  if (status === 429) return "throttled";
  // A 409 is a conditional write that raced another write; 501 is a feature that the store lacks.
  const isTransient = status === 408 || status === 409 || (status >= 500 && status !== 501);
  return kindByCode.get(code) ?? (isTransient ? "transient" : "permanent");
}

/** Fails with the S3 error in a response. Gives undefined instead if the error's code is `allowedCode`. */
export const failWithResponse = Effect.fnUntraced(function* (
  call: BucketCall,
  response: HttpClientResponse,
  allowedCode?: string,
): Effect.fn.Return<undefined, StorageError> {
  const error = parseDocument(yield* readText(call, response), "Error");
  const code = textOf(error, "Code");
  if (code === allowedCode) return undefined;
  const cause = `HTTP ${response.status} ${code} ${textOf(error, "Message")}`.trim();
  return yield* storageError(call, errorKindOf(response.status, code), cause);
});
