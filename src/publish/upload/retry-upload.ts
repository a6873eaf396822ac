import * as Effect from "effect/Effect";
import * as Schedule from "effect/Schedule";
import { isRetryable, type StorageError } from "../../support/errors.ts";
import { backOffMillis, MAX_ATTEMPTS } from "../../support/retry.ts";
import { describeRootCause } from "../errors.ts";
import { Progress } from "../progress.ts";

const MAX_UPLOAD_ATTEMPTS = 10;
const LONGEST_WAIT_MILLIS = 5000;

/** Before any answer has come, these faults mean a wrong address, and waiting would not help. */
const unreachable = /ECONNREFUSED|ENOTFOUND|TLS handshake|certificate|^the proxy /;

const retrySchedule = (progress: Progress["Service"]) =>
  Schedule.forever.pipe(
    Schedule.setInputType<StorageError>(),
    Schedule.while(({ input, attempt }) => {
      const isUnreachable =
        !progress.hasReachedBucket && unreachable.test(describeRootCause(input));
      return isRetryable(input) && attempt < (isUnreachable ? MAX_ATTEMPTS : MAX_UPLOAD_ATTEMPTS);
    }),
    Schedule.modifyDelay(({ input, attempt }) =>
      Effect.map(backOffMillis(input, attempt), (millis) => Math.min(millis, LONGEST_WAIT_MILLIS)),
    ),
    Schedule.tap(({ input }) =>
      Effect.sync(() => {
        progress.retries++;
        progress.lastFault = describeRootCause(input);
      }),
    ),
  );

/** Retries throttling and transient faults, for longer than a visitor's request could wait. */
export const withPublishRetries = Effect.fnUntraced(function* <A, R>(
  call: Effect.Effect<A, StorageError, R>,
): Effect.fn.Return<A, StorageError, R | Progress> {
  const progress = yield* Progress;
  const result = yield* Effect.retry(call, retrySchedule(progress));
  progress.hasReachedBucket = true;
  return result;
});
