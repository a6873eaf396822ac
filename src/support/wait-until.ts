import * as Context from "effect/Context";
import * as Effect from "effect/Effect";

/**
 * Keeps work alive after the response, as a Worker's `ctx.waitUntil` does. The default does
 * nothing, which suits a process that goes on running anyway.
 *
 * @example
 * serve(request).pipe(Effect.provideService(WaitUntil, (work) => ctx.waitUntil(work)));
 */
export const WaitUntil: Context.Reference<(work: Promise<unknown>) => void> = Context.Reference(
  "effect-r2-serve/WaitUntil",
  { defaultValue: () => (_work: Promise<unknown>) => {} },
);

/** Starts work that the response does not wait for. */
export const inBackground = (work: Effect.Effect<unknown>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    fiber.getRef(WaitUntil)(Effect.runPromiseExitWith(fiber.context)(work));
    return Effect.void;
  });
