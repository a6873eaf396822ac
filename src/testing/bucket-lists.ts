import * as Effect from "effect/Effect";
import type { StorageError } from "../support/errors.ts";
import { type ObjectInfo, toSeconds } from "../domain/storage/object.ts";
import { utf8 } from "../support/text.ts";
import type { Bucket, ListOptions } from "../services/bucket.ts";
import {
  allPages,
  type Cases,
  type ConformanceError,
  expectEqual,
  expectFailure,
} from "./conformance.ts";

interface ListResult {
  readonly objects: Array<ObjectInfo>;
  /** The objects' keys and the folded prefixes, without `dir`. */
  readonly names: Array<string>;
  readonly folders: Array<string>;
  readonly largestPage: number;
}

export const listAll = (
  bucket: Bucket["Service"],
  dir: string,
  options: Partial<ListOptions> = {},
): Effect.Effect<ListResult, ConformanceError | StorageError> =>
  Effect.map(
    allPages((cursor) => {
      const position = cursor === undefined ? {} : { cursor, startAfter: undefined };
      return bucket.list({ prefix: dir, ...options, ...position });
    }),
    (pages) => {
      const objects = pages.flatMap((page) => page.objects);
      return {
        objects,
        names: objects.map(({ key }) => key.replace(dir, "")),
        folders: pages.flatMap((page) => page.prefixes).map((prefix) => prefix.replace(dir, "")),
        largestPage: Math.max(...pages.map((page) => page.objects.length + page.prefixes.length)),
      };
    },
  );

const fill = (
  bucket: Bucket["Service"],
  dir: string,
  names: Array<string>,
): Effect.Effect<void, StorageError> =>
  Effect.forEach(names, (name) => bucket.put(dir + name, utf8(name)), { discard: true });

export const listCases: Cases<Bucket["Service"]> = {
  "list gives the keys with a prefix, in UTF-8 order": Effect.fnUntraced(function* (bucket, dir) {
    yield* expectEqual("an unused prefix", (yield* listAll(bucket, dir)).largestPage, 0);
    const ordered = ["B", "a.txt", "a/1", "ab", "\uff5e", "😀"];
    yield* fill(bucket, dir, ordered.toReversed());
    yield* expectEqual("all keys", (yield* listAll(bucket, dir)).names, ordered);
    const { names } = yield* listAll(bucket, dir, { prefix: `${dir}a` });
    yield* expectEqual("the keys that start with a", names, ["a.txt", "a/1", "ab"]);
  }),

  "list describes an object as head does": Effect.fnUntraced(function* (bucket, dir) {
    yield* bucket.put(`${dir}a`, utf8("abc"));
    const comparableInfo = (object: ObjectInfo | undefined): unknown =>
      object && [object.size, object.etag, toSeconds(object.uploaded)];
    const expected = [comparableInfo(yield* bucket.head(`${dir}a`))];
    yield* expectEqual(
      "the entry",
      (yield* listAll(bucket, dir)).objects.map(comparableInfo),
      expected,
    );
  }),

  "a delimiter folds keys into whole prefixes": Effect.fnUntraced(function* (bucket, dir) {
    yield* fill(bucket, dir, ["", "a", "a/1", "a/b/2", "c d+/", "e"]);
    const { names, folders } = yield* listAll(bucket, dir, { delimiter: "/" });
    yield* expectEqual("the objects, with the folder's marker", names, ["", "a", "e"]);
    yield* expectEqual("the prefixes", folders, ["a/", "c d+/"]);
  }),

  "pages keep to the limit and hold each entry once": Effect.fnUntraced(function* (bucket, dir) {
    yield* fill(bucket, dir, ["a", "b/1", "b/2", "b/3", "c", "d/1", "e"]);
    for (const limit of [1, 2, 5]) {
      const found = yield* listAll(bucket, dir, { delimiter: "/", limit });
      const entries = [...found.names, ...found.folders];
      yield* expectEqual(`pages of ${limit}`, entries, ["a", "c", "e", "b/", "d/"]);
      yield* expectEqual(`no page exceeds ${limit}`, found.largestPage <= limit, true);
    }
  }),

  "startAfter is exclusive, and its cursor goes on alone": Effect.fnUntraced(
    function* (bucket, dir) {
      yield* fill(bucket, dir, ["a", "b/1", "b/2", "c", "d"]);
      const table: Array<[string, Array<string>]> = [
        ["a", ["c", "d", "b/"]],
        ["b/1", ["c", "d", "b/"]],
        ["b/2", ["c", "d"]],
        ["cc", ["d"]],
        ["d", []],
      ];
      for (const [after, expected] of table) {
        const options = { delimiter: "/", startAfter: dir + after, limit: 1 } as const;
        const { names, folders } = yield* listAll(bucket, dir, options);
        yield* expectEqual(`after ${after}`, [...names, ...folders], expected);
      }
    },
  ),

  "a limit outside 1 to 1,000 is refused": Effect.fnUntraced(function* (bucket, dir) {
    for (const limit of [0, 1001]) {
      yield* expectFailure(`a limit of ${limit}`, bucket.list({ prefix: dir, limit }), "permanent");
    }
  }),
};
