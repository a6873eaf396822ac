import * as Effect from "effect/Effect";
import type { StorageError } from "../../domain/errors.ts";
import { limits } from "../../domain/limits.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { compareUtf8 } from "../../support/text.ts";
import { Bucket, type ListPage } from "../../services/bucket.ts";
import { persist } from "./persist.ts";
import type { Tally } from "./tally.ts";

const LISTS_AT_ONCE = 8;

/** A little under a page, so that a few unexpected keys do not cost a second call. */
const KEYS_PER_RANGE = 0.95 * limits.keysPerList;

/**
 * Every object below `prefix`. Each page names the next, so to list side by side it takes a guess
 * at the keys: `expected` gives those, and is needed only after the first page.
 */
export const listAll = Effect.fnUntraced(function* <E, R>(
  prefix: string,
  expected: Effect.Effect<Iterable<string>, E, R>,
): Effect.fn.Return<Array<ObjectInfo>, StorageError | E, Bucket | Tally | R> {
  const bucket = yield* Bucket;
  const first = yield* persist(bucket.list({ prefix }));
  if (first.cursor === undefined) return [...first.objects];
  const listed = first.objects.at(-1)?.key;
  const ends = [...(yield* expected)]
    .filter((key) => listed === undefined || compareUtf8(key, listed) > 0)
    .sort(compareUtf8)
    .filter((_, index) => (index + 1) % KEYS_PER_RANGE === 0);

  const listRange = Effect.fnUntraced(function* (startAfter: string | undefined, index: number) {
    const end = ends[index];
    const objects: Array<ObjectInfo> = [];
    let cursor = index === 0 ? first.cursor : undefined;
    do {
      const place = cursor === undefined ? { startAfter } : { cursor };
      const page: ListPage = yield* persist(bucket.list({ prefix, ...place }));
      const within = page.objects.filter(({ key }) => !end || compareUtf8(key, end) <= 0);
      objects.push(...within);
      cursor = within.length < page.objects.length ? undefined : page.cursor;
    } while (cursor !== undefined);
    return objects;
  });

  const ranges = yield* Effect.forEach([listed, ...ends], listRange, {
    concurrency: LISTS_AT_ONCE,
  });
  return [first.objects, ...ranges].flat();
});
