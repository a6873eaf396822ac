import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import type { InFlight } from "../../support/in-flight.ts";

/** A Worker's background work is stopped after this long, so a build that takes longer has died. */
const BUILD_TIMEOUT_MILLIS = 30_000;

/**
 * Call this when a request arrives. It gives a function that runs a build, or takes the result of
 * another request's build with the same key.
 *
 * An isolate does not hear of uploads, so a request takes only a build that started after the
 * request arrived. Requests that come too late for one build wait for it, and share the next.
 * Serial numbers give the order, because a Worker's clock stands still between calls.
 */
export function shareBuildsFromNow<A, E>(
  builds: InFlight<A, E>,
): (key: string, build: Effect.Effect<A, E>) => Effect.Effect<A, E> {
  const serialAtArrival = builds.lastSerial;
  return Effect.fnUntraced(function* (key, build) {
    for (;;) {
      const serialBefore = builds.lastSerial;
      const task = yield* builds.joinOrStart(key, build);
      const isOwnBuild = task.serial > serialBefore;
      if (isOwnBuild) return yield* task.result;

      const exit = yield* Effect.timeoutOption(Effect.exit(task.result), BUILD_TIMEOUT_MILLIS);
      if (Option.isNone(exit)) task.abandon();
      else if (task.serial > serialAtArrival) return yield* exit.value;
    }
  });
}
