import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import * as fc from "fast-check";
import { serve } from "../../src/index.ts";
import { ORIGIN, readResponse } from "./site.ts";

/** SEED picks other cases, and RUNS_FACTOR multiplies their number. */
export const runs = (count: number) => ({
  seed: Number(process.env.SEED ?? 1),
  numRuns: count * Number(process.env.RUNS_FACTOR ?? 1),
});

/** Checks a property that is written as an Effect generator. */
export const check = <A>(count: number, cases: fc.Arbitrary<A>, property) =>
  fc.assert(
    fc.asyncProperty(cases, (value) =>
      Effect.gen(() => property(value)).pipe(
        Effect.scoped,
        Effect.provide(TestClock.layer()),
        Effect.runPromise,
      ),
    ),
    runs(count),
  );

/** Node's Request tidies its URL, whereas workerd hands over dot segments as they were sent. */
export function send(site, { method = "GET", origin = ORIGIN, target, headers = {} }) {
  const request = new Request(ORIGIN, { method, headers });
  Object.defineProperty(request, "url", { value: origin + target });
  return Effect.flatMap(site.run(serve(request)), (response) =>
    Effect.promise(() => readResponse(response)),
  );
}

export const oneOf = fc.constantFrom;

/** Text put together from these pieces. */
export const textOf = (pieces: string[], maxLength: number, minLength = 0) =>
  fc.string({ unit: oneOf(...pieces), minLength, maxLength });

/** An object in which each of these keys may be missing. */
export const someOf = (shape) => fc.record(shape, { requiredKeys: [] });
