import * as Effect from "effect/Effect";
import {
  type ByteRange,
  type Condition,
  type ObjectInfo,
  toSeconds,
} from "../domain/storage/object.ts";
import { utf8 } from "../support/text.ts";
import type { Bucket } from "../services/bucket.ts";
import {
  type Cases,
  expectEqual,
  expectFailure,
  expectPresent,
  expectRecent,
  readBytes,
  readText,
} from "./conformance.ts";

const DIGITS = "0123456789";

const comparableInfo = (object: ObjectInfo | undefined): unknown =>
  object && [object.key, object.size, object.etag, toSeconds(object.uploaded)];

const putDigits = Effect.fnUntraced(function* (bucket: Bucket["Service"], key: string) {
  yield* bucket.put(key, utf8(DIGITS));
  return yield* expectPresent("head after put", yield* bucket.head(key));
});

export const readCases: Cases<Bucket["Service"]> = {
  "a missing key is undefined, whatever is asked": Effect.fnUntraced(function* (bucket, dir) {
    yield* expectEqual("head", yield* bucket.head(`${dir}a`), undefined);
    for (const options of [{}, { range: { offset: 5 } }, { onlyIf: { etagMatches: "x" } }]) {
      const what = `get with ${JSON.stringify(options)}`;
      yield* expectEqual(what, yield* bucket.get(`${dir}a`, options), undefined);
    }
  }),

  "put, head and get agree on an object": Effect.fnUntraced(function* (bucket, dir) {
    const key = `${dir}a`;
    const bytes = Uint8Array.from({ length: 70_000 }, (_, index) => index % 256);
    const { etag } = yield* expectPresent("put", yield* bucket.put(key, bytes));
    yield* expectEqual(`the etag ${etag} is bare`, /^[^"]+$/.test(etag), true);
    const info = yield* expectPresent("head", yield* bucket.head(key));
    yield* expectEqual("head", [info.key, info.size, info.etag], [key, bytes.length, etag]);
    yield* expectRecent("uploaded", info.uploaded.getTime());
    const object = yield* bucket.get(key);
    yield* expectEqual("get", comparableInfo(object), comparableInfo(info));
    const read = yield* readBytes(yield* expectPresent("the body", object?.body));
    yield* expectEqual("the bytes", read.join(), bytes.join());
  }),

  "an empty object has an empty body": Effect.fnUntraced(function* (bucket, dir) {
    yield* bucket.put(`${dir}a`, new Uint8Array());
    const object = yield* bucket.get(`${dir}a`);
    yield* expectEqual("size and body", [object?.size, yield* readText(object?.body)], [0, ""]);
  }),

  "a range is cut to fit, and size stays the whole": Effect.fnUntraced(function* (bucket, dir) {
    const info = yield* putDigits(bucket, `${dir}a`);
    const table: Array<[ByteRange, string]> = [
      [{ offset: 0, length: 1 }, "0"],
      [{ offset: 2, length: 3 }, "234"],
      [{ offset: 0 }, DIGITS],
      [{ offset: 9 }, "9"],
      [{ offset: 8, length: 4096 }, "89"],
      [{ suffix: 3 }, "789"],
      [{ suffix: 500 }, DIGITS],
    ];
    for (const [range, text] of table) {
      const object = yield* bucket.get(info.key, { range });
      yield* expectEqual(JSON.stringify(range), yield* readText(object?.body), text);
      yield* expectEqual("the object", comparableInfo(object), comparableInfo(info));
    }
  }),

  "a range with none of the bytes fails as such": Effect.fnUntraced(function* (bucket, dir) {
    yield* putDigits(bucket, `${dir}digits`);
    yield* bucket.put(`${dir}empty`, new Uint8Array());
    const table: Array<[string, ByteRange]> = [
      ["digits", { offset: 10 }],
      ["digits", { offset: 10, length: 1 }],
      ["digits", { offset: 11, length: 1 }],
      ["digits", { offset: 2, length: 0 }],
      ["digits", { suffix: 0 }],
      ["empty", { offset: 0 }],
      ["empty", { offset: 0, length: 1 }],
      ["empty", { suffix: 1 }],
    ];
    for (const [name, range] of table) {
      const what = `${JSON.stringify(range)} of ${name}`;
      yield* expectFailure(what, bucket.get(dir + name, { range }), "range");
    }
  }),

  "a failed condition gives the object without a body": Effect.fnUntraced(function* (bucket, dir) {
    const info = yield* putDigits(bucket, `${dir}a`);
    const second = toSeconds(info.uploaded) * 1000;
    const table: Array<[Condition, boolean]> = [
      [{ etagMatches: info.etag }, true],
      [{ etagMatches: "*" }, true],
      [{ etagMatches: "other" }, false],
      [{ etagDoesNotMatch: info.etag }, false],
      [{ etagDoesNotMatch: "*" }, false],
      [{ etagDoesNotMatch: "other" }, true],
      [{ uploadedAfter: new Date(second - 1000) }, true],
      [{ uploadedAfter: new Date(second) }, false],
    ];
    for (const [onlyIf, holds] of table) {
      for (const range of [undefined, { offset: 7 }]) {
        const what = JSON.stringify({ onlyIf, range });
        const object = yield* bucket.get(info.key, { onlyIf, range });
        const text = holds ? DIGITS.slice(range?.offset) : undefined;
        yield* expectEqual(what, yield* readText(object?.body), text);
        yield* expectEqual(`the object of ${what}`, comparableInfo(object), comparableInfo(info));
      }
    }
  }),

  "each run of an effect makes the call anew": Effect.fnUntraced(function* (bucket, dir) {
    const read = Effect.flatMap(bucket.get(`${dir}a`), (object) => readText(object?.body));
    yield* expectEqual("before the put", yield* read, undefined);
    yield* putDigits(bucket, `${dir}a`);
    yield* expectEqual("after the put", [yield* read, yield* read], [DIGITS, DIGITS]);
  }),
};
