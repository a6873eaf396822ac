import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import {
  importFiles,
  listReleases,
  promote,
  prune,
  remove,
  rollback,
} from "../../../../src/publish.ts";
import { archive, keysHolding } from "../../../support/archives.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { keysIn } from "../../../support/releases.ts";

const DAY = 86_400_000;
const [FIRST, SECOND] = ["SECRET-1 ", "SECRET-2 "].map((text) => text.repeat(50));
const purge = { purge: true, force: true };

describe.each([false, true])("remove (releases: %s)", (releases) => {
  it.effect("takes several paths at once, or none if one of them is not there", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases });
      const first = yield* site.publish(["a", "b/c", "d"]);
      expect((yield* Effect.flip(site.remove(["/a", "/x", "/y"]))).message).toMatch(
        /at \/x or \/y\./,
      );
      const result = yield* site.remove(["/a", "/b", "/b/c"]);
      expect(result).toMatchObject({ paths: ["/a", "/b", "/b/c"], deleted: ["a", "b/c"] });
      expect(result.previous).toBe(first.release);
      expect((yield* Effect.flip(site.remove(["/d", "/"]))).reason).toBe("mass-delete");
    }),
  );

  it.effect(
    "with olderThan, takes the entries whose newest file is old, but no alias's target",
    () =>
      Effect.gen(function* () {
        const site = yield* archive({ releases, publish: { preserve: ["/n/kept/*path"] } });
        yield* site.add("/n", ["1/a", "2/a", "3/a", "kept/a", "file"]);
        if (releases) yield* site.alias("/n/good", "/n/3");
        yield* TestClock.adjust(20 * DAY);
        yield* site.add("/n", ["2/late", "4/a"]);
        expect(yield* site.remove("/n", { olderThan: "30d" })).toMatchObject({
          paths: [],
          deleted: [],
        });
        yield* TestClock.adjust(11 * DAY);
        const { deleted } = yield* site.remove("/n", { olderThan: "30d" });
        expect(deleted.toSorted()).toEqual(["n/1/a", ...(releases ? [] : ["n/3/a"]), "n/file"]);
        for (const olderThan of ["30", "1m", "-1d", ""])
          expect((yield* Effect.flip(site.remove("/n", { olderThan }))).reason).toBe(
            "invalid-option",
          );
        expect((yield* Effect.flip(site.remove("/typo", { olderThan: "1d" }))).reason).toBe(
          "not-found",
        );
      }),
  );
});

it.effect("a refusal names every alias in the way", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    yield* site.add("/v1", ["a"], { alias: ["/latest", "/stable"] });
    expect((yield* Effect.flip(site.remove("/v1"))).message).toMatch(
      "\n  /latest -> /v1\n  /stable -> /v1\n",
    );
    yield* site.remove(["/v1", "/latest", "/stable"]);
  }),
);

