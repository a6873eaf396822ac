import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import * as Schedule from "effect/Schedule";
import { Bucket } from "../services/bucket.ts";
import { isRetryable, type StorageError } from "../support/errors.ts";
import { backOffMillis, MAX_ATTEMPTS } from "../support/retry.ts";
import { describeRootCause } from "./errors.ts";
import { Progress } from "./progress.ts";

const MAX_UPLOAD_ATTEMPTS = 10;
/** Jobs that run at once write the same drafts and content, and R2 lets one through each second. */
const MAX_THROTTLED_WRITE_ATTEMPTS = 40;
const LONGEST_WAIT_MILLIS = 5000;

/** Before any answer has come, these faults mean a wrong address, and waiting would not help. */
const unreachable = /ECONNREFUSED|ENOTFOUND|TLS handshake|certificate|^the proxy /;

function maxAttempts(error: StorageError, hasReachedBucket: boolean): number {
  const isWrite = error.operation === "put" || error.operation === "upload";
  if (error.kind === "throttled" && isWrite) return MAX_THROTTLED_WRITE_ATTEMPTS;
  const isUnreachable = !hasReachedBucket && unreachable.test(describeRootCause(error));
  return isUnreachable ? MAX_ATTEMPTS : MAX_UPLOAD_ATTEMPTS;
}

/** The longest wait is random too, or jobs that collided would collide at every later attempt. */
const waitMillis = (error: StorageError, attempt: number): Effect.Effect<number> =>
  Effect.zipWith(
    backOffMillis(error, attempt),
    Random.nextBetween(LONGEST_WAIT_MILLIS / 2, LONGEST_WAIT_MILLIS),
    Math.min,
  );

const retrySchedule = (progress: Progress["Service"]) =>
  Schedule.forever.pipe(
    Schedule.setInputType<StorageError>(),
    Schedule.while(
      ({ input, attempt }) =>
        isRetryable(input) && attempt < maxAttempts(input, progress.hasReachedBucket),
    ),
    Schedule.modifyDelay(({ input, attempt }) => waitMillis(input, attempt)),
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

/**
 * The Bucket, with every call retried. A caller that reads a body, or that must see each attempt as
 * the switch and the sweep do, uses the bare Bucket inside `withPublishRetries`.
 */
export const retryingBucket: Effect.Effect<
  Pick<Bucket["Service"], "head" | "list" | "put" | "delete">,
  never,
  Bucket | Progress
> = Effect.zipWith(Bucket, Progress, (bucket, progress) => {
  const retried = <A>(call: Effect.Effect<A, StorageError>): Effect.Effect<A, StorageError> =>
    Effect.provideService(withPublishRetries(call), Progress, progress);
  return {
    head: (key) => retried(bucket.head(key)),
    list: (options) => retried(bucket.list(options)),
    put: (key, body, options) => retried(bucket.put(key, body, options)),
    delete: (keys) => retried(bucket.delete(keys)),
  };
});
