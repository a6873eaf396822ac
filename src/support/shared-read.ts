import * as Effect from "effect/Effect";
import type * as Exit from "effect/Exit";
import type { StorageError } from "./errors.ts";
import { WaitUntil } from "./wait-until.ts";

/** A read that several requests may wait for. */
export interface SharedRead<A> {
  readonly startedAt: number;
  readonly result: Effect.Effect<A, StorageError>;
}

/** Starts it so that it outlives this request, with which a pending promise would die. */
export const startShared = <A>(
  read: Effect.Effect<A, StorageError>,
  startedAt: number,
): Effect.Effect<SharedRead<A>> =>
  Effect.withFiber((fiber) => {
    const exit: Promise<Exit.Exit<A, StorageError>> = Effect.runPromiseExitWith(fiber.context)(
      read,
    );
    fiber.getRef(WaitUntil)(exit);
    return Effect.succeed({ startedAt, result: Effect.flatten(Effect.promise(() => exit)) });
  });
