import * as Effect from "effect/Effect";
import { describeCause, isRetryable, type StorageError } from "../../domain/errors.ts";
import { backOffMillis } from "../../policy/retry.ts";
import { Tally } from "./tally.ts";

export const MOST_ATTEMPTS = 8;
const LONGEST_WAIT_MILLIS = 5000;

/** Retries throttling and transient faults, for longer than a visitor's request could wait. */
export const persist = Effect.fnUntraced(function* <A, R>(
  call: Effect.Effect<A, StorageError, R>,
): Effect.fn.Return<A, StorageError, R | Tally> {
  for (let attempt = 1; ; attempt++) {
    const result = yield* Effect.result(call);
    if (result._tag === "Success") return result.success;
    const error = result.failure;
    if (!isRetryable(error) || attempt === MOST_ATTEMPTS) return yield* error;
    const tally = yield* Tally;
    tally.retries++;
    tally.lastFault = faultOf(error);
    yield* Effect.sleep(Math.min(yield* backOffMillis(error, attempt), LONGEST_WAIT_MILLIS));
  }
});

/** The innermost cause: the HTTP client's own errors say only which request failed. */
export function faultOf(error: unknown): string {
  if (error instanceof AggregateError) return faultOf(error.errors[0]);
  return error instanceof Error && error.cause ? faultOf(error.cause) : describeCause(error);
}
