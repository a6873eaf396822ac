// `publish --into` with releases. publish.test.ts has the cases that a plain bucket shares.
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import * as TestClock from "effect/testing/TestClock";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import {
  executePublish,
  listReleases,
  planPublish,
  promote,
  prune,
  publish,
  remove,
  rollback,
  setAlias,
} from "../../../../src/publish.ts";
import {
  changeManifest,
  foldersChangedBy,
  openManifest,
} from "../../../../src/publish/store/manifest.ts";
import {
  pageIndexOf,
  paginate,
  pathsOf,
  withFolders,
} from "../../../../src/publish/store/encode.ts";
import { putPages, requireRows } from "../../../../src/publish/store/store.ts";
import { archive } from "../../../support/archives.ts";
import { storeLargeRelease } from "../../../support/large-release.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { runs } from "../../../support/property.ts";
import { contentKey, keysIn, onReleases } from "../../../support/releases.ts";
import { elapse, named } from "../../../support/site.ts";

const LONG = "text ".repeat(100);

it.effect("adds a version in one switch, which a rollback undoes", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    const first = yield* site.add("v1/", ["a", "sub/b"]);
    const second = yield* site.add("/v2", ["a", "c"], { message: "two" });
    expect(second).toMatchObject({
      previous: first.release,
      added: ["v2/a", "v2/c"],
      uploaded: ["v2/c"],
      deleted: [],
    });
    expect(yield* site.answers("/v1/sub/b", "/v2/a", "/v2/c")).toEqual(["sub/b", "a", "c"]);
    expect(yield* site.names("/")).toEqual(["v1", "v2"]);
    const { releases } = yield* site.command(listReleases());
    expect(releases[0]).toMatchObject({ files: 4, bytes: 8, message: "two" });

    const again = yield* site.add("/v2", ["a", "c"]);
    expect(again).toMatchObject({
      release: second.release,
      previous: second.release,
      unchanged: 2,
    });
    yield* site.command(rollback());
    expect(yield* site.names("/")).toEqual(["v1"]);
    expect(yield* keysIn(site.store, "drafts")).toEqual([]);
  }),
);

it.effect("with delete, makes that path alone match, and lets what it drops linger", () =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: { linger: ["/*name.js"] } });
    yield* site.publish(["v1/a", "v1/old/b", "v1/x.js", "v10/a", "v1.txt"]);
    const { deleted } = yield* site.add("/v1", ["a"], { delete: true });
    expect(deleted).toEqual(["v1/x.js", "v1/old/b"]);
    expect(yield* site.names("/v1/")).toEqual(["a"]);
    const paths = ["/v1/a", "/v1/old/b", "/v1/x.js", "/v10/a", "/v1.txt"];
    expect(yield* site.answers(...paths)).toEqual(["a", "404", "v1/x.js", "v10/a", "v1.txt"]);

    // The file comes back with other bytes, and it is those that linger next.
    yield* site.add("/v1", { "x.js": "new" });
    yield* site.add("/v1", ["a"], { delete: true });
    expect(yield* site.answers("/v1/x.js")).toEqual(["new"]);
  }),
);

it.effect("keeps compressed copies in step with their files", () =>
  Effect.gen(function* () {
    const site = yield* archive({ precompressed: ["gzip"] });
    yield* site.add("/v1", { "a.txt": LONG, "b.txt": LONG, "own.txt.gz": "own" });
    yield* site.add("/v1", { "a.txt": "short" });
    const encodingOf = (path: string) =>
      Effect.map(
        site.get(path, { "accept-encoding": "gzip" }),
        (a) => a.headers["content-encoding"],
      );
    expect([yield* encodingOf("/v1/a.txt"), yield* encodingOf("/v1/b.txt")]).toEqual([
      undefined,
      "gzip",
    ]);
    for (const text of [LONG, "short"]) {
      expect((yield* Effect.flip(site.add("/v1", { "own.txt": text }))).reason).toBe("in-the-way");
    }
    // A copy that came with the folder goes too, once its file has other bytes.
    yield* site.add("/v1", { "c.txt": "old", "c.txt.gz": gzipSync("old") });
    expect((yield* site.add("/v1", { "c.txt": "new" })).deleted).toEqual(["v1/c.txt.gz"]);
  }),
);

