import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import {
  Authorship,
  diffReleases,
  listFiles,
  listReleases,
  promote,
  prune,
  publish,
  restore,
  revert,
  rollback,
} from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { callsToUndo } from "../../../support/large-release.ts";
import { contentKey, storedFixture } from "../../../support/releases.ts";

const LONG = "text ".repeat(100);
const DAY = 86_400_000;

/** Good docs, a version, bad docs, and then another version. */
const afterBadDocs = Effect.fnUntraced(function* (config = {}) {
  const site = yield* archive({ publish: { preserve: ["/dl{/*path}"] }, ...config });
  yield* site.publish({ "index.html": "home", "docs/a": "good", "docs/b": "b" });
  const good = (yield* site.add("/dl/v2.0.0", ["app"], { alias: "/dl/latest" })).release;
  const bad = (yield* site.publish({ "index.html": "home", "docs/a": "bad", "docs/c": "c" }))
    .release;
  const last = (yield* site.add("/dl/v2.1.0", ["app"], { alias: "/dl/latest" })).release;
  const state = site.answers("/docs/a", "/docs/b", "/docs/c", "/dl/latest/app");
  return { ...site, good, bad, last, state };
});

const UNDONE = ["good", "b", "404", "307 /dl/v2.1.0/app"];

describe("diff", () => {
  it.effect("compares with the live release, or with another, and takes a channel's name", () =>
    Effect.gen(function* () {
      const { command, good, bad, last } = yield* afterBadDocs();
      expect(yield* command(diffReleases({ from: good }))).toEqual({
        from: good,
        to: last,
        added: ["/dl/v2.1.0/app", "/docs/c"],
        changed: ["/docs/a"],
        removed: ["/docs/b"],
        aliases: [{ alias: "/dl/latest", from: "/dl/v2.0.0", to: "/dl/v2.1.0" }],
        warnings: [],
      });
      expect(yield* command(diffReleases({ from: "production", to: bad }))).toMatchObject({
        added: [],
        removed: ["/dl/v2.1.0/app"],
      });
      expect((yield* Effect.flip(command(diffReleases({ from: "pr-9" })))).message).toMatch(
        /no release or channel "pr-9"/,
      );
    }),
  );
});

describe.each([
  ["revert", (site, more = {}) => revert({ release: site.bad, ...more })],
  ["restore", (site, more = {}) => restore({ release: site.good, path: "/docs", ...more })],
])("%s", (_, undo) => {
  it.effect("undoes the bad docs, keeps the later version, and moves no content", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      const changes = { added: ["/docs/b"], changed: ["/docs/a"], removed: ["/docs/c"] };
      expect(yield* site.command(undo(site, { dryRun: true }))).toMatchObject(changes);
      expect((yield* site.state)[0]).toBe("bad");

      site.commands.takeCalls();
      const done = yield* site.command(undo(site));
      expect(done).toMatchObject({ ...changes, previous: site.last, warnings: [] });
      expect(yield* site.state).toEqual(UNDONE);
      expect(site.commands.takeCalls().filter((call) => /^(put|get).*content/.test(call))).toEqual(
        [],
      );
      expect(yield* site.command(undo(site))).toMatchObject({ release: done.release, changed: [] });
      yield* site.command(rollback());
      expect((yield* site.state)[0]).toBe("bad");
    }),
  );

  it.effect("makes no release if the earlier content is gone", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      yield* site.store.delete([contentKey("good")]);
      expect((yield* Effect.flip(site.command(undo(site)))).reason).toBe("damaged");
      expect((yield* site.state)[0]).toBe("bad");
    }),
  );

  it.effect("passes the rule for immutable files", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      const refused = yield* Effect.flip(site.command(undo(site), { immutable: ["/docs/a"] }));
      expect(refused.reason).toBe("immutable");
    }),
  );

  it.effect("dates a file anew, and brings its compressed copies with it", () =>
    Effect.gen(function* () {
      const site = yield* archive({ precompressed: ["gzip"], modified: "mtime" });
      const good = (yield* site.publish({ "docs/a.txt": LONG })).release;
      yield* TestClock.adjust(DAY);
      const bad = (yield* site.publish({ "docs/a.txt": `bad ${LONG}` })).release;
      const gzip = { "accept-encoding": "gzip" };
      const before = (yield* site.get("/docs/a.txt", gzip)).headers;
      yield* TestClock.adjust(DAY);
      yield* site.command(undo({ good, bad }));
      const since = { ...gzip, "if-modified-since": before["last-modified"] };
      const { status, headers } = yield* site.get("/docs/a.txt", since);
      expect([status, headers["content-encoding"]]).toEqual([200, "gzip"]);
      expect(headers.etag).not.toBe(before.etag);
    }),
  );

  it.effect("keeps a file closed that was protected, though its rule has gone since", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const auth = [{ source: "/docs/*path", users: [{ username: "u", passwordEnv: "P" }] }];
      const source = { home: "home", "docs/a": "secret" };
      const good = (yield* site.command(publish({ source }), { auth })).release;
      const bad = (yield* site.publish(["home"])).release;
      yield* site.command(undo({ good, bad }));
      expect((yield* site.get("/docs/a")).status).toBe(403);
    }),
  );
});

