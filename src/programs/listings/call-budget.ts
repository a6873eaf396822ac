import * as Effect from "effect/Effect";
import { StorageError } from "../../domain/errors.ts";
import type { Site } from "../../services/site.ts";

const SPENT = "the budget of storage calls is spent";

export const isBudgetSpent = (error: StorageError): boolean => error.cause === SPENT;

/** The same site, refusing any storage call once `calls.count` has reached `limit`. Retries count. */
export function withinBudget(site: Site, calls: { count: number }, limit: number): Site {
  const metered =
    <Args extends ReadonlyArray<unknown>, A>(
      call: (...args: Args) => Effect.Effect<A, StorageError>,
    ) =>
    (...args: Args): Effect.Effect<A, StorageError> =>
      Effect.suspend(() => {
        if (calls.count >= limit) {
          return Effect.fail(
            new StorageError({ kind: "permanent", operation: "reconcile", key: "", cause: SPENT }),
          );
        }
        calls.count += 1;
        return call(...args);
      });
  const { bucket, cache } = site;
  return {
    ...site,
    bucket: {
      get: metered(bucket.get),
      head: metered(bucket.head),
      list: metered(bucket.list),
      put: metered(bucket.put),
      delete: metered(bucket.delete),
    },
    cache: { ...cache, scan: metered(cache.scan), remove: metered(cache.remove) },
  };
}
