import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import { withDeadline } from "./timeout.ts";
import { isRetryable, type StorageError } from "./errors.ts";
import { failureFields, logWarning } from "./log.ts";

export const MAX_ATTEMPTS = 3;
export const CALL_DEADLINE_MILLIS = 10_000;
/** For a call that an answer can do without. */
export const OPTIONAL_DEADLINE_MILLIS = 1000;
/** R2 allows one write a second to a key. */
export const WRITE_GAP_MILLIS = 1100;

const FIRST_BACKOFF_MILLIS = 100;

/** The policy for every storage call that matters: two retries, all within one deadline. */
export const resilient = <A, R>(
  call: Effect.Effect<A, StorageError, R>,
  operation: string,
  key: string,
): Effect.Effect<A, StorageError, R> =>
  withDeadline(attempt(call, 1), CALL_DEADLINE_MILLIS, operation, key);

function attempt<A, R>(
  call: Effect.Effect<A, StorageError, R>,
  number: number,
): Effect.Effect<A, StorageError, R> {
  if (number === MAX_ATTEMPTS) return call;
  return Effect.catch(call, (error) =>
    isRetryable(error)
      ? Effect.andThen(backOff(error, number), () => attempt(call, number + 1))
      : Effect.fail(error),
  );
}

const backOff = Effect.fnUntraced(function* (error: StorageError, number: number) {
  yield* logWarning("Retrying a storage call", {
    ...failureFields(error, "retry"),
    attempt: number,
  });
  yield* Effect.sleep(yield* backOffMillis(error, number));
});

/** How long to wait after the attempt of this number. */
export const backOffMillis = (error: StorageError, number: number): Effect.Effect<number> =>
  Effect.map(
    Random.next,
    (jitter) =>
      FIRST_BACKOFF_MILLIS * 3 ** (number - 1) * (0.5 + jitter) +
      (error.kind === "throttled" ? WRITE_GAP_MILLIS : 0),
  );