describe("revert", () => {
  it.effect("refuses if a later release changed the same paths, and its advice works", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      yield* site.add("/docs", { a: "later" });
      const refused = yield* Effect.flip(site.command(revert({ release: site.bad })));
      expect(refused.reason).toBe("changed-since");
      expect(refused.message).toMatch(`\n  /docs/a\n"releases restore ${site.good} PATH"`);
      yield* site.command(revert({ release: site.bad, allow: "changed-since" }));
      expect(yield* site.state).toEqual(["later", ...UNDONE.slice(1)]);
      yield* site.command(restore({ release: site.good, path: "/docs/a" }));
      expect(yield* site.state).toEqual(UNDONE);
    }),
  );

  it.effect("takes back a version with its alias, a removal, and itself", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      const { release, aliases } = yield* site.command(revert({ release: site.last }));
      expect(aliases).toEqual([{ alias: "/dl/latest", from: "/dl/v2.1.0", to: "/dl/v2.0.0" }]);
      expect(yield* site.names("/dl/")).toEqual(["latest", "v2.0.0"]);
      yield* site.command(revert({ release }));
      const removal = yield* site.remove("/dl/v2.0.0");
      yield* site.add("/dl/v3", ["app"]);
      yield* site.command(revert({ release: removal.release }));
      expect(yield* site.names("/dl/")).toEqual(["latest", "v2.0.0", "v2.1.0", "v3"]);
    }),
  );

  it.effect("does not bring back what was removed later, or leave an alias with no target", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      yield* site.remove("/docs");
      const back = revert({ release: site.bad, allow: "changed-since" });
      expect((yield* Effect.flip(site.command(back))).reason).toBe("withdrawn");
      yield* site.alias("/new", "/dl/v2.1.0");
      expect((yield* Effect.flip(site.command(revert({ release: site.last })))).reason).toBe(
        "alias",
      );
    }),
  );

  it.effect("undoes what a promoted preview changed on the site", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish({ a: "1", b: "1" });
      yield* site.publish({ a: "2", b: "1" }, { channel: "pr" });
      yield* site.publish({ a: "2", b: "2" }, { channel: "pr" });
      const { release } = yield* site.command(promote({ release: "pr" }));
      yield* site.command(revert({ release }));
      expect(yield* site.answers("/a", "/b")).toEqual(["1", "1"]);
    }),
  );

  it.effect("says so if it cannot tell what came before", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases: { keep: 1 } });
      const first = (yield* site.publish({ a: "1" })).release;
      const failure = (release) => Effect.flip(site.command(revert({ release })));
      expect((yield* failure(first)).message).toMatch(/No release is known/);
      yield* site.publish({ a: "2" });
      yield* site.command(prune());
      expect((yield* failure("production")).message).toMatch(`${first}, has been pruned`);
    }),
  );

  it.effect("works on the releases of format 2, which name no parent", () =>
    Effect.gen(function* () {
      const store = yield* makeMemoryBucket(storedFixture("test/fixtures/releases-format-2"));
      const site = yield* archive({}, { store });
      yield* TestClock.adjust(4 * DAY);
      yield* site.command(revert({ release: "production" }));
      expect(yield* site.names("/")).toEqual(["latest", "v1", "v2"]);
    }),
  );
});

describe("restore", () => {
  it.effect("takes several paths, files and aliases among them", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      yield* site.command(restore({ release: site.good, path: ["/docs/b", "/dl/latest"] }));
      expect(yield* site.state).toEqual(["bad", "b", "c", "307 /dl/v2.0.0/app"]);
      const typo = restore({ release: site.good, path: ["/docs", "/dosc"] });
      expect((yield* Effect.flip(site.command(typo))).message).toMatch(/anything at \/dosc\./);
      const none = restore({ release: site.good, path: [] });
      expect((yield* Effect.flip(site.command(none))).reason).toBe("invalid-option");
    }),
  );

  it.effect("loses nothing, and brings nothing back, that its paths do not name", () =>
    Effect.gen(function* () {
      const site = yield* afterBadDocs();
      const reasonAt = (path, config?) =>
        Effect.map(
          Effect.flip(site.command(restore({ release: site.good, path }), config)),
          (e) => e.reason,
        );
      expect(yield* reasonAt("/")).toBe("preserved");
      expect(yield* reasonAt("/", { publish: {} })).toBe("added-to");
      expect(yield* reasonAt("/dl")).toBe("added-to");
      yield* site.remove("/dl/v2.0.0/app");
      expect(yield* reasonAt("/dl/v2.0.0")).toBe("withdrawn");
      yield* site.command(restore({ release: site.good, path: "/dl/v2.0.0/app" }));
      expect(yield* site.answers("/dl/v2.0.0/app")).toEqual(["app"]);
    }),
  );
});

