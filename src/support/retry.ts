import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import * as Schedule from "effect/Schedule";
import { isRetryable, type StorageError } from "./errors.ts";
import { failureFields, logWarning } from "./log.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "./timeout.ts";

export const MAX_ATTEMPTS = 3;
/** R2 allows one write a second to a key. */
export const WRITE_GAP_MILLIS = 1100;

const FIRST_BACKOFF_MILLIS = 100;

/** How long to wait after a failed attempt. The first attempt is number 1. */
export const backOffMillis = (error: StorageError, attempt: number): Effect.Effect<number> =>
  Effect.map(
    Random.next,
    (jitter) =>
      FIRST_BACKOFF_MILLIS * 3 ** (attempt - 1) * (0.5 + jitter) +
      (error.kind === "throttled" ? WRITE_GAP_MILLIS : 0),
  );

const retrySchedule = () =>
  Schedule.forever.pipe(
    Schedule.setInputType<StorageError>(),
    Schedule.while(({ input, attempt }) => attempt < MAX_ATTEMPTS && isRetryable(input)),
    Schedule.modifyDelay(({ input, attempt }) => backOffMillis(input, attempt)),
    Schedule.tap(({ input, attempt }) =>
      logWarning("Retrying a storage call", { ...failureFields(input, "retry"), attempt }),
    ),
  );

/** Sets up the schedule only after a failure: `Effect.retry` would slow down every call that works. */
const withRetry = <A, R>(
  call: Effect.Effect<A, StorageError, R>,
): Effect.Effect<A, StorageError, R> =>
  Effect.catch(call, (firstError) => {
    let attempts = 0;
    const replay = Effect.suspend(() => (attempts++ === 0 ? Effect.fail(firstError) : call));
    return Effect.retry(replay, retrySchedule());
  });

/** For every storage call that an answer needs: two retries, all within one timeout. */
export const withRetryAndTimeout = <A, R>(
  call: Effect.Effect<A, StorageError, R>,
  operation: string,
  key: string,
): Effect.Effect<A, StorageError, R> =>
  withTimeout(withRetry(call), CALL_TIMEOUT_MILLIS, operation, key);
