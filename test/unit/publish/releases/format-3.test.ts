// test/fixtures/releases-format-3 is what a bucket with a protected file held below `.__releases__/`.
// Never edit it: users have such buckets, and every later version must open them.
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { rollback } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { storedFixture } from "../../../support/releases.ts";

it.effect("is served, and knows which file was protected and which was added", () =>
  Effect.gen(function* () {
    const store = yield* makeMemoryBucket(storedFixture("test/fixtures/releases-format-3"));
    const site = yield* archive({}, { store });
    const answers = site.answers("/", "/staff/pay.csv", "/latest/app.tgz", "/v1/app.tgz");
    expect(yield* answers).toEqual(["home", "403", "307 /v1/app.tgz", "one"]);
    const { message } = yield* Effect.flip(site.publish(["index.html"]));
    expect(message).toMatch(/1 file that --into or an import added:\n {2}v1\/app.tgz\n/);
    yield* site.command(rollback());
    expect(yield* answers).toEqual(["home", "403", "404", "404"]);
  }),
);
