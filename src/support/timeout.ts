import * as Clock from "effect/Clock";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import { StorageError } from "./errors.ts";

const liveClock = Context.get(Context.empty(), Clock.Clock);

/** Interrupts a call that takes longer than `millis`, and fails as a transient error would. */
export function withDeadline<A, E, R>(
  call: Effect.Effect<A, E, R>,
  millis: number,
  operation: string,
  key: string,
): Effect.Effect<A, E | StorageError, R> {
  const timedOut = (): Effect.Effect<never, StorageError> =>
    Effect.fail(
      new StorageError({ kind: "transient", operation, key, cause: `no answer in ${millis} ms` }),
    );
  return Effect.withFiber((fiber) => {
    if (fiber.getRef(Clock.Clock) !== liveClock) {
      return Effect.timeoutOrElse(call, { duration: millis, orElse: timedOut });
    }
    // Every storage call comes through here, and a plain timer costs far less than a race.
    const running = Effect.runForkWith(fiber.context as Context.Context<R>)(call);
    return (
      running.pollUnsafe() ??
      Effect.callback<A, E | StorageError>((resume) => {
        const timer = setTimeout(() => {
          resume(timedOut());
          running.interruptUnsafe();
        }, millis);
        running.addObserver((exit) => {
          clearTimeout(timer);
          resume(exit);
        });
        return Effect.sync(() => running.interruptUnsafe());
      })
    );
  });
}