it("makes at most 1.5 times the calls in a release of 20,000 files as in one of 1,000", async () => {
  const [small, large] = [await callsToUndo(1000), await callsToUndo(20_000)];
  for (const command of ["diff", "revert", "restore"])
    expect(large[command] / small[command], command).toBeLessThanOrEqual(1.5);
});

describe("history", () => {
  it.effect("says what made each release, and where the bytes are", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const by = Effect.provideService(Authorship, Effect.succeed({ commit: "abc", author: "ci" }));
      yield* site.publish({ a: "1" });
      yield* by(site.add("/v1", { b: "22", c: "4444" }));
      yield* site.remove(["/v1/b", "/a"]);
      yield* site.add("/v2", { d: "88888888", same: "4444" }, { channel: "pr" });
      const { releases, storage } = yield* site.command(listReleases());
      expect(releases.map(({ madeBy }) => madeBy).slice(1)).toEqual([
        { command: "remove", paths: ["/v1/b", "/a"] },
        { command: "publish", paths: ["/v1"], commit: "abc", author: "ci" },
        { command: "publish", paths: [] },
      ]);
      expect(storage).toEqual({ live: 4, previews: 8, history: 3 });
    }),
  );

  it.effect.each([true, false])("ls shows a folder or a file (releases: %s)", (releases) =>
    Effect.gen(function* () {
      const site = yield* archive({ releases, root: "site/", hidden: ["/d/hid"] });
      yield* site.publish({ "d/hid": "1", "d/sub/x": "x", top: "333" });
      const ls = (path?) =>
        Effect.map(site.command(listFiles({ path })), ({ entries }) =>
          entries.map(({ name, type, size }) => [name, type, size]),
        );
      expect(yield* ls()).toEqual([
        ["d", "folder", undefined],
        ["top", "file", 3],
      ]);
      expect(yield* ls("d")).toEqual([
        ["hid", "file", 1],
        ["sub", "folder", undefined],
      ]);
      expect(yield* ls("/top")).toEqual([["top", "file", 3]]);
      expect((yield* Effect.flip(ls("/none"))).reason).toBe("not-found");
    }),
  );

  it.effect("ls shows aliases and follows them, and reads an earlier release", () =>
    Effect.gen(function* () {
      const { command, good } = yield* afterBadDocs();
      const { entries } = yield* command(listFiles({ path: "/dl", release: good }));
      expect(entries).toMatchObject([{ name: "latest", target: "/dl/v2.0.0" }, { name: "v2.0.0" }]);
      expect((yield* command(listFiles({ path: "/dl/latest" }))).path).toBe("/dl/v2.1.0");
    }),
  );
});

describe("keepDays", () => {
  /** The first release is live for 100 days, and eleven more follow it. */
  const busySite = Effect.fnUntraced(function* (releases: object) {
    const site = yield* archive({ releases });
    const first = (yield* site.publish({ a: "0", "old/1/x": "x", "old/2/x": "x" })).release;
    yield* TestClock.adjust(100 * DAY);
    for (let n = 1; n <= 11; n++) yield* site.publish({ a: String(n) });
    yield* TestClock.adjust(60_000);
    return { ...site, first, prune: (config?) => site.command(prune(), config) };
  });

  it.effect("keeps what was live in the last 30 days, and names the folders that it loses", () =>
    Effect.gen(function* () {
      const site = yield* busySite({});
      yield* TestClock.adjust(29 * DAY);
      expect(yield* site.prune()).toMatchObject({ removed: [], lostFolders: [] });
      yield* TestClock.adjust(DAY);
      const { removed, lostFolders } = yield* site.prune();
      expect([removed.length, lostFolders]).toEqual([2, ["/old"]]);
    }),
  );

  it.effect.each([
    [{ keep: 10 }, 2],
    [{ keep: 1, keepDays: 1 }, 0],
    [{ keepDays: 0 }, 2],
  ])("with %j, prune removes %i", ([releases, count]) =>
    Effect.gen(function* () {
      expect((yield* (yield* busySite(releases)).prune()).removed).toHaveLength(count);
    }),
  );

  it.effect("counts from a rollback, keeps no preview's past, and holds under another config", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases: { keep: 1, keepDays: 7 } });
      const preview = (yield* site.publish({ a: "p1" }, { channel: "pr" })).release;
      yield* site.publish({ a: "1" });
      yield* site.publish({ a: "2" });
      yield* TestClock.adjust(50 * DAY);
      yield* site.command(rollback());
      yield* site.publish({ a: "p2" }, { channel: "pr" });
      yield* TestClock.adjust(6 * DAY);
      const staging = { releases: { channel: "staging", keep: 1, maxAge: 0 } };
      expect((yield* site.command(prune(), staging)).removed).toEqual([preview]);
    }),
  );
});
