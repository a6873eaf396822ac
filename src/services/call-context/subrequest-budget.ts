import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";

/**
 * Run before each HTTP request by a layer whose calls may take several. The cron run counts them,
 * and fails the one that its budget has no room for.
 */
export const ChargeSubrequest: Context.Reference<Effect.Effect<void, StorageError>> =
  Context.Reference<Effect.Effect<void, StorageError>>("effect-r2-serve/ChargeSubrequest", {
    defaultValue: () => Effect.void,
  });

/** How many requests the meter had room for when this call began. */
export const SubrequestsLeft: Context.Reference<number> = Context.Reference<number>(
  "effect-r2-serve/SubrequestsLeft",
  { defaultValue: () => Infinity },
);
