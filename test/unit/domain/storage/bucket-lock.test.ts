import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { reconcile, StorageError } from "../../../../src/index.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { elapse, makeSite, named } from "../../../support/site.ts";

const advice = expect.stringContaining('A bucket lock rule covers "internalPrefix"');
const isWrite = ({ operation }) => operation === "put" || operation === "delete";

describe.each([
  ["the binding", (call) => r2Error(10069, call)],
  [
    "the S3 API",
    (call) =>
      new StorageError({
        ...call,
        kind: "transient",
        cause: "HTTP 409 ObjectLockedByBucketPolicy",
      }),
  ],
])("a bucket lock, as %s reports it", (_name, refuse) => {
  it.effect("is named in the log by each thing that it stops, with no retry", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a"));
      yield* site.cache("/d/");
      site.observed.before = (call) => (isWrite(call) ? refuse(call) : undefined);
      yield* site.put("d/b", "");
      yield* elapse(site.notify("d/b"));
      expect((yield* site.cache("/")).status).toBe(200);
      expect(yield* elapse(site.run(reconcile))).toMatchObject({ failed: 1 });
      expect(site.logs.filter(({ level }) => level !== "Info")).toMatchObject([
        { message: "An event will be retried", cause: advice },
        { message: "A listing could not be cached", cause: advice },
        { message: "A cached listing could not be repaired", cause: advice },
      ]);
    }),
  );
});

it.effect("another refusal is not put down to a lock", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("a"));
    site.observed.before = (call) => (isWrite(call) ? r2Error(10003, call) : undefined);
    yield* site.notify("a");
    expect(site.logs).toMatchObject([{ cause: "delete: injected failure (10003)" }]);
  }),
);
