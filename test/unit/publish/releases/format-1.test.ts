// test/fixtures/releases-format-1 is what a bucket held below `.__releases__/`. Never edit it: users
// have such buckets, and every version must open them.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { openPage } from "../../../../src/domain/releases/manifest.ts";
import { paginate } from "../../../../src/publish/store/encode.ts";
import { exportRelease } from "../../../../src/publish/commands/export.ts";
import { listReleases } from "../../../../src/publish/store/list-releases.ts";
import { rollback } from "../../../../src/publish/commands/channels.ts";
import { prune } from "../../../../src/publish/store/prune.ts";
import { onReleases, publishInto, storedFixture } from "../../../support/releases.ts";
import { makeSite, sha256 } from "../../../support/site.ts";
import { scratch } from "../../cli/scratch.ts";

const FIXTURE = "test/fixtures/releases-format-1";
const [FIRST, SECOND, PREVIEW] = ["20260101-000000", "20260102-000000", "20260103-000000"];
const HOME = "<p>Second</p>".repeat(30);
const config = {
  precompressed: ["gzip" as const],
  releases: { maxAge: 0, keep: 1, previewHost: ":channel.preview.test", linger: ["/assets/*path"] },
};

const storedSite = Effect.gen(function* () {
  yield* TestClock.setTime(Date.parse("2026-01-04T00:00:00Z"));
  const site = yield* makeSite(storedFixture(FIXTURE), config);
  return {
    ...site,
    text: (path: string) =>
      Effect.map(site.get(path), ({ status, text }) => (status === 200 ? text : status)),
    command: (program) => onReleases(site.store, config, program),
  };
});

it.effect("is served", () =>
  Effect.gen(function* () {
    const site = yield* storedSite;
    expect(yield* site.get("/caf%C3%A9/50%25%20%F0%9F%98%80.txt")).toMatchObject({
      text: "odd",
      headers: { etag: `"${sha256("odd")}"`, "last-modified": "Thu, 01 Jan 2026 00:00:00 GMT" },
    });
    expect(String(gunzipSync((yield* site.get("/", { "accept-encoding": "gzip" })).bytes))).toBe(
      HOME,
    );
    const paths = ["/", "/empty", "/assets/1.js", "/dropped.txt", "https://removed.preview.test/"];
    expect(yield* Effect.forEach(paths, site.text)).toEqual([HOME, "", "one", 404, 404]);
    expect(yield* site.names("/assets/")).toEqual(["2.js"]);

    const many = Array.from({ length: 600 }, (_, n) => String(n));
    expect(yield* site.names("https://next.preview.test/q/")).toEqual(many);
    for (const name of ["0", "99"])
      expect(yield* site.text(`https://next.preview.test/q/${name}`)).toBe("m");
  }),
);

it.effect("has pages that are written again byte for byte", () =>
  Effect.gen(function* () {
    for (const name of readdirSync(join(FIXTURE, "pages"))) {
      const rows = yield* openPage(name, readFileSync(join(FIXTURE, "pages", name)), name);
      expect((yield* paginate(rows)).map((page) => page.sha256)).toEqual([name]);
    }
  }),
);

it.effect("is listed and exported", () =>
  Effect.gen(function* () {
    const site = yield* storedSite;
    expect((yield* site.command(listReleases())).releases).toMatchObject([
      { id: PREVIEW, channels: ["next"], files: 600, bytes: 600 },
      { id: SECOND, channels: ["production"], message: "Second" },
      { id: FIRST, channels: [], created: "2026-01-01T00:00:00.000Z" },
    ]);
    const folder = scratch();
    expect((yield* site.command(exportRelease({ release: SECOND, folder }))).files).toBe(4);
    expect(readFileSync(join(folder, "index.html"), "utf8")).toBe(HOME);
  }),
);

it.effect("is rolled back, published over and pruned", () =>
  Effect.gen(function* () {
    const site = yield* storedSite;
    yield* site.command(rollback());
    expect(yield* site.text("/")).toBe("First");
    yield* publishInto(site.store, { "index.html": "Third" }, { config });
    yield* TestClock.adjust("1 hour");
    const { removed } = yield* site.command(prune());
    expect(removed).toEqual([FIRST, SECOND]);
    expect(yield* Effect.forEach(["/", "/assets/1.js", "/assets/2.js"], site.text)).toEqual([
      "Third",
      "one",
      "two",
    ]);
  }),
);
