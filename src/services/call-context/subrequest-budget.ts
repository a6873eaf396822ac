import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";

/**
 * Counts one HTTP request against the cron run's budget, and fails if the budget is spent. Outside
 * a cron run it does nothing. A layer that may make several requests for one storage call, as the
 * S3 Bucket does, runs this effect before each request.
 */
export const ChargeSubrequest: Context.Reference<Effect.Effect<void, StorageError>> =
  Context.Reference<Effect.Effect<void, StorageError>>("effect-r2-serve/ChargeSubrequest", {
    defaultValue: () => Effect.void,
  });

/** How many subrequests the budget had left when the current storage call began. */
export const SubrequestsLeft: Context.Reference<number> = Context.Reference<number>(
  "effect-r2-serve/SubrequestsLeft",
  { defaultValue: () => Infinity },
);
