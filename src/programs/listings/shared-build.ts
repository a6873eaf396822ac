import * as Effect from "effect/Effect";
import type * as Exit from "effect/Exit";
import { WaitUntil } from "../../support/wait-until.ts";

/** A Worker's background work lasts this long, so a build that is silent for longer has died. */
const PATIENCE_MILLIS = 30_000;

interface Build<A, E> {
  readonly begunAt: number;
  /** A promise, since workerd lets only those cross from one request to another. */
  readonly outcome: Promise<Exit.Exit<A, E>>;
}

let ticks = 0;

/** Orders arrivals and builds, which a clock cannot: a Worker's stands still between calls. */
export const tick = (): number => ++ticks;

/**
 * Lets requests share a build. An isolate does not hear of events, so a request takes only a build
 * that began after it arrived. Those who come too late for one share the next.
 */
export class SharedBuilds<A, E> {
  readonly #running = new Map<string, Build<A, E>>();

  run(key: string, arrivedAt: number, work: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.suspend(() => {
      const build = this.#running.get(key);
      if (build === undefined) return this.#lead(key, work);
      const outcome = Effect.timeoutOrElse(
        Effect.promise(() => build.outcome),
        {
          duration: PATIENCE_MILLIS,
          orElse: () => Effect.sync(() => void this.#forget(key, build)),
        },
      );
      return Effect.flatMap(outcome, (exit) =>
        exit && build.begunAt > arrivedAt ? exit : this.run(key, arrivedAt, work),
      );
    });
  }

  /** Detached from the request, so that its visitor's leaving does not fail the others. */
  #lead(key: string, work: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.withFiber((fiber) => {
      const begunAt = tick();
      const outcome = Effect.runPromiseExitWith(fiber.context)(work).finally(() =>
        this.#forget(key, build),
      );
      const build: Build<A, E> = { begunAt, outcome };
      this.#running.set(key, build);
      fiber.getRef(WaitUntil)(outcome);
      return Effect.flatten(Effect.promise(() => outcome));
    });
  }

  #forget(key: string, build: Build<A, E>): void {
    if (this.#running.get(key) === build) this.#running.delete(key);
  }
}
