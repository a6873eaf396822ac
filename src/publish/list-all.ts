import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import type { StorageError } from "../support/errors.ts";
import { limits } from "../domain/limits.ts";
import { infoOf, type ObjectInfo } from "../domain/storage/object.ts";
import { compareUtf8 } from "../support/text.ts";
import type { Bucket, ListOptions, ListPage } from "../services/bucket.ts";
import { retryingBucket } from "./retry.ts";
import type { Progress } from "./progress.ts";

const LISTS_AT_ONCE = 8;

/**
 * A little less than one list call returns, so that a few unexpected keys do not cost a second
 * call.
 */
const KEYS_PER_RANGE = 0.95 * limits.keysPerList;

/**
 * Every object below `prefix`, in byte order.
 *
 * Each list call needs the cursor of the one before, so several ranges of keys are listed side by
 * side, and the `expected` keys suggest where each range should start. A range ends once it returns
 * the first key of another range. That test does not rely on the order of keys, since some stores,
 * such as SeaweedFS, do not list in byte order.
 */
export const listAll = Effect.fnUntraced(function* <E, R>(
  prefix: string,
  expected: Effect.Effect<Iterable<string>, E, R>,
): Effect.fn.Return<Array<ObjectInfo>, StorageError | E, Bucket | Progress | R> {
  const bucket = yield* retryingBucket;
  const nextObjects = Effect.fnUntraced(function* (position: Partial<ListOptions>) {
    let page = yield* bucket.list({ prefix, ...position });
    while (page.objects.length === 0 && page.cursor !== undefined) {
      page = yield* bucket.list({ prefix, cursor: page.cursor });
    }
    return page;
  });

  const listingStart = yield* Effect.forkChild(nextObjects({}));
  const starts = [...(yield* expected)]
    .sort(compareUtf8)
    .filter((_, index) => (index + 1) % KEYS_PER_RANGE === 0);
  const firstPages = yield* Effect.all(
    [Fiber.join(listingStart), ...starts.map((startAfter) => nextObjects({ startAfter }))],
    { concurrency: LISTS_AT_ONCE },
  );
  const rangesByFirstKey = new Map<string, ListPage>();
  for (const page of firstPages) {
    const firstKey = page.objects[0]?.key;
    if (firstKey !== undefined) rangesByFirstKey.set(firstKey, page);
  }

  const found = new Map<string, ObjectInfo>();
  const listRange = Effect.fnUntraced(function* ([firstKey, firstPage]: [string, ListPage]) {
    for (let page = firstPage; ; page = yield* nextObjects({ cursor: page.cursor })) {
      // An ETag that was cut out of a page's XML would keep all of that text in memory.
      for (const object of page.objects)
        found.set(
          object.key,
          Object.assign(infoOf(object), { etag: structuredClone(object.etag) }),
        );
      const meetsAnother = page.objects.some(
        ({ key }) => key !== firstKey && rangesByFirstKey.has(key),
      );
      if (meetsAnother || page.cursor === undefined) return;
    }
  });
  yield* Effect.forEach(rangesByFirstKey, listRange, { concurrency: LISTS_AT_ONCE, discard: true });
  return [...found.values()].sort((a, b) => compareUtf8(a.key, b.key));
});
