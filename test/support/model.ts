// For the model tests of releases: commands on one bucket, in an order that a seed decides.
import { hash } from "node:crypto";
import * as Effect from "effect/Effect";
import * as Latch from "effect/Latch";
import * as Random from "effect/Random";
import { MixedScheduler } from "effect/Scheduler";
import * as TestClock from "effect/testing/TestClock";
import { afterAll, beforeAll, vi } from "vitest";
import { observeBucket, r2Error } from "./observed-bucket.ts";
import { elapse } from "./site.ts";

let namesGiven = 0;

/**
 * Takes away what no seed decides. The real digest answers from another thread, at any moment. And
 * random names would decide the order in which drafts and sweeps are listed, and so are read.
 */
export function withoutChance() {
  beforeAll(() => {
    vi.spyOn(crypto.subtle, "digest").mockImplementation(
      async (_, data) => new Uint8Array(hash("sha256", data as Uint8Array, "buffer")).buffer,
    );
    vi.spyOn(crypto, "randomUUID").mockImplementation(
      () => `0-0-0-0-${hash("md5", String(namesGiven++))}`,
    );
  });
  afterAll(() => vi.restoreAllMocks());
}

export const chance = (odds: number) => Effect.map(Random.next, (value) => value < odds);
export const below = (limit: number) =>
  Effect.map(Random.next, (value) => Math.floor(value * limit));
export const oneOf = <A>(items: A[]) => Effect.map(below(items.length), (at) => items[at]);
export const pause = (most: number) => Effect.flatMap(below(most), Effect.sleep);

export const isSwitch = ({ operation, key }) => operation === "put" && key.includes("/channels/");

/**
 * The bucket as one run of a command sees it. Calls are slow, fail before or after they act, and may
 * stop for good. The reply to a switch is often lost, and that may end the connection or the command.
 */
export const unreliable = Effect.fnUntraced(function* (store, unseen?: string) {
  let callsLeft = (yield* chance(0.15)) ? yield* below(30) : Infinity;
  const atSwitch = yield* oneOf(["reply", "reply", "reply", "lose", "lose", "silence", "stop"]);
  const ctrlC = yield* Latch.make();
  let replies = 0;
  const { bucket, observed } = observeBucket(store);
  observed.before = Effect.fnUntraced(function* (call) {
    if (callsLeft-- <= 0) yield* r2Error(10002, call);
    yield* pause((yield* chance(call.operation === "delete" ? 0.5 : 0.03)) ? 30_000 : 200);
    if (yield* chance(0.02)) yield* r2Error(yield* oneOf([10001, 10058]), call);
  });
  observed.after = Effect.fnUntraced(function* (call) {
    if (isSwitch(call) && replies++ === 0 && atSwitch !== "reply") {
      if (atSwitch === "stop") yield* Effect.andThen(ctrlC.open, Effect.never);
      if (atSwitch === "silence") callsLeft = 0;
      yield* r2Error(10001, call);
    }
    if (yield* chance(0.02)) yield* r2Error(10001, call);
  });
  const list = (options) =>
    bucket.list(options.prefix === `.__releases__/${unseen}/` ? { prefix: "none" } : options);
  return { bucket: { ...bucket, list }, ctrlC };
});

/** On the event loop, any other work of the process would give the fibers extra turns. */
const inMicrotasks = new MixedScheduler("async", (task) => {
  queueMicrotask(task);
  return () => {};
});

export function runSeeded<A, E>(seed: number, simulation: Effect.Effect<A, E>) {
  namesGiven = 0;
  return Effect.andThen(TestClock.setTime(Date.parse("2026-01-01")), elapse(simulation, 100)).pipe(
    Random.withSeed(seed),
    Effect.provide(TestClock.layer()),
    (seeded) => Effect.runPromise(seeded, { scheduler: inMicrotasks }),
  );
}
