import * as Effect from "effect/Effect";
import { StorageError } from "../../support/errors.ts";
import {
  ChargeSubrequest,
  SubrequestsLeft,
} from "../../services/call-context/subrequest-budget.ts";
import type { Site } from "../../services/site.ts";

const SPENT = "the budget of storage calls is spent";

export const isBudgetSpent = (error: StorageError): boolean => error.cause === SPENT;

/**
 * The same site, refusing any storage call once `calls.count` has reached `limit`. Retries count,
 * and so does each further request that a layer makes within one call.
 */
export function withinBudget(site: Site, calls: { count: number }, limit: number): Site {
  const charge = Effect.suspend(() => {
    if (calls.count >= limit) {
      return new StorageError({ kind: "permanent", operation: "reconcile", key: "", cause: SPENT });
    }
    calls.count += 1;
    return Effect.void;
  });
  const charged =
    <Args extends ReadonlyArray<unknown>, A>(
      call: (...args: Args) => Effect.Effect<A, StorageError>,
    ) =>
    (...args: Args): Effect.Effect<A, StorageError> =>
      Effect.flatMap(charge, () => {
        let requests = 0;
        const chargeAfterFirst = Effect.suspend(() => (requests++ === 0 ? Effect.void : charge));
        return call(...args).pipe(
          Effect.provideService(ChargeSubrequest, chargeAfterFirst),
          Effect.provideService(SubrequestsLeft, limit - calls.count + 1),
        );
      });
  const { bucket, cache } = site;
  return {
    ...site,
    bucket: {
      ...bucket,
      get: charged(bucket.get),
      head: charged(bucket.head),
      list: charged(bucket.list),
      put: charged(bucket.put),
      delete: charged(bucket.delete),
    },
    cache: { ...cache, scan: charged(cache.scan), remove: charged(cache.remove) },
  };
}
