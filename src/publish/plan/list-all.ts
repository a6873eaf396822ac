import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import type { StorageError } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { compareUtf8 } from "../../support/text.ts";
import { Bucket, type ListOptions, type ListPage } from "../../services/bucket.ts";
import { withRetries } from "../upload/retry-upload.ts";
import type { Progress } from "../progress.ts";

const LISTS_AT_ONCE = 8;

/** A little under a page, so that a few unexpected keys do not cost a second call. */
const KEYS_PER_RANGE = 0.95 * limits.keysPerList;

/**
 * Every object below `prefix`. Each page names the next, so to list ranges side by side it takes a
 * guess at the keys. The first page is asked for while `expected` makes that guess.
 */
export const listAll = Effect.fnUntraced(function* <E, R>(
  prefix: string,
  expected: Effect.Effect<Iterable<string>, E, R>,
): Effect.fn.Return<Array<ObjectInfo>, StorageError | E, Bucket | Progress | R> {
  const bucket = yield* Bucket;
  const list = (place: Partial<ListOptions>): Effect.Effect<ListPage, StorageError, Progress> =>
    withRetries(bucket.list({ prefix, ...place }));
  const first = yield* Effect.forkChild(list({}));
  const ends = [...(yield* expected)]
    .sort(compareUtf8)
    .filter((_, index) => (index + 1) % KEYS_PER_RANGE === 0);

  const listRange = Effect.fnUntraced(function* (startAfter: string | undefined, index: number) {
    const end = ends[index];
    const objects: Array<ObjectInfo> = [];
    let page = yield* startAfter === undefined ? Fiber.join(first) : list({ startAfter });
    while (true) {
      const within = page.objects.filter(({ key }) => !end || compareUtf8(key, end) <= 0);
      objects.push(...within);
      if (page.cursor === undefined || within.length < page.objects.length) return objects;
      page = yield* list({ cursor: page.cursor });
    }
  });

  const ranges = Effect.forEach([undefined, ...ends], listRange, { concurrency: LISTS_AT_ONCE });
  return (yield* ranges).flat();
});
