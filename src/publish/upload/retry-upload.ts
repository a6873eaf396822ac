import * as Effect from "effect/Effect";
import { describeCause, isRetryable, type StorageError } from "../../support/errors.ts";
import { backOffMillis } from "../../support/retry.ts";
import { Progress } from "../progress.ts";

const MOST_ATTEMPTS = 10;
const LONGEST_WAIT_MILLIS = 5000;

/** Before any answer has come, these mean a wrong address, and to wait would not help. */
const unreachable = /ECONNREFUSED|ENOTFOUND|TLS handshake|certificate|^the proxy /;

/** Retries throttling and transient faults, for longer than a visitor's request could wait. */
export const withRetries = Effect.fnUntraced(function* <A, R>(
  call: Effect.Effect<A, StorageError, R>,
): Effect.fn.Return<A, StorageError, R | Progress> {
  const progress = yield* Progress;
  for (let attempt = 1; ; attempt++) {
    const result = yield* Effect.result(call);
    if (result._tag === "Success") {
      progress.hasAnswer = true;
      return result.success;
    }
    const error = result.failure;
    const most = !progress.hasAnswer && unreachable.test(faultOf(error)) ? 3 : MOST_ATTEMPTS;
    if (!isRetryable(error) || attempt >= most) return yield* error;
    progress.retries++;
    progress.lastFault = faultOf(error);
    yield* Effect.sleep(Math.min(yield* backOffMillis(error, attempt), LONGEST_WAIT_MILLIS));
  }
});

/** The innermost cause: the HTTP client's own errors say only which request failed. */
export function faultOf(error: unknown): string {
  if (error instanceof AggregateError) return faultOf(error.errors[0]);
  if (error instanceof Error && error.cause) return faultOf(error.cause);
  const message = describeCause(error);
  // OpenSSL's message is a line of codes and source files, with the reason in its middle.
  const reason = /:SSL routines:[^:]*:([^:]+)/.exec(message)?.[1];
  if (reason === undefined) return message;
  const hasNoCertificate = /alert handshake failure|unrecognized name/.test(reason);
  return `the TLS handshake failed: ${hasNoCertificate ? "the server has no certificate for this name" : reason}`;
}
