import * as Effect from "effect/Effect";
import { describeCause, StorageError } from "../../support/errors.ts";

/** R2's refusal, as the binding and the S3 API word it. */
const lockRefusal = /\(10069\)\s*$|\bObjectLockedByBucketPolicy\b/;

const ADVICE =
  'A bucket lock rule covers "internalPrefix", so cached listings go stale. Give each rule a prefix that leaves it out.';

/** Wraps a write below `internalPrefix`. If a bucket lock refuses it, the error says what to change. */
export const withBucketLockAdvice = <A>(
  write: Effect.Effect<A, StorageError>,
): Effect.Effect<A, StorageError> =>
  Effect.mapError(write, (error) => {
    const { operation, key } = error;
    const message = describeCause(error.cause);
    return lockRefusal.test(message)
      ? new StorageError({ kind: "permanent", operation, key, cause: `${message}. ${ADVICE}` })
      : error;
  });
