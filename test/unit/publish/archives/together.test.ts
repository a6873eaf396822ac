// What one feature must not lose, or leave behind, of another.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import {
  exportRelease,
  importFiles,
  promote,
  prune,
  publish,
  remove,
  removeChannel,
  restore,
  revert,
  rollback,
  setAlias,
} from "../../../../src/publish.ts";
import { archive, keysHolding } from "../../../support/archives.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { CHANNEL_KEY } from "../../../support/releases.ts";
import { elapse, makeSite, named, sha256 } from "../../../support/site.ts";

const SECRET = "SECRET ".repeat(50);
const purge = { purge: true, force: true };
const reasonOf = (command) => Effect.map(Effect.flip(command), ({ reason }) => reason);

describe("purge", () => {
  it.effect("erases a README from the listing that the plain site cached", () =>
    Effect.gen(function* () {
      const listings = { readme: true };
      const site = yield* archive({ listings });
      for (const key of ["home", "d/README.md"]) yield* site.put(key, key === "home" ? "" : SECRET);
      yield* (yield* makeSite({}, { listings }, { store: site.store })).get("/d/");
      yield* elapse(Effect.sleep("5 seconds"));
      expect(yield* keysHolding(site.store, "SECRET")).toHaveLength(2);
      yield* site.command(importFiles({ deleteOriginals: true, force: true }));
      yield* site.remove("/d/README.md", purge);
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
    }),
  );

  it.effect("erases the plain object of a file that has been denied since, and no other", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.put("d/oops", SECRET);
      yield* site.publish({ home: "home", "d/oops": SECRET });
      yield* site.put("d/private", "another program's");
      yield* site.command(remove({ path: "/d", ...purge }), { denied: ["/d/oops", "/d/private"] });
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
      expect(yield* site.keys("d/")).toEqual(["d/private"]);
    }),
  );

  it.effect("is refused on a site that went back to plain files, and still stores releases", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const source = { home: "home", oops: SECRET };
      const plain = { releases: false };
      yield* site.publish(source);
      yield* site.command(publish({ source, allow: "has-releases" }), plain);
      yield* site.command(removeChannel({ channel: "production", force: true }));
      const refused = yield* Effect.flip(site.command(remove({ path: "/oops", ...purge }), plain));
      expect(refused.message).toMatch('with "releases" in the config');
      yield* site.remove("/oops", purge);
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
      expect(yield* site.keys("home")).toEqual(["home"]);
    }),
  );

  it.effect("of the whole site takes more than force", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish({ home: SECRET });
      expect(yield* reasonOf(site.remove("/", purge))).toBe("mass-delete");
      yield* site.remove("/", { ...purge, allow: "mass-delete" });
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
    }),
  );

  it.effect("of an empty file leaves the other empty files of earlier releases", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish({ home: "home", "pkg/__init__.py": "" });
      yield* site.publish({ home: "home", "d/oops": SECRET, "d/empty": "" });
      yield* site.remove("/d", purge);
      yield* site.command(rollback());
      yield* site.command(rollback());
      expect(yield* site.answers("/pkg/__init__.py")).toEqual([""]);
    }),
  );

  it.effect("with olderThan, goes on after it was stopped at a preview", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish({ home: "home", "n/1/a": SECRET });
      yield* site.add("/x", ["a"], { channel: "pr" });
      yield* TestClock.adjust("2 days");
      yield* site.add("/n/2", ["b"]);
      site.commands.before = (call) =>
        call.operation === "put" && call.key.endsWith("/channels/pr")
          ? r2Error(10002, call)
          : undefined;
      yield* Effect.flip(site.remove("/n", { ...purge, olderThan: "1d" }));
      // Without olderThan, no preview can keep a file on the site.
      yield* Effect.flip(site.remove("/home", purge));
      expect(yield* site.answers("/home")).toEqual(["404"]);
      site.commands.before = () => undefined;
      yield* site.remove("/n", { ...purge, olderThan: "1d", allow: "unfinished" });
      expect(yield* keysHolding(site.store, "SECRET")).toEqual([]);
      expect(yield* site.answers("/n/2/b")).toEqual(["b"]);
    }),
  );
});

describe("a preserved file at the path of an earlier compressed copy", () => {
  const arranged = Effect.gen(function* () {
    const site = yield* archive({ precompressed: ["gzip"], publish: { preserve: ["/*name.gz"] } });
    const { release: first } = yield* site.publish({ home: "home", "data/a.csv": SECRET });
    const { release: dropped } = yield* site.publish({ home: "home" });
    yield* site.add("/data", { "a.csv.gz": "the data set" });
    return { ...site, first, dropped };
  });

  it.effect.each([
    ["promote", ({ first }) => promote({ release: first }), "preserved"],
    ["restore", ({ first }) => restore({ release: first, path: "/" }), "preserved"],
    ["revert", ({ dropped }) => revert({ release: dropped }), "in-the-way"],
  ])("is not replaced by %s", ([, command, reason]) =>
    Effect.gen(function* () {
      const site = yield* arranged;
      expect(yield* reasonOf(site.command(command(site)))).toBe(reason);
      expect(yield* site.answers("/data/a.csv.gz")).toEqual(["the data set"]);
    }),
  );
});