describe("purge", () => {
  /** Two versions with copies: as plain objects, under an earlier name, in a preview and lingering. */
  const leaked = Effect.gen(function* () {
    const releases = { linger: ["/*name.txt"], previewHost: ":channel.preview.test" };
    const site = yield* archive({ precompressed: ["gzip"], releases, immutable: ["/never"] });
    yield* site.put("old-name.txt", FIRST);
    yield* site.put("home", "home");
    yield* site.command(importFiles());
    yield* site.publish({ home: "home", "d/oops.txt": FIRST }, { force: true });
    yield* site.alias("/dir", "/d");
    yield* site.add("/", { extra: "extra" }, { channel: "pr" });
    yield* site.add("/d", { "oops.txt": SECOND, other: "other" });
    yield* site.put("d/oops.txt", SECOND);
    return site;
  });

  it.effect("leaves the bytes in no object, and every release can still be promoted", () =>
    Effect.gen(function* () {
      const site = yield* leaked;
      const before = yield* keysHolding(site.store, "SECRET");
      expect(before).toHaveLength(6);
      const planned = yield* site.remove("/d/oops.txt", { purge: true, dryRun: true });
      expect((yield* Effect.flip(site.remove("/d/oops.txt", { purge: true }))).reason).toBe(
        "purge",
      );
      expect(yield* keysHolding(site.store, "SECRET")).toEqual(before);

      const { erased, previews } = yield* site.remove("/d/oops.txt", purge);
      expect(erased).toMatchObject({ ...planned.erased, objects: 6, cacheSeconds: 7 * 86_400 });
      expect(previews).toEqual(["pr"]);
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
      const paths = ["/d/oops.txt", "/old-name.txt", "https://pr.preview.test/d/oops.txt", "/home"];
      yield* site.command(rollback());
      expect(yield* site.answers(...paths)).toEqual(["404", "404", "404", "home"]);

      yield* site.command(prune());
      const { releases } = yield* site.command(listReleases());
      expect(releases.map(({ files }) => files)).toEqual([2, 2, 2, 2, 1, 1, 1]);
      for (const { id } of releases) {
        yield* site.command(promote({ release: id, allow: ["added-to", "withdrawn"] }));
        expect(yield* site.answers(...paths)).toEqual(["404", "404", "404", "home"]);
      }
      expect(yield* site.answers("/dir/")).toEqual(["404"]);
      expect(yield* keysIn(site.store, "purges")).toEqual([]);
    }),
  );

  it.effect("erases what was removed earlier, and then finds nothing", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish({ home: "home", oops: FIRST });
      const { release } = yield* site.remove("/oops");
      expect(yield* site.remove("/oops", purge)).toMatchObject({ release, erased: { objects: 1 } });
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
      expect((yield* Effect.flip(site.remove("/oops", purge))).reason).toBe("not-found");
      const onOne = site.remove("/home", { ...purge, channel: "pr" });
      expect((yield* Effect.flip(onOne)).reason).toBe("invalid-option");
    }),
  );

  it.effect("refuses if another live path has the bytes, even with force", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const files = { "v1/key": FIRST, "v1/LICENSE": "MIT", "v1/empty": "" };
      yield* site.publish({ ...files, "v2/LICENSE": "MIT", "v2/empty": "" });
      yield* site.add("/copy", { key: FIRST }, { channel: "pr" });
      const { reason, message } = yield* Effect.flip(site.remove("/v1", purge));
      expect(reason).toBe("shared-bytes");
      expect(message).toMatch(/\/copy\/key on "pr"\n.*\n  \/v2\/LICENSE\nTo erase them too/);
      expect(message).not.toMatch("empty");
      yield* site.remove(["/v1", "/copy/key"], { ...purge, allow: "shared-bytes" });
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
      expect(yield* site.answers("/v2/LICENSE", "/v2/empty")).toEqual(["MIT", ""]);
    }),
  );

  it.effect("spares what an unfinished command needs, and says how to go on", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish({ home: "home", oops: FIRST });
      site.commands.before = (call) =>
        call.operation === "put" && call.key.includes("/content/")
          ? r2Error(10002, call)
          : undefined;
      yield* Effect.flip(site.add("/v1", ["a"]));
      const { reason, message } = yield* Effect.flip(site.remove("/oops", purge));
      expect([reason, yield* site.answers("/oops")]).toEqual(["unfinished", ["404"]]);
      expect(message).toMatch('allow: "unfinished"');
      yield* site.remove("/oops", { ...purge, allow: "unfinished" });
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
    }),
  );

  it.effect("stops a promotion that read its release before the purge", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const { release } = yield* site.publish({ home: "home", oops: FIRST });
      yield* site.publish({ home: "home" });
      site.commands.before = ({ operation, key }) => {
        if (operation !== "put" || !key.includes("/drafts/")) return undefined;
        site.commands.before = () => undefined;
        return Effect.orDie(site.inProject(remove({ path: "/oops", ...purge })));
      };
      expect((yield* Effect.flip(site.command(promote({ release })))).message).toMatch(
        /to a purge/,
      );
      expect(yield* site.answers("/oops")).toEqual(["404"]);
    }),
  );
});
