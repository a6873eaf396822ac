import { it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import * as TestClock from "effect/testing/TestClock";
import { expect } from "vitest";
import { StorageError } from "../../../../src/support/errors.ts";
import { withPublishRetries } from "../../../../src/publish/retry.ts";
import { makeProgress, Progress } from "../../../../src/publish/progress.ts";

it.effect.each([
  { kind: "throttled", cause: "HTTP 429", hasReachedBucket: false, attempts: 10 },
  { kind: "throttled", cause: "429 to a put", operation: "put", attempts: 40 },
  { kind: "throttled", cause: "429 to an upload", operation: "upload", attempts: 40 },
  { kind: "transient", cause: "500 to an upload", operation: "upload", attempts: 10 },
  { kind: "permanent", cause: "HTTP 403", hasReachedBucket: true, attempts: 1 },
  { kind: "transient", cause: "connect ECONNREFUSED", hasReachedBucket: true, attempts: 10 },
  { kind: "transient", cause: "connect ECONNREFUSED", hasReachedBucket: false, attempts: 3 },
] as const)(
  "makes $attempts attempts at $cause",
  ({ kind, cause, operation = "list", hasReachedBucket = true, attempts }) =>
    Effect.gen(function* () {
      const counts = { ...makeProgress({ onWarning: expect.unreachable }), hasReachedBucket };
      const error = new StorageError({ kind, operation, key: "", cause });
      const running = yield* withPublishRetries(Effect.fail(error)).pipe(
        Effect.provideService(Progress, counts),
        Effect.flip,
        Effect.forkChild,
      );
      yield* TestClock.adjust("4 minutes");
      expect(yield* Fiber.join(running)).toBe(error);
      expect(counts.retries + 1).toBe(attempts);
    }),
);
