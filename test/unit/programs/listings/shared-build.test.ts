import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import { shareBuildsFromNow } from "../../../../src/programs/listings/shared-build.ts";
import { InFlight } from "../../../../src/support/in-flight.ts";
import { elapse } from "../../../support/site.ts";

const fork = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.forkChild(effect, { startImmediately: true });
const slowly = (result: string) => Effect.as(Effect.sleep(100), result);

it.effect("a request takes only a build that began after it arrived", () =>
  Effect.gen(function* () {
    const builds = new InFlight<string, never>();
    const early = shareBuildsFromNow(builds);
    const fibers = [
      yield* fork(shareBuildsFromNow(builds)("d", slowly("first"))),
      yield* fork(early("d", slowly("unused"))),
      yield* fork(shareBuildsFromNow(builds)("d", slowly("second"))),
      yield* fork(shareBuildsFromNow(builds)("d", slowly("unused"))),
      yield* fork(early("e", slowly("other"))),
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
    const builds = new InFlight<string, never>();
    const early = shareBuildsFromNow(builds);
    yield* Fiber.interrupt(yield* fork(shareBuildsFromNow(builds)("d", slowly("first"))));
    expect(yield* elapse(early("d", slowly("unused")))).toBe("first");
    yield* fork(shareBuildsFromNow(builds)("d", Effect.never));
    expect(yield* elapse(early("d", slowly("own")), 5000)).toBe("own");
  }),
);
