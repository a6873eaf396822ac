import * as Effect from "effect/Effect";
import * as Schedule from "effect/Schedule";
import { describeCause, isRetryable, type StorageError } from "../../support/errors.ts";
import { backOffMillis, MAX_ATTEMPTS } from "../../support/retry.ts";
import { Progress } from "../progress.ts";
import { oneLine } from "../../support/wording.ts";

const MAX_UPLOAD_ATTEMPTS = 10;
const LONGEST_WAIT_MILLIS = 5000;

/** Before any answer has come, these faults mean a wrong address, and waiting would not help. */
const unreachable = /ECONNREFUSED|ENOTFOUND|TLS handshake|certificate|^the proxy /;

const retrySchedule = (progress: Progress["Service"]) =>
  Schedule.forever.pipe(
    Schedule.setInputType<StorageError>(),
    Schedule.while(({ input, attempt }) => {
      const isUnreachable = !progress.hasAnswer && unreachable.test(faultOf(input));
      return isRetryable(input) && attempt < (isUnreachable ? MAX_ATTEMPTS : MAX_UPLOAD_ATTEMPTS);
    }),
    Schedule.modifyDelay(({ input, attempt }) =>
      Effect.map(backOffMillis(input, attempt), (millis) => Math.min(millis, LONGEST_WAIT_MILLIS)),
    ),
    Schedule.tap(({ input }) =>
      Effect.sync(() => {
        progress.retries++;
        progress.lastFault = faultOf(input);
      }),
    ),
  );

/** Retries throttling and transient faults, for longer than a visitor's request could wait. */
export const withRetries = Effect.fnUntraced(function* <A, R>(
  call: Effect.Effect<A, StorageError, R>,
): Effect.fn.Return<A, StorageError, R | Progress> {
  const progress = yield* Progress;
  const result = yield* Effect.retry(call, retrySchedule(progress));
  progress.hasAnswer = true;
  return result;
});

/**
 * Describes an error by its innermost cause, because the HTTP client's own errors say only which
 * request failed.
 */
export function faultOf(error: unknown): string {
  if (error instanceof AggregateError) return faultOf(error.errors[0]);
  if (error instanceof Error && error.cause) return faultOf(error.cause);
  const message = describeCause(error);
  // OpenSSL's message is a line of codes and source files, with the reason in its middle.
  const reason = /:SSL routines:[^:]*:([^:]+)/.exec(message)?.[1];
  // A store's message may quote a key, so its control characters are escaped.
  if (reason === undefined) return error instanceof Error ? message : oneLine(message);
  const hasNoCertificate = /alert handshake failure|unrecognized name/.test(reason);
  return `the TLS handshake failed: ${hasNoCertificate ? "the server has no certificate for this name" : reason}`;
}
