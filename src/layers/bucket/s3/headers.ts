import * as Base64 from "effect/encoding/Base64";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import type { Condition, HttpMetadata, ObjectInfo } from "../../../domain/storage/object.ts";
import { decodeStrictly, fromBase64 } from "../../../support/text.ts";
import type { PutOptions } from "../../../services/bucket.ts";

type ResponseHeaders = Readonly<Record<string, string | undefined>>;

const CUSTOM = "x-amz-meta-";

const textMetadata = [
  ["contentType", "content-type"],
  ["contentLanguage", "content-language"],
  ["contentDisposition", "content-disposition"],
  ["contentEncoding", "content-encoding"],
  ["cacheControl", "cache-control"],
] as const;

export const bareEtag = (tag: string): string => tag.replace(/^(?:W\/)?"|"$/g, "");

const quote = (etag: string): string => (etag === "*" ? etag : `"${etag}"`);

export function conditionHeaders(condition: Condition | undefined): HeaderMap {
  if (condition === undefined) return {};
  if ("etagMatches" in condition) return { "if-match": quote(condition.etagMatches) };
  if ("etagDoesNotMatch" in condition)
    return { "if-none-match": quote(condition.etagDoesNotMatch) };
  return { "if-modified-since": condition.uploadedAfter.toUTCString() };
}

/** S3 takes a value that a header cannot hold, or would trim, as an encoded word of RFC 2047. */
const encodeWordIfNeeded = (value: string): string =>
  /[^ -~]|^ | $| {2}|=\?/.test(value) ? `=?UTF-8?B?${Base64.encode(value)}?=` : value;

function decodeWord(word: string, encoding: string, text: string): string {
  const bytes =
    encoding.toUpperCase() === "B"
      ? fromBase64(text)
      : Uint8Array.from(text.replaceAll("_", " ").match(/=[\da-f]{2}|./gi) ?? [], (unit) =>
          unit.length === 3 ? Number.parseInt(unit.slice(1), 16) : unit.charCodeAt(0),
        );
  return (bytes && decodeStrictly(bytes)) ?? word;
}

const decodeWords = (value: string): string =>
  value.replace(/=\?utf-8\?([bq])\?([^?]*)\?=(?: +(?==\?))?/gi, decodeWord);

export function metadataHeaders({ httpMetadata = {}, customMetadata = {} }: PutOptions): HeaderMap {
  const headers: HeaderMap = {};
  for (const [field, name] of textMetadata) {
    const value = httpMetadata[field];
    if (value !== undefined) headers[name] = value;
  }
  if (httpMetadata.cacheExpiry) headers["expires"] = httpMetadata.cacheExpiry.toUTCString();
  for (const [name, value] of Object.entries(customMetadata))
    headers[CUSTOM + name] = encodeWordIfNeeded(value);
  return headers;
}

export function toDate(text: string | undefined): Date | undefined {
  const date = new Date(text ?? "");
  return Number.isNaN(date.getTime()) ? undefined : date;
}

export function httpMetadataOf(headers: ResponseHeaders): HttpMetadata {
  const fields = [
    ...textMetadata.map(([field, name]) => [field, headers[name]]),
    ["cacheExpiry", toDate(headers["expires"])],
  ];
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined));
}

/** Undefined if the headers lack the size, the etag or the date. */
export function infoFromHeaders(key: string, headers: ResponseHeaders): ObjectInfo | undefined {
  const size = Number(headers["content-range"]?.split("/")[1] ?? headers["content-length"]);
  const etag = headers["etag"];
  const uploaded = toDate(headers["last-modified"]);
  if (!Number.isInteger(size) || !etag || !uploaded) return undefined;
  const custom = Object.entries(headers).filter(([name]) => name.startsWith(CUSTOM));
  return {
    key,
    size,
    etag: bareEtag(etag),
    uploaded,
    httpMetadata: httpMetadataOf(headers),
    customMetadata: Object.fromEntries(
      custom.map(([name, value = ""]) => [name.slice(CUSTOM.length), decodeWords(value)]),
    ),
  };
}
