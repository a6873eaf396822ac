import * as Clock from "effect/Clock";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import { StorageError } from "./errors.ts";

/** For a call that the answer needs, with all its retries. */
export const CALL_TIMEOUT_MILLIS = 10_000;
/** For a call that the answer can do without, such as a look-up in a cache. */
export const OPTIONAL_CALL_TIMEOUT_MILLIS = 1000;

const realClock = Context.get(Context.empty(), Clock.Clock);

/**
 * Calls `onTime` after `millis` on this clock, and returns a function that cancels the timer.
 * On the real clock that is a plain `setTimeout`, because a sleeping fiber for each storage call
 * would add a sixth to the CPU time of a request.
 */
function startTimer(clock: Clock.Clock, millis: number, onTime: () => void): () => void {
  if (clock === realClock) {
    const timer = setTimeout(onTime, millis);
    return () => clearTimeout(timer);
  }
  const sleep = Effect.provideService(Effect.sleep(millis), Clock.Clock, clock);
  const sleeping = Effect.runFork(Effect.map(sleep, onTime));
  return () => sleeping.interruptUnsafe();
}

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
    const running = Effect.runForkWith(fiber.context as Context.Context<R>)(call);
    return (
      running.pollUnsafe() ??
      Effect.callback<A, E | StorageError>((resume) => {
        const cancelTimer = startTimer(fiber.getRef(Clock.Clock), millis, () => {
          const cause = `no answer in ${millis} ms`;
          resume(Effect.fail(new StorageError({ kind: "transient", operation, key, cause })));
          running.interruptUnsafe();
        });
        running.addObserver((exit) => {
          cancelTimer();
          resume(exit);
        });
        return Effect.sync(() => running.interruptUnsafe());
      })
    );
  });
