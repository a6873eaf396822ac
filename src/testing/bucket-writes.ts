import * as Effect from "effect/Effect";
import { limits } from "../domain/limits.ts";
import type { Condition } from "../domain/storage/object.ts";
import { compareUtf8, utf8 } from "../support/text.ts";
import type { Bucket } from "../services/bucket.ts";
import { listAll } from "./bucket-lists.ts";
import {
  type Cases,
  type Check,
  expectEqual,
  expectFailure,
  expectPresent,
  readText,
} from "./conformance.ts";

const expectText = Effect.fnUntraced(function* (
  bucket: Bucket["Service"],
  key: string,
  text: string | undefined,
) {
  const object = yield* bucket.get(key);
  yield* expectEqual(`the content of ${JSON.stringify(key)}`, yield* readText(object?.body), text);
});

const expectNames = (bucket: Bucket["Service"], dir: string, names: Array<string>): Check =>
  Effect.flatMap(listAll(bucket, dir), (found) => expectEqual("the keys", found.names, names));

const numbered = (dir: string, length: number): Array<string> =>
  Array.from({ length }, (_, index) => dir + index);

/** No line break: Miniflare's S3 endpoint has no route for one. */
const awkwardNames = [
  ["a b", "a+b", "a%20b", "50%", "a?b=c", "a#b", "a&amp;b", "<a>", `'"`, "(*)!", "a\\b", "a//b"],
  ["end ", "a\tb", "a\u0001b", "é", "😀", "...", ".a", "marker/"],
].flat();

export const writeCases: Cases<Bucket["Service"]> = {
  "a put replaces the bytes, the etag and the metadata": Effect.fnUntraced(function* (bucket, dir) {
    const first = yield* bucket.put(`${dir}a`, utf8("one"), { customMetadata: { old: "1" } });
    const second = yield* bucket.put(`${dir}a`, utf8("two"));
    yield* expectEqual("the etag changed", first?.etag !== second?.etag, true);
    yield* expectText(bucket, `${dir}a`, "two");
    const info = yield* bucket.head(`${dir}a`);
    yield* expectEqual("customMetadata", { ...info?.customMetadata }, {});
  }),

  "a conditional put writes only if its condition holds": Effect.fnUntraced(
    function* (bucket, dir) {
      const key = `${dir}a`;
      const tryPut = Effect.fnUntraced(function* (text: string, onlyIf: Condition, wins: boolean) {
        const written = yield* bucket.put(key, utf8(text), { onlyIf });
        yield* expectEqual(`"${text}" is written`, written !== undefined, wins);
        return written?.etag ?? "";
      });
      yield* tryPut("over any, when absent", { etagMatches: "*" }, false);
      yield* tryPut("over an etag, when absent", { etagMatches: "other" }, false);
      yield* expectText(bucket, key, undefined);
      const etag = yield* tryPut("create", { etagDoesNotMatch: "*" }, true);
      yield* tryPut("create again", { etagDoesNotMatch: "*" }, false);
      yield* tryPut("over another etag", { etagMatches: "other" }, false);
      yield* expectText(bucket, key, "create");
      yield* tryPut("over its etag", { etagMatches: etag }, true);
      yield* tryPut("over its old etag", { etagMatches: etag }, false);
      yield* tryPut("over any", { etagMatches: "*" }, true);
      yield* expectText(bucket, key, "over any");
    },
  ),

  "one of several rival puts wins": Effect.fnUntraced(function* (bucket, dir) {
    const race = Effect.fnUntraced(function* (round: string, onlyIf: Condition) {
      const results = yield* Effect.forEach(
        numbered(round, 4),
        (text) => bucket.put(`${dir}a`, utf8(text), { onlyIf }),
        { concurrency: "unbounded" },
      );
      yield* expectEqual("the number of winners", results.filter(Boolean).length, 1);
      yield* expectText(bucket, `${dir}a`, round + results.findIndex(Boolean));
      return yield* expectPresent("the winner", results.find(Boolean));
    });
    const { etag } = yield* race("create", { etagDoesNotMatch: "*" });
    yield* race("replace", { etagMatches: etag });
  }),

  "delete takes up to 1,000 keys, missing ones too": Effect.fnUntraced(function* (bucket, dir) {
    for (const name of ["0", "1", "999", "kept"]) yield* bucket.put(dir + name, utf8(name));
    yield* bucket.delete([]);
    yield* bucket.delete([`${dir}missing`]);
    yield* bucket.delete([`${dir}1`]);
    yield* expectNames(bucket, dir, ["0", "999", "kept"]);
    yield* bucket.delete(numbered(dir, limits.keysPerDelete));
    yield* expectNames(bucket, dir, ["kept"]);
    yield* expectText(bucket, `${dir}0`, undefined);
  }),

  "keys that need escaping stay as they are": Effect.fnUntraced(function* (bucket, dir) {
    for (const name of awkwardNames) yield* bucket.put(dir + name, utf8(name));
    for (const name of awkwardNames) yield* expectText(bucket, dir + name, name);
    yield* expectNames(bucket, dir, awkwardNames.toSorted(compareUtf8));
    for (const name of ["a b", "a+b", "a%20b", "a&amp;b"]) {
      const { names } = yield* listAll(bucket, dir, { prefix: dir + name });
      yield* expectEqual(`the keys that start with ${name}`, names, [name]);
    }
    yield* bucket.delete(awkwardNames.map((name) => dir + name));
    yield* expectNames(bucket, dir, []);
  }),

  "a key has up to 1,024 bytes": Effect.fnUntraced(function* (bucket, dir) {
    const longest = `${dir}é`.padEnd(limits.keyBytes - 1, "k");
    yield* bucket.put(longest, utf8("a"));
    yield* expectText(bucket, longest, "a");
    yield* expectFailure("put", bucket.put(`${longest}k`, utf8("a")), "permanent");
    yield* expectFailure("get", bucket.get(`${longest}k`), "permanent");
    yield* expectFailure("head", bucket.head(`${longest}k`), "permanent");
  }),

  "more than 8,192 bytes of metadata are refused": Effect.fnUntraced(function* (bucket, dir) {
    const customMetadata = { big: "x".repeat(8200) };
    yield* expectFailure("put", bucket.put(`${dir}a`, utf8("a"), { customMetadata }), "permanent");
    yield* expectText(bucket, `${dir}a`, undefined);
  }),
};

export const nfcCases: Cases<Bucket["Service"]> = {
  "keys that are equal in NFC name one object": Effect.fnUntraced(function* (bucket, dir) {
    const [composed, decomposed] = ["\u00e9", "e\u0301"];
    yield* bucket.put(dir + composed, utf8("first"));
    yield* bucket.put(dir + decomposed, utf8("last"));
    yield* expectText(bucket, dir + composed, "last");
    yield* expectNames(bucket, dir, [decomposed]);
    yield* bucket.delete([dir + composed]);
    yield* expectNames(bucket, dir, []);
  }),
};

export const deleteLimitCases: Cases<Bucket["Service"]> = {
  "a delete of more than 1,000 keys is refused": Effect.fnUntraced(function* (bucket, dir) {
    yield* bucket.put(`${dir}0`, utf8("a"));
    const keys = numbered(dir, limits.keysPerDelete + 1);
    yield* expectFailure("delete", bucket.delete(keys), "permanent");
    yield* expectText(bucket, `${dir}0`, "a");
  }),
};