it.effect("restore does not bring back a removed file in the place of its correction", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    const { release } = yield* site.publish({ home: "home", "d/list": SECRET });
    yield* site.remove("/d/list");
    yield* site.publish({ home: "home", "d/list": "corrected" });
    expect(yield* reasonOf(site.command(restore({ release, path: "/d" })))).toBe("withdrawn");
    yield* site.command(restore({ release, path: "/d/list" }));
  }),
);

it.effect("an imported file that a whole publish has had is that folder's own", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    for (const key of ["home", "same", "edited", "other"]) yield* site.put(key, key);
    yield* site.command(importFiles());
    const preserving = (source) =>
      site.command(publish({ source }), { publish: { preserve: ["/other"] } });
    yield* preserving({ home: "home", same: "same", edited: "new" });
    expect((yield* preserving(named("home"))).deleted).toEqual(["edited", "same"]);
    expect(yield* reasonOf(site.publish(["home"]))).toBe("added-to");
  }),
);

it.effect("a whole publish still updates its own preserved file after an import", () =>
  Effect.gen(function* () {
    const site = yield* archive({ publish: { preserve: ["/data/*path"] } });
    yield* site.command(publish({ source: named("home", "data/a") }), { releases: false });
    yield* site.command(importFiles());
    expect((yield* site.publish({ home: "home", "data/a": "new" })).replaced).toEqual(["data/a"]);
  }),
);

it.effect("production is no preview of staging, even if its record does not say so", () =>
  Effect.gen(function* () {
    // An earlier version left such a record too.
    const site = yield* archive({ releases: { channel: "staging", keep: 2 } });
    const { release } = yield* site.publish(["home", "a"], { channel: "production" });
    yield* site.publish(["home", "a", "b"], { channel: "production" });
    for (const name of ["c", "d"]) yield* site.publish(["home", "a", name]);
    expect((yield* site.remove("/a")).previews).toEqual([]);
    expect((yield* site.command(prune())).kept).toContain(release);
  }),
);

it.effect("a protected file does not linger in public after its channel was damaged", () =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: { linger: ["/*path"] } });
    const auth = [{ source: "/staff", users: [{ username: "u", passwordSha256: sha256("p") }] }];
    yield* site.command(publish({ source: named("home", "app.js", "staff/pay") }), { auth });
    yield* site.put(CHANNEL_KEY, "damaged");
    yield* site.publish(["home"]);
    expect(yield* site.answers("/app.js", "/staff/pay")).toEqual(["app.js", "403"]);
  }),
);

it.effect("the way back to a plain site keeps what was added, and not what was removed", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    for (const key of ["home", "oops"]) yield* site.put(key, key);
    yield* site.command(importFiles());
    yield* site.add("/data", ["a"]);
    yield* site.remove("/oops");
    const folder = mkdtempSync(join(tmpdir(), "export-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    yield* site.command(exportRelease({ release: "production", folder }));
    const back = publish({ source: folder, delete: true, allow: "has-releases" });
    const { added, deleted } = yield* site.command(back, { releases: false });
    expect([added, deleted]).toEqual([["data/a"], ["oops"]]);
  }),
);

it.effect("no dry run writes", () =>
  Effect.gen(function* () {
    const site = yield* archive({ listings: { zip: true }, releases: { keep: 1 } });
    const { release } = yield* site.publish(["home", "v1/a", "old"]);
    yield* site.publish(["home", "v1/a", "new"]);
    yield* site.add("/x", ["a"], { channel: "pr" });
    yield* site.put("new", "from another tool");
    const operations = new Set();
    site.commands.before = ({ operation }) => void operations.add(operation);
    const dry = { dryRun: true, force: true };
    for (const command of [
      publish({ source: named("home"), repair: true, ...dry }),
      importFiles({ deleteOriginals: true, ...dry }),
      remove({ path: "/v1", ...dry }),
      remove({ path: "/new", purge: true, ...dry }),
      setAlias({ alias: "/latest", target: "/v1", ...dry }),
      revert({ release: "production", ...dry }),
      restore({ release, path: "/", ...dry }),
      promote({ release, ...dry }),
      rollback(dry),
      removeChannel({ channel: "pr", ...dry }),
      prune(dry),
    ])
      yield* site.command(command);
    expect([...operations].toSorted()).toEqual(["get", "head", "list"]);
  }),
);
