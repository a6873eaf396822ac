import { gzipSync } from "node:zlib";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { publish, rollback } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";

const LONG = "text ".repeat(100);

describe.each([
  ["a plain bucket", false],
  ["releases", true],
])("on %s", (_, releases) => {
  const siteWith = (files, config = {}) =>
    Effect.tap(archive({ releases, ...config }), (site) => site.publish(files));

  it.effect.each(["/n/1", "n/1/", "/n/1/"])("%s takes a folder, and clears its listings", (path) =>
    Effect.gen(function* () {
      const site = yield* siteWith(["n/1/a", "n/1/b/c", "n/10/a", "n/1.txt"], { root: "site/" });
      yield* site.cache("/n/?format=json");
      const deleted = ["site/n/1/a", "site/n/1/b/c"];
      expect(yield* site.remove(path, { dryRun: true })).toMatchObject({ deleted, dryRun: true });
      expect(yield* site.answers("/n/1/a")).toEqual(["n/1/a"]);

      expect(yield* site.remove(path)).toMatchObject({ path: "/n/1", deleted, dryRun: false });
      expect(yield* site.answers("/n/1/a", "/n/1/")).toEqual(["404", "404"]);
      expect(yield* site.names("/n/")).toEqual(["10", "1.txt"]);
      expect(yield* Effect.flip(site.remove(path))).toMatchObject({
        reason: "not-found",
        message: "The site has no file, folder or alias at /n/1.",
      });
    }),
  );

  it.effect("takes a file with its compressed copies, and no other file", () =>
    Effect.gen(function* () {
      const files = { "d/a.txt": LONG, "b.tar": "tar", "b.tar.gz": gzipSync("tar") };
      const site = yield* siteWith(files, { precompressed: ["gzip"] });
      expect((yield* site.remove("/d/a.txt")).deleted).toEqual(["d/a.txt", "d/a.txt.gz"]);
      expect((yield* site.remove("/b.tar")).deleted).toEqual(["b.tar"]);
      expect(yield* site.names("/")).toEqual(["b.tar.gz"]);
    }),
  );

  it.effect("needs force for /, and leaves what is not the site's", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(["a", "b/c"], { denied: ["/secret"] });
      yield* site.put("secret", "kept");
      expect((yield* Effect.flip(site.remove("/"))).message).toMatch(/allow: "mass-delete"/);
      for (const path of ["", "..", "/b/../a", "//", "/.__releases__", "/secret"]) {
        expect((yield* Effect.flip(site.remove(path, { force: true })))._tag).toBe("RefusedError");
      }
      expect((yield* site.remove("/", { force: true })).deleted).toEqual(["a", "b/c"]);
      expect(yield* site.names("/")).toEqual([]);
      expect(yield* site.keys("secret")).toEqual(["secret"]);
    }),
  );

  it.effect("takes preserved files only if the path itself is preserved", () =>
    Effect.gen(function* () {
      const publish = { preserve: ["/d/up/*path"] };
      const site = yield* siteWith(["d/a", "d/up/1/b", "d/up/2/b"], { publish });
      const { deleted, warnings } = yield* site.remove("/d");
      expect([deleted, warnings]).toEqual([["d/a"], [expect.stringMatching(/keeps 2 files/)]]);
      expect((yield* Effect.flip(site.remove("/d"))).message).toMatch(/^Nothing was removed/);
      expect((yield* site.remove("/d/up/1")).deleted).toEqual(["d/up/1/b"]);
      expect((yield* site.remove("/d/up")).deleted).toEqual(["d/up/2/b"]);
    }),
  );
});

it.effect("ends lingering files, and lets none linger", () =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: { linger: ["/*path"] }, precompressed: ["gzip"] });
    yield* site.publish(["keep", "d/live"]);
    yield* site.publish({
      keep: "keep",
      "d/live": "",
      "d/oops": "",
      "oops.txt": LONG,
      other: "other",
    });
    yield* site.command(rollback());
    expect((yield* site.remove("/oops.txt")).deleted).toEqual(["oops.txt", "oops.txt.gz"]);
    expect((yield* site.remove("/d")).deleted).toEqual(["d/live", "d/oops"]);
    yield* site.command(publish({ source: { keep: "new" } }));
    const paths = ["/d/live", "/d/oops", "/oops.txt", "/oops.txt.gz", "/other"];
    expect(yield* site.answers(...paths)).toEqual(["404", "404", "404", "404", "other"]);
  }),
);

it.effect("takes an alias and not its target, and refuses to take a target alone", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    yield* site.add("/n/1", ["a"], { alias: ["/n/latest", "/latest"] });
    for (const path of ["/n/1", "/n/1/a", "/n"]) {
      expect((yield* Effect.flip(site.remove(path))).message).toMatch(/would lead nowhere/);
    }
    expect((yield* Effect.flip(site.remove("/latest/a"))).message).toMatch(/lies in the alias/);
    expect(yield* site.remove("/latest")).toMatchObject({
      deleted: [],
      deletedAliases: ["/latest"],
    });
    expect(yield* site.answers("/latest/a", "/n/1/a")).toEqual(["404", "a"]);

    expect((yield* site.remove("/n")).deletedAliases).toEqual(["/n/latest"]);
    yield* site.command(rollback());
    expect(yield* site.answers("/n/latest/a", "/n/1/a")).toEqual(["307 /n/1/a", "a"]);
  }),
);
