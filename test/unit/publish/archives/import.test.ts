import { crc32 } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { importFiles, publish, rollback } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { contentKey, keysIn } from "../../../support/releases.ts";
import { sha256 } from "../../../support/site.ts";

const LONG = "text ".repeat(100);
const DAY = 86_400_000;

/** A bucket with these plain objects from a day ago, and a config that has releases. */
const bucketWith = Effect.fnUntraced(function* (objects: Record<string, string>, config = {}) {
  const site = yield* archive(config);
  for (const [key, text] of Object.entries(objects)) yield* site.put(key, text);
  yield* TestClock.adjust(DAY);
  return {
    ...site,
    import: (options = {}) => site.command(importFiles(options)),
    /** The plain objects that commands have read since the last call. */
    takeReads: () =>
      site.commands.takeCalls().filter((call) => /^get (?!.*__releases__)/.test(call)),
    plainKeys: Effect.map(site.keys(), (keys) =>
      keys.filter((key) => !key.includes("__releases__")),
    ),
  };
});

it.effect(
  "makes the first release in one switch, keeps dates, and reads only what has no hash",
  () =>
    Effect.gen(function* () {
      const config = { root: "site/", modified: "mtime" };
      const site = yield* bucketWith({ "site/a": "a", "site/d/": "", "other/b": "b" }, config);
      const customMetadata = { sha256: sha256("c"), mtime: "1690000000.5" };
      yield* site.put("site/d/c", "c", { customMetadata });
      const planned = { added: ["site/a", "site/d/c"], bytes: 2, leftOut: [] };
      expect(yield* site.import({ dryRun: true })).toMatchObject({ ...planned, release: null });
      expect([site.takeReads(), yield* site.keys("site/.")]).toEqual([[], []]);

      const { release, ...result } = yield* site.import();
      expect(result).toMatchObject({ ...planned, previous: null, warnings: [] });
      expect(site.takeReads().sort()).toEqual(["get site/a", "get site/a", "get site/d/c"]);
      expect(yield* site.answers("/a", "/d/c")).toEqual(["a", "c"]);
      const dates = yield* Effect.forEach(["/a", "/d/c"], (path) => site.get(path));
      expect(dates.map(({ headers }) => headers["last-modified"])).toEqual([
        "Thu, 01 Jan 2026 00:00:00 GMT",
        "Sat, 22 Jul 2023 04:26:40 GMT",
      ]);
      expect(yield* site.import()).toMatchObject({ release, added: [], unchanged: 2 });
      expect(site.takeReads()).toEqual([]);
    }),
);

it.effect("brings in what other tools have added, and undoes nothing that the site has done", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith({
      kept: "1",
      removed: "1",
      dropped: "1",
      newer: "1",
      home: "1",
    });
    yield* site.import();
    yield* site.remove("/removed");
    yield* site.publish({ kept: "1", newer: "2", home: "1" }, { allow: "added-to" });
    yield* TestClock.adjust(DAY);
    yield* site.put("kept", "3");
    yield* site.put("new", "3");
    const { leftOut, ...result } = yield* site.import({ force: true });
    expect(result).toMatchObject({ added: ["new"], replaced: ["kept"], unchanged: 1 });
    expect(leftOut.map(({ key }) => key)).toEqual(["dropped", "newer", "removed"]);
    const answers = site.answers("/kept", "/new", "/newer", "/removed", "/dropped");
    expect(yield* answers).toEqual(["3", "3", "2", "404", "404"]);

    yield* site.command(rollback());
    expect((yield* site.import()).added).toEqual(["new"]);
    expect((yield* site.import({ allow: "withdrawn" })).added).toEqual(["dropped", "removed"]);
  }),
);

it.effect("names what it leaves out, and the stored headers that do not carry over", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith(
      { ".env": "x", "a//b": "x", secret: "x" },
      { denied: ["/secret"] },
    );
    const put = (key, httpMetadata) => site.put(key, key, { httpMetadata });
    yield* put("a.html", { contentType: "text/html" });
    yield* put("b.pdf", { contentDisposition: "attachment", contentType: "binary/octet-stream" });
    yield* put("page", { contentType: "text/html" });
    yield* put("z.js", { contentEncoding: "gzip" });
    expect(yield* Effect.flip(site.import())).toMatchObject({
      reason: "plain-files",
      message: expect.stringMatching(/\/z.js\n.*Content-Encoding/),
    });
    const { leftOut, lostHeaders, warnings } = yield* site.import({ allow: "plain-files" });
    expect(leftOut.map(({ key }) => key)).toEqual([".env", "a//b", "secret", "z.js"]);
    expect(lostHeaders).toEqual({ "Content-Disposition": ["b.pdf"], "Content-Type": ["page"] });
    expect(warnings.join()).toMatch(/stored Content-Type of 1 file.*"types"/);
  }),
);

