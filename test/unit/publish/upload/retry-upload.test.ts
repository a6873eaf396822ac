import { it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import * as TestClock from "effect/testing/TestClock";
import { expect } from "vitest";
import { StorageError } from "../../../../src/support/errors.ts";
import { withRetries } from "../../../../src/publish/upload/retry-upload.ts";
import { makeProgress, Progress } from "../../../../src/publish/progress.ts";

it.effect.each([
  { kind: "throttled", cause: "HTTP 429", hasAnswer: false, attempts: 10 },
  { kind: "permanent", cause: "HTTP 403", hasAnswer: true, attempts: 1 },
  { kind: "transient", cause: "connect ECONNREFUSED", hasAnswer: true, attempts: 10 },
  { kind: "transient", cause: "connect ECONNREFUSED", hasAnswer: false, attempts: 3 },
] as const)("makes $attempts attempts at $cause", ({ kind, cause, hasAnswer, attempts }) =>
  Effect.gen(function* () {
    const counts = { ...makeProgress({ onWarning: expect.unreachable }), hasAnswer };
    const error = new StorageError({ kind, operation: "list", key: "", cause });
    const running = yield* withRetries(Effect.fail(error)).pipe(
      Effect.provideService(Progress, counts),
      Effect.flip,
      Effect.forkChild,
    );
    yield* TestClock.adjust("1 minute");
    expect(yield* Fiber.join(running)).toBe(error);
    expect(counts.retries + 1).toBe(attempts);
  }),
);
