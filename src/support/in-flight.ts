import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { WaitUntil } from "./wait-until.ts";

/** Work that one request started, and that any request of the isolate may wait for. */
export interface SharedTask<A, E> {
  /** The clock's time in milliseconds. */
  readonly startedAt: number;
  /** 1 for the first task that its InFlight started, 2 for the second, and so on. */
  readonly serial: number;
  /** Waits for the task. Interrupting the wait leaves the task running. */
  readonly result: Effect.Effect<A, E>;
  /** Stops offering the task to later requests, because it seems to hang. */
  readonly abandon: () => void;
}

/**
 * Lets concurrent requests share work, by key.
 *
 * Effect's Cache and Deferred cannot do this in a Worker. workerd lets only a promise wake another
 * request, and only while the request that made the promise is kept alive with `waitUntil`.
 */
export class InFlight<A, E, Key = string> {
  readonly #running = new Map<Key, SharedTask<A, E>>();
  #lastSerial = 0;

  /** Every task that starts from now on has a greater `serial` than this. */
  get lastSerial(): number {
    return this.#lastSerial;
  }

  /**
   * The task that is running for `key`, if it started less than `maxAgeMillis` ago. Otherwise
   * starts `work` as a new task, which goes on even if this request ends.
   */
  joinOrStart(
    key: Key,
    work: Effect.Effect<A, E>,
    maxAgeMillis = Infinity,
  ): Effect.Effect<SharedTask<A, E>> {
    return Effect.withFiber((fiber) => {
      const now = fiber.getRef(Clock.Clock).currentTimeMillisUnsafe();
      const running = this.#running.get(key);
      if (running && now - running.startedAt < maxAgeMillis) return Effect.succeed(running);

      const remove = (): void => {
        if (this.#running.get(key) === task) this.#running.delete(key);
      };
      const serial = ++this.#lastSerial;
      const exit = Effect.runPromiseExitWith(fiber.context)(work).finally(remove);
      const result = Effect.flatten(Effect.promise(() => exit));
      const task: SharedTask<A, E> = { startedAt: now, serial, result, abandon: remove };
      this.#running.set(key, task);
      fiber.getRef(WaitUntil)(exit);
      return Effect.succeed(task);
    });
  }
}
