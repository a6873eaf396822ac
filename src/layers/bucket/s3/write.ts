import * as Digest from "effect/crypto/Digest";
import * as Effect from "effect/Effect";
import * as Base64 from "effect/encoding/Base64";
import { limits } from "../../../domain/limits.ts";
import { utf8 } from "../../../support/text.ts";
import type { Bucket } from "../../../services/bucket.ts";
import {
  type BucketCall,
  checkKey,
  errorKindOf,
  storageError,
  readText,
  failWithResponse,
  type Send,
} from "./client.ts";
import { bareEtag, conditionHeaders, metadataHeaders } from "./headers.ts";
import { childrenOf, escapeXml, parseDocument, textOf } from "./xml.ts";

/** XML has no way to write most control characters, and some parsers trim a text's ends. */
const fitsXml = (key: string): boolean => !/[\0-\x1f\ufffe\uffff]|^\s|\s$/.test(key);

/** Effect's own MD5, since Node's Web Crypto has none. */
const contentMd5 = (body: Uint8Array): Effect.Effect<string> =>
  Digest.Digest.use(({ digest }) => digest(Digest.md5, body)).pipe(
    Effect.map(Base64.encode),
    Effect.provide(Digest.layerWebCrypto),
  );

export function makeWrites(send: Send): Pick<Bucket["Service"], "put" | "delete"> {
  const deleteOne = Effect.fnUntraced(function* (key: string) {
    const call = { operation: "delete", key };
    const response = yield* send(call, { method: "DELETE", key });
    yield* response.status < 300
      ? readText(call, response)
      : failWithResponse(call, response, "NoSuchKey");
  });

  const deleteMany = Effect.fnUntraced(function* (call: BucketCall, keys: ReadonlyArray<string>) {
    const objects = keys.map((key) => `<Object><Key>${escapeXml(key)}</Key></Object>`);
    const body = utf8(`<Delete><Quiet>true</Quiet>${objects.join("")}</Delete>`);
    // Every store accepts Content-MD5 for DeleteObjects, and older MinIO accepts no other checksum.
    const headers = { "content-type": "application/xml", "content-md5": yield* contentMd5(body) };
    const response = yield* send(call, { method: "POST", query: { delete: "" }, headers, body });
    if (response.status !== 200) yield* failWithResponse(call, response);
    const result = parseDocument(yield* readText(call, response), "DeleteResult");
    if (result === undefined)
      yield* storageError(call, "transient", "the answer is no DeleteResult");
    // A 200 may still report keys that were not deleted.
    for (const error of childrenOf(result, "Error")) {
      const code = textOf(error, "Code");
      if (code === "NoSuchKey") continue;
      const cause = `${code} ${textOf(error, "Message")}`.trim();
      yield* storageError({ ...call, key: textOf(error, "Key") }, errorKindOf(200, code), cause);
    }
  });

  return {
    put: Effect.fnUntraced(function* (key, body, options = {}) {
      const call = { operation: "put", key };
      const { onlyIf } = options;
      if (onlyIf && "uploadedAfter" in onlyIf) {
        return yield* storageError(call, "permanent", "S3 has no condition on a date for a write");
      }
      const headers = { ...metadataHeaders(options), ...conditionHeaders(onlyIf) };
      const response = yield* send(call, { method: "PUT", key, headers, body });
      if (response.status !== 200 && response.status !== 412) {
        // Amazon's answer to If-Match on a key that is gone.
        return yield* failWithResponse(call, response, onlyIf && "NoSuchKey");
      }
      yield* readText(call, response);
      if (response.status === 412) return undefined;
      const etag = response.headers["etag"];
      if (!etag) return yield* storageError(call, "permanent", "the answer lacks an ETag");
      return { etag: bareEtag(etag) };
    }),
    delete: Effect.fnUntraced(function* (keys) {
      const call = { operation: "delete", key: keys[0] ?? "" };
      if (keys.length > limits.keysPerDelete)
        yield* storageError(call, "permanent", "too many keys");
      for (const key of keys) yield* checkKey(call, key);
      const batched = new Set(keys.length > 1 ? keys.filter(fitsXml) : []);
      if (batched.size > 0) yield* deleteMany(call, [...batched]);
      for (const key of keys) if (!batched.has(key)) yield* deleteOne(key);
    }),
  };
}
