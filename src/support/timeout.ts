import type * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import { StorageError } from "./errors.ts";

/** For a call that the answer needs, with all its retries. */
export const CALL_TIMEOUT_MILLIS = 10_000;
/** For a call that the answer can do without, such as a look-up in a cache. */
export const OPTIONAL_CALL_TIMEOUT_MILLIS = 1000;

/**
 * Interrupts a call that takes longer than `millis`, and fails with a transient error.
 *
 * Every storage call comes through here. `Effect.timeout` in its place measurably lowers the rate of
 * requests, and waits for a call that cannot be interrupted.
 */
export const withTimeout = <A, E, R>(
  call: Effect.Effect<A, E, R>,
  millis: number,
  operation: string,
  key: string,
): Effect.Effect<A, E | StorageError, R> =>
  Effect.withFiber((fiber) => {
    const fork = Effect.runForkWith(fiber.context as Context.Context<R>);
    const running = fork(call);
    return (
      running.pollUnsafe() ??
      Effect.callback<A, E | StorageError>((resume) => {
        const timer = fork(Effect.sleep(millis));
        timer.addObserver(() => {
          if (running.pollUnsafe()) return;
          const cause = `no answer in ${millis} ms`;
          resume(Effect.fail(new StorageError({ kind: "transient", operation, key, cause })));
          running.interruptUnsafe();
        });
        running.addObserver((exit) => {
          timer.interruptUnsafe();
          resume(exit);
        });
        return Effect.sync(() => running.interruptUnsafe());
      })
    );
  });
