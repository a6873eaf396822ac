import * as Effect from "effect/Effect";
import type { Bucket } from "../services/bucket.ts";
import { utf8 } from "../support/text.ts";
import { listAll } from "./bucket-lists.ts";
import { type Cases, expectEqual, expectPresent, readBytes, readText } from "./conformance.ts";

export const metadataCases: Cases<Bucket["Service"]> = {
  "metadata comes back": Effect.fnUntraced(function* (bucket, dir) {
    const httpMetadata = {
      contentType: "text/csv; charset=latin1",
      contentLanguage: "de",
      contentDisposition: 'attachment; filename="a b.csv"',
      cacheControl: "public, max-age=60",
      cacheExpiry: new Date("2040-01-02T03:04:05Z"),
    };
    const customMetadata = { json: '{"a":"b  c"}', name: " Zoë 日本 ", word: "=?UTF-8?B?YQ==?=" };
    yield* bucket.put(`${dir}a`, utf8("a"), { httpMetadata, customMetadata });
    const object = yield* bucket.get(`${dir}a`);
    yield* readText(object?.body);
    for (const found of [object, yield* bucket.head(`${dir}a`)]) {
      for (const [field, value] of Object.entries(httpMetadata)) {
        const stored = found?.httpMetadata?.[field as keyof typeof httpMetadata];
        yield* expectEqual(field, stored, value);
      }
      yield* expectEqual("customMetadata", { ...found?.customMetadata }, customMetadata);
    }
  }),

  "compressed bytes come back as stored": Effect.fnUntraced(function* (bucket, dir) {
    const plain = new Blob(["0123456789".repeat(50)]).stream();
    const bytes = yield* readBytes(plain.pipeThrough(new CompressionStream("gzip")));
    const httpMetadata = { contentType: "text/plain", contentEncoding: "gzip" };
    yield* bucket.put(`${dir}a`, bytes, { httpMetadata });
    for (const range of [undefined, { offset: 3 }]) {
      const object = yield* bucket.get(`${dir}a`, { range });
      const labels = [object?.size, object?.httpMetadata?.contentEncoding];
      yield* expectEqual("size and encoding", labels, [bytes.length, "gzip"]);
      const read = yield* readBytes(yield* expectPresent("the body", object?.body));
      yield* expectEqual("the bytes", [...read], [...bytes.subarray(range?.offset)]);
    }
  }),

  "list gives custom metadata when asked": Effect.fnUntraced(function* (bucket, dir) {
    yield* bucket.put(`${dir}a`, utf8("abc"), { customMetadata: { kind: "test" } });
    const { objects } = yield* listAll(bucket, dir, { withCustomMetadata: true });
    yield* expectEqual("customMetadata", { ...objects[0]?.customMetadata }, { kind: "test" });
  }),
};
