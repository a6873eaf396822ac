import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import { reasonOf } from "../publish/errors.ts";

export { codeOf, reasonOf } from "../publish/errors.ts";

/** Ends a command. The message is all that the user sees. */
export class Failure extends Data.TaggedError("Failure")<{ readonly message: string }> {}

export const fail = (message: string): Effect.Effect<never, Failure> =>
  Effect.fail(new Failure({ message }));

/** For one of the publishing library's errors, whose message is written for the user. */
export const orFailure = <A, R>(
  effect: Effect.Effect<A, { readonly message: string }, R>,
): Effect.Effect<A, Failure, R> => Effect.catch(effect, ({ message }) => fail(message));

/** `action` completes "Cannot …". */
export const attempt = <A>(
  action: string,
  run: (signal: AbortSignal) => Promise<A>,
): Effect.Effect<A, Failure> =>
  Effect.tryPromise({
    try: run,
    catch: (cause) => new Failure({ message: `Cannot ${action}: ${reasonOf(cause)}` }),
  });
