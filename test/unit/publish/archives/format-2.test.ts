// test/fixtures/releases-format-2 is what a bucket with aliases held below `.__releases__/`. Never
// edit it: users have such buckets, and every later version must open them.
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { prune, rollback } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { storedFixture } from "../../../support/releases.ts";

const storedSite = Effect.gen(function* () {
  const store = yield* makeMemoryBucket(storedFixture("test/fixtures/releases-format-2"));
  const site = yield* archive({ releases: { keep: 1 } }, { store });
  yield* TestClock.setTime(Date.parse("2026-01-04"));
  return site;
});

it.effect("is served, and rolls back to format 1", () =>
  Effect.gen(function* () {
    const site = yield* storedSite;
    const answers = site.answers("/caf%C3%A9/stable/app.tgz", "/latest/", "/v2/app.tgz");
    expect(yield* answers).toEqual(["307 /v2/app.tgz", "307 /v2/", "two"]);
    expect(yield* site.names("/")).toEqual(["café", "latest", "v1", "v2"]);
    yield* site.command(rollback());
    expect(yield* answers).toEqual(["404", "307 /v2/", "two"]);
    yield* site.command(rollback());
    expect(yield* site.names("/")).toEqual(["v1"]);
  }),
);

it.effect("is added to and pruned, and is known to have been added to", () =>
  Effect.gen(function* () {
    const site = yield* storedSite;
    expect((yield* Effect.flip(site.publish(["v2/app.tgz"]))).reason).toBe("added-to");
    yield* site.add("/v3", ["app.tgz"], { alias: "/latest" });
    expect((yield* site.command(prune())).removed).toHaveLength(3);
    const answers = yield* site.answers("/caf%C3%A9/stable/", "/v1/app.tgz");
    expect(answers).toEqual(["307 /v3/", "one"]);
  }),
);