it.effect("stores each file's CRC-32 if the site has zips, so that their downloads resume", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith({ "d/a": "a" }, { listings: { zip: true } });
    yield* site.put("d/b", "b", { customMetadata: { sha256: sha256("b") } });
    yield* site.import();
    const { status, bytes } = yield* site.get("/d/?format=zip", { range: "bytes=0-" });
    expect(status).toBe(206);
    for (const text of ["a", "b"])
      expect(bytes.includes(Buffer.from(Uint32Array.of(crc32(text)).buffer))).toBe(true);
  }),
);

it.effect("refuses a bucket with nothing to import", () =>
  Effect.gen(function* () {
    expect((yield* Effect.flip((yield* bucketWith({})).import())).reason).toBe("not-found");
  }),
);

it.effect("takes compressed copies as copies, and keeps a protected file closed", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith({}, { precompressed: ["gzip"] });
    const auth = [{ source: "/staff/*path", users: [{ username: "u", passwordEnv: "P" }] }];
    const source = { "a.txt": LONG, "b.txt": LONG, "staff/c": "secret" };
    yield* site.command(publish({ source }), { releases: false, auth });
    yield* site.put("b.txt", "by another tool");
    expect((yield* site.import()).leftOut.map(({ key }) => key)).toEqual(["b.txt.gz"]);
    const gzip = { "accept-encoding": "gzip" };
    expect((yield* site.get("/a.txt", gzip)).headers["content-encoding"]).toBe("gzip");
    expect((yield* site.get("/staff/c")).status).toBe(403);

    yield* TestClock.adjust(DAY);
    yield* site.put("a.txt", "new");
    yield* site.import();
    expect((yield* site.get("/a.txt", gzip)).text).toBe("new");
  }),
);

it.effect.each([1, 2])(
  "stores no bytes under the wrong hash if an object changes at read %i",
  (at) =>
    Effect.gen(function* () {
      const site = yield* bucketWith({ a: "old" });
      let reads = 0;
      site.commands.before = ({ operation, key }) =>
        operation === "get" && key === "a" && ++reads === at ? site.put("a", "new") : undefined;
      if (at === 2) expect((yield* Effect.flip(site.import())).reason).toBe("changed");
      yield* site.import();
      expect(yield* keysIn(site.store, "content")).toEqual([sha256("new")]);
      expect(yield* site.answers("/a")).toEqual(["new"]);
    }),
);

it.effect("reads the objects whose stored hashes cannot both be right", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith({});
    const customMetadata = { sha256: sha256("one") };
    yield* site.put("a", "one", { customMetadata });
    yield* site.put("b", "edited", { customMetadata });
    yield* site.import();
    expect(yield* site.answers("/a", "/b")).toEqual(["one", "edited"]);
  }),
);

it.effect("deletes only the originals that the release has, and only with a yes", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith(
      { a: "a", b: "old", c: "c", secret: "s" },
      { denied: ["/secret"] },
    );
    yield* site.publish({ b: "new" }, { allow: "plain-files" });
    const deleteOriginals = true;
    expect((yield* Effect.flip(site.import({ deleteOriginals }))).reason).toBe("delete-originals");
    const no = { deleteOriginals, confirm: () => Effect.succeed(false) };
    expect((yield* Effect.flip(site.import(no))).reason).toBe("declined");
    const planned = yield* site.import({ deleteOriginals, dryRun: true });
    expect(planned).toMatchObject({ deleted: ["a", "c"], kept: ["secret", "b"] });
    expect(yield* site.plainKeys).toHaveLength(4);

    site.commands.after = ({ operation, key }) =>
      operation === "put" && key.includes("channels") ? site.put("c", "just written") : undefined;
    const done = yield* site.import({ deleteOriginals, confirm: () => Effect.succeed(true) });
    expect(done).toMatchObject({ deleted: ["a"], kept: ["secret", "b", "c"] });
    expect(yield* site.plainKeys).toEqual(["b", "c", "secret"]);
  }),
);

it.effect("keeps an original whose content the release has lost", () =>
  Effect.gen(function* () {
    const site = yield* bucketWith({ a: "a" });
    yield* site.import();
    yield* site.store.delete([contentKey("a")]);
    expect((yield* site.import({ deleteOriginals: true, force: true })).kept).toEqual(["a"]);
  }),
);

it.effect(
  "is what a first release that lacks plain files is told to run, and that keeps them",
  () =>
    Effect.gen(function* () {
      const site = yield* bucketWith({ "index.html": "old", "old/a.pdf": "pdf" });
      const deploy = (config?) =>
        site.command(publish({ source: { "index.html": "new" } }), config);
      expect((yield* Effect.flip(deploy())).message).toMatch(
        /"publish.preserve".*"releases import"/,
      );
      yield* site.import();
      expect((yield* Effect.flip(deploy())).reason).toBe("added-to");
      yield* deploy({ publish: { preserve: ["/old/*path"] } });
      expect(yield* site.answers("/", "/old/a.pdf")).toEqual(["new", "pdf"]);
    }),
);
