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

/** Which of Bucket's calls a request is for. Errors carry it. */
export interface Call {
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
  call: Call,
  request: S3Request,
) => Effect.Effect<HttpClientResponse, StorageError>;

export const failure = (call: Call, kind: StorageErrorKind, cause: unknown): StorageError =>
  new StorageError({ ...call, kind, cause });

export function checkKey(call: Call, key: string): Effect.Effect<void, StorageError> {
  const refuse = (cause: string): Effect.Effect<never, StorageError> =>
    Effect.fail(failure({ ...call, key }, "permanent", cause));
  if (key === "") return refuse("the key is empty");
  if (!fitsBytes(key, limits.keyBytes)) return refuse("the key is too long");
  return hasDotSegment(key)
    ? refuse('the key has a "." or ".." segment, which a URL would resolve')
    : Effect.void;
}

/** As the signature spells it, so that a store that signs the URL as it came agrees. */
const escape = (text: string): string =>
  encodeComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );

function urlOf(bucketUrl: string, { key, query = {} }: S3Request): string {
  const path = key === undefined ? "" : `/${key.split("/").map(escape).join("/")}`;
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${escape(value)}`],
  );
  return `${bucketUrl}${path}${pairs.length > 0 ? "?" : ""}${pairs.join("&")}`;
}

/** A redirect would carry the signature elsewhere. The other option is workerd's: no decoding. */
const fetchOptions = { redirect: "manual", encodeResponseBody: "manual" } as const;

/**
 * A Worker's fetch goes through Cloudflare's cache, which turns a HEAD into a GET and drops
 * conditions, and so breaks the signature. Only reads ask to go round it: that adds a Cache-Control
 * header, which a PUT would store. Compatibility dates before 2024-11-11 refuse the option.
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
      catch: (cause) => failure(call, "permanent", cause),
    });
    const outgoing = HttpClientRequest.make(method)(target, {
      body: body && HttpBody.uint8Array(body, headers?.["content-type"]),
      // Left out of the signature, since proxies rewrite it.
      headers: { ...Object.fromEntries(signed.headers), "accept-encoding": acceptEncoding },
    });
    return yield* client.execute(outgoing).pipe(
      Effect.provideService(FetchHttpClient.RequestInit, fetchOptionsFor(method)),
      Effect.mapError((cause) => failure(call, "transient", cause)),
    );
  });
}

export const readText = (
  call: Call,
  response: HttpClientResponse,
): Effect.Effect<string, StorageError> =>
  Effect.mapError(response.text, (cause) => failure(call, "transient", cause));

const kindByCode: ReadonlyMap<string, StorageErrorKind> = new Map([
  ["SlowDown", "throttled"],
  ["RequestTimeout", "transient"],
  ["IncompleteBody", "transient"],
  ["ClientDisconnect", "transient"],
  ["BadDigest", "transient"],
  ["InternalError", "transient"],
  ["ServiceUnavailable", "transient"],
]);

export function classify(status: number, code: string): StorageErrorKind {
  if (status === 416) return "range";
  if (status === 429) return "throttled";
  // A 409 is a conditional write that met a rival; 501 is a feature that the store lacks.
  const isTransient = status === 408 || status === 409 || (status >= 500 && status !== 501);
  return kindByCode.get(code) ?? (isTransient ? "transient" : "permanent");
}

/** Reads a refusal. Gives undefined if its code is `tolerated`, and else fails. */
export const refusal = Effect.fnUntraced(function* (
  call: Call,
  response: HttpClientResponse,
  tolerated?: string,
): Effect.fn.Return<undefined, StorageError> {
  const error = parseDocument(yield* readText(call, response), "Error");
  const code = textOf(error, "Code");
  if (code === tolerated) return undefined;
  const cause = `HTTP ${response.status} ${code} ${textOf(error, "Message")}`.trim();
  return yield* failure(call, classify(response.status, code), cause);
});
