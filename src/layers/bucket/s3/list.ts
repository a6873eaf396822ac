import * as Effect from "effect/Effect";
import { limits } from "../../../domain/limits.ts";
import type { ObjectInfo } from "../../../domain/storage/object.ts";
import type { Bucket, ListPage } from "../../../services/bucket.ts";
import { SubrequestsLeft } from "../../../services/call-context/subrequest-budget.ts";
import { storageError, readText, failWithResponse, type Send } from "./client.ts";
import { bareEtag, toDate } from "./headers.ts";
import { childrenOf, type Element, parseDocument, textOf } from "./xml.ts";

/** S3 lists no metadata, so each object costs a HEAD. Short pages keep one call's work bounded. */
const KEYS_WITH_METADATA = 10;

/** A HEAD may take two subrequests, and the caller needs a third to act on each key. */
const keysWithMetadata = (requestsLeft: number): number =>
  Math.max(1, Math.min(KEYS_WITH_METADATA, Math.floor(requestsLeft / 3)));

/** Throws if the document is no usable listing. */
function toPage(result: Element | undefined): ListPage {
  if (result === undefined) throw new Error("the answer is not a listing");
  const isEncoded = textOf(result, "EncodingType") === "url";
  const decode = (name: string): string =>
    isEncoded ? decodeURIComponent(name.replaceAll("+", " ")) : name;
  const toInfo = (entry: Element): ObjectInfo => {
    const size = Number.parseInt(textOf(entry, "Size"), 10);
    const uploaded = toDate(textOf(entry, "LastModified"));
    if (Number.isNaN(size) || !uploaded) throw new Error("an entry lacks its size or date");
    const etag = bareEtag(textOf(entry, "ETag"));
    return { key: decode(textOf(entry, "Key")), size, etag, uploaded };
  };
  const cursor =
    textOf(result, "IsTruncated") === "true" ? textOf(result, "NextContinuationToken") : undefined;
  if (cursor === "") throw new Error("the listing is cut short and has no continuation token");
  return {
    objects: childrenOf(result, "Contents").map(toInfo),
    prefixes: childrenOf(result, "CommonPrefixes").map((entry) => decode(textOf(entry, "Prefix"))),
    cursor,
  };
}

export const makeList = (send: Send, head: Bucket["Service"]["head"]): Bucket["Service"]["list"] =>
  Effect.fnUntraced(function* (options) {
    const { prefix, limit = limits.keysPerList, withCustomMetadata } = options;
    const call = { operation: "list", key: prefix };
    if (!Number.isInteger(limit) || limit < 1 || limit > limits.keysPerList) {
      return yield* storageError(call, "permanent", "the limit is out of range");
    }
    const mostKeys = withCustomMetadata ? keysWithMetadata(yield* SubrequestsLeft) : limit;
    const query = {
      "list-type": "2",
      // XML cannot hold every character that a key can.
      "encoding-type": "url",
      "max-keys": String(Math.min(limit, mostKeys)),
      prefix,
      delimiter: options.delimiter,
      "continuation-token": options.cursor,
      "start-after": options.cursor === undefined ? options.startAfter : undefined,
    };
    const response = yield* send(call, { method: "GET", query });
    if (response.status !== 200) yield* failWithResponse(call, response);
    const result = parseDocument(yield* readText(call, response), "ListBucketResult");
    const page = yield* Effect.try({
      try: () => toPage(result),
      catch: (cause) => storageError(call, "transient", cause),
    });
    if (!withCustomMetadata) return page;
    const objects = yield* Effect.forEach(page.objects, ({ key }) => head(key), { concurrency: 5 });
    return { ...page, objects: objects.filter((object) => object !== undefined) };
  });