it.effect("holds immutable for a file that only lingers", () =>
  Effect.gen(function* () {
    const site = yield* archive({ immutable: ["/*name.js"], releases: { linger: ["/*name.js"] } });
    yield* site.add("/v1", ["a", "x.js"]);
    yield* site.add("/v1", ["a"], { delete: true });
    expect((yield* Effect.flip(site.add("/v1", { "x.js": "other" }))).reason).toBe("immutable");
  }),
);

it.effect("starts a new preview from the served release, and leaves that alone", () =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: { previewHost: ":channel.preview.test" } });
    yield* site.add("/v1", ["a"], { alias: "/latest" });
    yield* site.add("/v2", ["b"], { channel: "next" });
    const paths = ["/v1/a", "/v2/b", "/latest/a"];
    const inPreview = paths.map((path) => `https://next.preview.test${path}`);
    expect(yield* site.answers(...inPreview)).toEqual(["a", "b", "307 /v1/a"]);
    expect(yield* site.answers("/v2/b")).toEqual(["404"]);
  }),
);

it.effect("repairs the stored content of the folder's files", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    yield* site.add("/v1", ["a", "b"]);
    yield* site.put(contentKey("a"), "x");
    expect((yield* site.add("/v1", ["a", "b"], { repair: true })).repaired).toEqual(["v1/a"]);
    expect(yield* site.answers("/v1/a")).toEqual(["a"]);
  }),
);

it.effect("refuses to build on a damaged list of files", () =>
  Effect.gen(function* () {
    for (const area of ["pages", "channels"]) {
      const site = yield* archive();
      yield* site.add("/v1", ["a"]);
      const [name] = yield* keysIn(site.store, area);
      yield* site.put(`.__releases__/${area}/${name}`, "junk");
      expect((yield* Effect.flip(site.add("/v2", ["b"]))).reason).toBe("damaged");
    }
  }),
);

describe("a whole publish, once the channel has been added to", () => {
  it.effect("needs force to drop files, again after a rollback, and then no more", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.publish(["index.html", "old"]);
      yield* site.add("/v1", ["a"]);
      yield* site.publish(["index.html", "old", "new", "v1/a"]);
      for (const options of [{}, { into: "/", delete: true }]) {
        const refusal = yield* Effect.flip(site.publish(["index.html", "old", "new"], options));
        expect(refusal).toMatchObject({
          reason: "added-to",
          message: expect.stringMatching(/v1\/a\n.*"publish.preserve"/),
        });
      }
      yield* site.publish(["index.html", "old"], { force: true });
      yield* site.command(rollback());
      expect((yield* Effect.flip(site.publish(["index.html"]))).reason).toBe("added-to");
      yield* site.publish(["index.html", "old"], { force: true });
      expect((yield* site.publish(["index.html"])).deleted).toEqual(["old"]);
    }),
  );

  it.effect("needs none if all that was added is preserved", () =>
    Effect.gen(function* () {
      const site = yield* archive({ publish: { preserve: ["/dl/*path"] } });
      yield* site.publish(["index.html", "old"]);
      yield* site.add("/dl/v1", ["a"]);
      expect((yield* site.publish(["index.html"])).deleted).toEqual(["old"]);
    }),
  );

  it.effect("is refused when it comes by way of a preview", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.add("/v1", ["a"]);
      const { release } = yield* site.publish(["b"], { channel: "next" });
      const promotion = promote({ release });
      expect((yield* Effect.flip(site.command(promotion))).reason).toBe("added-to");
    }),
  );
});

