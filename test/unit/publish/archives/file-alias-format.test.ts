// test/fixtures/releases-format-3-file-alias is what a bucket with the alias of a file, and with an
// import's notes, held below `.__releases__/`. Never edit it: every later version must open it.
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { importFiles, listReleases, revert } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { storedFixture } from "../../../support/releases.ts";

it.effect("is served, tells its history, and remembers what was imported", () =>
  Effect.gen(function* () {
    const store = yield* makeMemoryBucket(
      storedFixture("test/fixtures/releases-format-3-file-alias"),
    );
    const site = yield* archive({}, { store });
    yield* site.put("v1/app.zip", "one");
    yield* TestClock.setTime(Date.parse("2026-01-04"));
    expect(yield* site.answers("/latest.zip", "/v1/app.zip")).toEqual(["307 /v1/app.zip", "one"]);
    const { releases } = yield* site.command(listReleases());
    expect(releases.map(({ madeBy }) => madeBy.command)).toEqual(["alias", "import"]);

    site.commands.takeCalls();
    expect((yield* site.command(importFiles())).unchanged).toBe(1);
    expect(site.commands.takeCalls()).not.toContain("get v1/app.zip");
    yield* site.command(revert({ release: "production" }));
    expect(yield* site.answers("/latest.zip")).toEqual(["404"]);
  }),
);
