import * as Effect from "effect/Effect";
import { Bucket } from "../services/bucket.ts";
import { listCases } from "./bucket-lists.ts";
import { metadataCases } from "./bucket-metadata.ts";
import { readCases } from "./bucket-reads.ts";
import { deleteLimitCases, nfcCases, writeCases } from "./bucket-writes.ts";
import { allPages, type ConformanceCase, randomPrefix, retryIfThrottled } from "./conformance.ts";

/** `nfcKeys` and `deleteLimit` add cases for behaviour that R2 has, but the server does not need. */
export interface BucketConformanceOptions {
  /** Keys that are equal in Unicode's NFC name one object. */
  readonly nfcKeys?: boolean;
  /** A delete of more than 1,000 keys is refused. */
  readonly deleteLimit?: boolean;
  /**
   * For a read-only Bucket: puts an object into the store behind it. The cases for writes and
   * metadata are then left out, and the objects of the other cases stay in the store.
   */
  readonly fill?: (key: string, bytes: Uint8Array) => unknown;
}

const cleanUp = (bucket: Bucket["Service"], prefix: string): Effect.Effect<void> =>
  allPages((cursor) => bucket.list({ prefix, cursor })).pipe(
    Effect.map((pages) => pages.flatMap((page) => page.objects.map(({ key }) => key))),
    // A broken `list` must not lead to other objects being deleted.
    Effect.flatMap((keys) => bucket.delete(keys.filter((key) => key.startsWith(prefix)))),
    Effect.ignore,
  );

/**
 * The Bucket contract as test cases, for any test runner. Each case writes under a random prefix,
 * and deletes what it wrote.
 *
 * @example
 * for (const { name, run } of bucketConformance()) {
 *   it(name, () => Effect.runPromise(Effect.provide(run, myBucketLayer)), 60_000);
 * }
 */
export function bucketConformance(
  options: BucketConformanceOptions = {},
): ReadonlyArray<ConformanceCase<Bucket>> {
  const { fill } = options;
  const cases = {
    ...readCases,
    ...listCases,
    ...(!fill && { ...metadataCases, ...writeCases }),
    ...(options.nfcKeys && nfcCases),
    ...(options.deleteLimit && deleteLimitCases),
  };
  return Object.entries(cases).map(([name, check]) => ({
    name,
    run: Effect.gen(function* () {
      const inner = yield* Bucket;
      const bucket = Bucket.of({
        get: (...args) => inner.get(...args),
        head: (key) => inner.head(key),
        list: (listOptions) => inner.list(listOptions),
        put: fill
          ? (key, bytes) =>
              Effect.andThen(
                Effect.promise(async () => fill(key, bytes)),
                inner.head(key),
              )
          : (...args) => retryIfThrottled(inner.put(...args)),
        delete: (keys) => retryIfThrottled(inner.delete(keys)),
      });
      const prefix = yield* randomPrefix;
      yield* Effect.ensuring(check(bucket, prefix), cleanUp(bucket, prefix));
    }),
  }));
}
