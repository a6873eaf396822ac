import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { releaseSite } from "../../../support/releases.ts";
import { makeSite } from "../../../support/site.ts";

const files = { "report.html": "words ".repeat(100), "own.txt.gz": "the user's own" };

it.effect("serves a release's compressed copies only while their encoding is on", () =>
  Effect.gen(function* () {
    const { store, get } = yield* releaseSite(files, { precompressed: ["gzip"] });
    expect((yield* get("/report.html.gz")).status).toBe(200);
    const later = yield* makeSite({}, { releases: true }, { store });
    expect((yield* later.get("/report.html.gz")).status).toBe(404);
    expect(yield* later.names("/")).toEqual(["own.txt.gz", "report.html"]);
  }),
);

it.effect("hides the copies of a hidden file", () =>
  Effect.gen(function* () {
    const site = yield* releaseSite(files, { precompressed: ["gzip"], hidden: ["/report.html"] });
    expect(yield* site.names("/")).toEqual(["own.txt.gz"]);
  }),
);
