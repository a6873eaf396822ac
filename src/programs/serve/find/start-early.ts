import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";

/**
 * Starts a read now, and gives an effect that waits for its result. A read that turns out not to be needed
 * neither delays nor fails the request.
 */
export const startEarly = <A, E>(read: Effect.Effect<A, E>): Effect.Effect<Effect.Effect<A, E>> =>
  Effect.map(Effect.forkChild(read, { startImmediately: true }), Fiber.join);