describe("a job that loses the race", () => {
  /** Plans `loser`, lets `winner` finish, and then carries the plan out. */
  const race = (site, loser, winner) =>
    Effect.gen(function* () {
      const plan = yield* site.command(planPublish(loser));
      const won = yield* site.command(winner);
      return { won, lost: yield* site.command(executePublish(plan)) };
    });

  it.effect("merges with the winner's release, and uploads once", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const { won, lost } = yield* race(
        site,
        { source: named("a", "same"), into: "/v1", alias: "/latest" },
        publish({ source: named("b", "same"), into: "/v1" }),
      );
      expect(lost).toMatchObject({ previous: won.release, uploaded: ["v1/a", "v1/same"] });
      expect(yield* site.names("/v1/")).toEqual(["a", "b", "same"]);
      expect(yield* site.answers("/latest/b")).toEqual(["307 /v1/b"]);
      expect((yield* site.command(listReleases())).releases[0].files).toBe(3);
    }),
  );

  it.effect("succeeds without a release if the winner did the same", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const job = { source: named("a"), into: "/v1" };
      const { won, lost } = yield* race(site, job, publish(job));
      expect(lost.release).toBe(won.release);
      expect(yield* keysIn(site.store, "drafts")).toEqual([]);
    }),
  );

  it.effect("fails only if the winner put other bytes at one of its paths", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const error = yield* Effect.flip(
        race(
          site,
          { source: { a: "mine", b: "b" }, into: "/v1" },
          publish({ source: { a: "theirs" }, into: "/v1" }),
        ),
      );
      expect(error).toMatchObject({
        _tag: "ChannelMovedError",
        message: expect.stringMatching(/other bytes.*\n  \/v1\/a\n/),
      });
      expect(yield* site.answers("/v1/a", "/v1/b")).toEqual(["theirs", "404"]);
    }),
  );

  it.effect("deletes only the files that it saw", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.add("/v1", ["old", "rewritten"]);
      const { lost } = yield* race(
        site,
        { source: named("a"), into: "/v1", delete: true },
        publish({ source: { b: "b", rewritten: "new" }, into: "/v1" }),
      );
      expect(lost.deleted).toEqual(["v1/old"]);
      expect(yield* site.names("/v1/")).toEqual(["a", "b", "rewritten"]);
    }),
  );

  it.effect("puts back a file of its own that the winner removed, even after a prune", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases: { keep: 1 } });
      yield* site.publish({ index: "index", "v1/a": "a" });
      const winner = Effect.andThen(remove({ path: "/v1" }), prune());
      yield* race(site, { source: named("a", "b"), into: "/v1" }, winner);
      expect(yield* site.answers("/v1/a", "/v1/b")).toEqual(["a", "b"]);
    }),
  );

  it.effect("is refused if its files would lie in the winner's alias", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.add("/v1", ["a"]);
      const winner = setAlias({ alias: "/latest", target: "/v1" });
      const error = yield* Effect.flip(race(site, { source: named("b"), into: "/latest" }, winner));
      expect(error.reason).toBe("alias");
    }),
  );

  it.effect("is one of 26 that all succeed, at one write a second to a key", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const lastWrite = new Map<string, number>();
      site.commands.before = Effect.fnUntraced(function* (call) {
        yield* Effect.sleep(50);
        if (call.operation !== "put") return;
        const now = yield* Effect.clockWith((clock) => clock.currentTimeMillis);
        if (now - (lastWrite.get(call.key) ?? 0) < 1000) return yield* r2Error(10058, call);
        lastWrite.set(call.key, now);
      });
      const names = Array.from("abcdefghijklmnopqrstuvwxyz");
      const job = (name) => site.inProject(publish({ source: named(name, "same"), into: "/v1" }));
      const results = yield* elapse(Effect.forEach(names, job, { concurrency: "unbounded" }));
      expect(yield* site.names("/v1/")).toEqual([...names, "same"].sort());
      // No release that lost a race is left to be promoted.
      expect(yield* keysIn(site.store, "releases")).toEqual(results.map((r) => r.release).sort());
      expect(yield* keysIn(site.store, "drafts")).toEqual([]);
    }),
  );
});

