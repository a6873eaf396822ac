import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { expect, it, onTestFinished, vi } from "vitest";
import { Bucket } from "../../../src/index.ts";
import { makeMemoryBucket } from "../../../src/layers/bucket/memory-bucket.ts";
import { memoryListingCacheLayer } from "../../../src/testing.ts";
import { createWarmWorkflow } from "../../../src/workflow.ts";
import { observeBucket, r2Error } from "../../support/observed-bucket.ts";
import { named } from "../../support/site.ts";

vi.mock("cloudflare:workers", () => ({ WorkflowEntrypoint: class {} }));

it.each([
  [25, [1, 1]],
  [5, [2, 1, 1, 1, 1, 1]],
  [1, [3, ...Array(29).fill(1)]],
])("steps shrink once, to fit an engine that allows %i directories", async (most, attempts) => {
  onTestFinished(vi.spyOn(console, "error").mockImplementation(() => {}).mockRestore);
  const keys = Array.from({ length: 29 }, (_, n) => `d${n}/a`);
  const { bucket, observed } = observeBucket(Effect.runSync(makeMemoryBucket(named(...keys))));
  const isVisit = ({ key }) => key.endsWith("index.html");
  observed.before = (call) =>
    observed.calls.filter(isVisit).length > most ? r2Error(10003, call) : undefined;

  const taken = [];
  const step = {
    async do(_name, { retries }, callback) {
      for (let attempt = 1; attempt <= retries.limit; attempt++) {
        observed.takeCalls();
        const result = await callback({ attempt }).catch(() => undefined);
        if (result) return (taken.push(attempt), result);
      }
      throw new Error("out of attempts");
    },
  };
  const layers = { bucket: Layer.succeed(Bucket, bucket), listingCache: memoryListingCacheLayer };
  const Warm = createWarmWorkflow({}, layers);
  expect(await new Warm().run({ payload: {} }, step)).toEqual({ warmed: 30, after: null });
  expect(taken).toEqual(attempts);
});
