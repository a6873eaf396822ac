import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";

/**
 * A layer whose one call may take several HTTP requests, as S3's does, runs this before each request.
 * In a cron run it counts the request, and fails if the run's budget is spent.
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