it.effect("costs at most 25 storage calls in a release of 100,000 files", () =>
  Effect.gen(function* () {
    const site = yield* archive({ siteFiles: "cloudflare" });
    yield* site.command(storeLargeRelease(100_000));
    yield* site.add("/", { _headers: "/*\n  A: b", _redirects: "/a /b", "index.html": "home" });
    const callsOf = Effect.fnUntraced(function* (operation) {
      site.commands.takeCalls();
      yield* operation;
      const calls = site.commands.takeCalls();
      expect(calls.filter((call) => /^(?:get|list) .*(?:content\/|pages\/$)/.test(call))).toEqual(
        [],
      );
      return calls.length;
    });
    expect({
      newVersion: yield* callsOf(site.add("/v500.1", ["a"])),
      existingVersion: yield* callsOf(site.add("/v7", ["b"])),
      deep: yield* callsOf(site.add("/nightly/2026/01/31", ["c"], { alias: "/nightly/latest" })),
      withDelete: yield* callsOf(site.add("/v8", ["d"], { delete: true })),
      alias: yield* callsOf(site.alias("/latest", "/v7")),
      remove: yield* callsOf(site.remove("/v9")),
    }).toEqual({
      newVersion: 22,
      existingVersion: 20,
      deep: 20,
      withDelete: 20,
      alias: 14,
      remove: 19,
    });
    expect(yield* site.answers("/v7/b", "/v9/", "/a")).toEqual(["b", "404", "302 /b"]);
  }),
);

it.effect("stays within 25 calls with compressed copies, and uploads only missing ones", () =>
  Effect.gen(function* () {
    const config = { precompressed: ["br", "gzip"], releases: { linger: ["/*name.js"] } };
    const site = yield* archive(config);
    yield* site.command(storeLargeRelease(100_000));
    site.commands.takeCalls();
    expect((yield* site.add("/v500.1", { "a.js": LONG })).uploaded).toHaveLength(3);
    expect(site.commands.takeCalls().length).toBeLessThanOrEqual(25);
    expect((yield* site.add("/v500.2", { "a.js": LONG })).uploaded).toEqual([]);

    // The bucket has this content already, but no copy of it.
    yield* site.add("/v500.3", { "b.zip": LONG + LONG });
    const { uploaded } = yield* site.add("/v500.3", { "b.js": LONG + LONG });
    expect(uploaded.toSorted()).toEqual(["v500.3/b.js.br", "v500.3/b.js.gz"]);
  }),
);

it("changes a manifest to the rows that writing it anew would give", async () => {
  const row = (path: string) => ({ path, sha256: "0", size: 1, changed: 1, mtime: 1 });
  const folders = ["", "a/", "a/b/", "a-b/", "c/", "c/d/e/", "é/"];
  const batch = fc.record({
    folder: fc.constantFrom(...folders),
    from: fc.constantFrom(0, 1, 600),
    count: fc.constantFrom(1, 70, 1300),
  });
  const pathsIn = ({ folder, from, count }) =>
    Array.from({ length: count }, (_, n) => `${folder}${from + n}`);
  const check = Effect.fnUntraced(function* (first, edits) {
    const files = new Set<string>(first.flatMap(pathsIn));
    const anew = () => paginate(withFolders(Array.from(files, row)));
    let index = pageIndexOf(yield* Effect.tap(anew(), putPages));
    for (const { adds, drops } of edits) {
      const written = pathsIn(adds);
      const isWritten = new Set(written);
      const dropped = [...files].filter((path) => path.startsWith(drops) && !isWritten.has(path));
      const manifest = openManifest(index);
      const { newFolders, emptiedFolders } = yield* foldersChangedBy(manifest, written, dropped);
      const rows = [...written.map(row), ...newFolders.map((path) => ({ path }))];
      const changed = yield* changeManifest(manifest, rows, [...dropped, ...emptiedFolders]);
      yield* putPages(changed.pages);
      ({ index } = changed);

      for (const path of dropped) files.delete(path);
      for (const path of written) files.add(path);
      const pages = yield* Effect.forEach(index, ([, sha256]) => requireRows(sha256));
      expect(pages.map(([{ path }]) => path)).toEqual(index.map(([firstPath]) => firstPath));
      expect(String(pathsOf(pages.flat()))).toBe(
        String(pathsOf((yield* anew()).flatMap((page) => page.rows))),
      );
    }
  });
  const edit = fc.record({ adds: batch, drops: fc.constantFrom(...folders, "none", "a/1", "c/6") });
  await fc.assert(
    fc.asyncProperty(
      fc.array(batch, { maxLength: 4 }),
      fc.array(edit, { maxLength: 4 }),
      (...given) =>
        Effect.flatMap(makeMemoryBucket(), (store) => onReleases(store, {}, check(...given))).pipe(
          Effect.provide(TestClock.layer()),
          Effect.runPromise,
        ),
    ),
    runs(30),
  );
});
