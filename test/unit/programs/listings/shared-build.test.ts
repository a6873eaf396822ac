import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import { SharedBuilds, tick } from "../../../../src/programs/listings/shared-build.ts";
import { elapse } from "../../../support/site.ts";

const fork = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.forkChild(effect, { startImmediately: true });
const slowly = (result: string) => Effect.as(Effect.sleep(100), result);

it.effect("a request takes only a build that began after it arrived", () =>
  Effect.gen(function* () {
    const builds = new SharedBuilds<string, never>();
    const early = tick();
    const fibers = [
      yield* fork(builds.run("d", tick(), slowly("first"))),
      yield* fork(builds.run("d", early, slowly("unused"))),
      yield* fork(builds.run("d", tick(), slowly("second"))),
      yield* fork(builds.run("d", tick(), slowly("unused"))),
      yield* fork(builds.run("e", early, slowly("other"))),
    ];
    expect(yield* elapse(Fiber.joinAll(fibers))).toEqual([
      "first",
      "first",
      "second",
      "second",
      "other",
    ]);
  }),
);

it.effect("a build outlives the request that began it, and one that hangs is given up", () =>
  Effect.gen(function* () {
    const builds = new SharedBuilds<string, never>();
    const early = tick();
    yield* Fiber.interrupt(yield* fork(builds.run("d", tick(), slowly("first"))));
    expect(yield* elapse(builds.run("d", early, slowly("unused")))).toBe("first");
    yield* fork(builds.run("d", tick(), Effect.never));
    expect(yield* elapse(builds.run("d", early, slowly("own")), 5000)).toBe("own");
  }),
);
