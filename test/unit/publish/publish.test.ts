import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { Bucket, settingsLayer, StorageError } from "../../../src/index.ts";
import { makeMemoryBucket } from "../../../src/layers/bucket/memory-bucket.ts";
import { executePublish, planPublish, publish } from "../../../src/publish.ts";
import { makeSite, named, sha256 } from "../../support/site.ts";
import { scratch } from "../cli/scratch.ts";

const NOW = Date.UTC(2024, 5, 1);
const DAY = 86_400_000;
const writing = ["put", "delete"];

/** A memory bucket to publish to, which logs its calls. Each `get` is a new isolate's first. */
const project = (config = {}, objects = {}) =>
  Effect.gen(function* () {
    yield* TestClock.setTime(NOW);
    const store = yield* makeMemoryBucket(objects);
    const calls: string[] = [];
    const failing = new Set<string>();
    const refusal = (key) =>
      new StorageError({ kind: "permanent", operation: "put", key, cause: "refused" });
    const bucket = Object.fromEntries(
      Object.entries(store).map(([name, call]) => [
        name,
        (subject, ...rest) =>
          Effect.suspend(() => {
            calls.push(name === "list" ? `list ${subject.prefix}` : name);
            return name === "put" && failing.has(subject)
              ? refusal(subject)
              : call(subject, ...rest);
          }),
      ]),
    );
    const run = (program, more = {}) =>
      TestClock.adjust("1 minute").pipe(
        Effect.andThen(() => Effect.sync(() => (calls.length = 0))),
        Effect.andThen(program),
        Effect.provide(settingsLayer({ ...config, ...more })),
        Effect.provideService(Bucket, bucket),
      );
    const get = (path, headers?) =>
      Effect.flatMap(makeSite({}, config, { store }), (site) => site.get(path, headers));
    return {
      store,
      calls,
      failing,
      run,
      get,
      publish: (source, options = {}, more = {}) => run(publish({ source, ...options }), more),
      /** Gives the error, and checks that nothing was written. */
      refused: (source, options = {}) =>
        Effect.tap(Effect.flip(run(publish({ source, ...options }))), () =>
          Effect.sync(() => expect(calls.filter((call) => writing.includes(call))).toEqual([])),
        ),
      /** Those of the paths that are served. */
      served: (...paths) =>
        Effect.filter(paths, (path) => Effect.map(get(path), ({ status }) => status === 200)),
    };
  });

const declining = (asked: string[]) => ({
  confirm: (concern) => Effect.sync(() => void asked.push(concern)).pipe(Effect.as(false)),
});

describe.each([
  ["a plain bucket", { root: "www" }],
  ["releases", { root: "www", releases: true }],
])("on %s", (_, base) => {
  it.effect("publishes files from memory, and counts added and replaced apart", () =>
    Effect.gen(function* () {
      const site = yield* project(base);
      yield* site.publish({ "index.html": "one", "/a/b.txt": "b", same: new Uint8Array(2) });
      const next = { "index.html": "two", "a/c.txt": "c", same: new Uint8Array(2), "a/.env": "x" };
      expect(yield* site.publish(next, { delete: true })).toMatchObject({
        added: ["www/a/c.txt"],
        replaced: ["www/index.html"],
        deleted: ["www/a/b.txt"],
        unchanged: 1,
        bytes: 4,
        leftOut: [{ name: "a/.env", kind: "ignored" }],
        warnings: [],
      });
      expect((yield* site.get("/")).text).toBe("two");
      expect(yield* site.publish(next)).toMatchObject({ uploaded: [], unchanged: 3 });
      expect(site.calls.filter((call) => writing.includes(call))).toEqual([]);
    }),
  );

  it.effect("makes a plan that changes nothing, and that its result then matches", () =>
    Effect.gen(function* () {
      const site = yield* project(base);
      const plan = yield* site.run(planPublish({ source: scratch({ "a.txt": "abc" }) }));
      expect(JSON.parse(JSON.stringify(plan))).toMatchObject({
        steps: [{ action: "add", key: "www/a.txt", size: 3 }],
      });
      expect((yield* site.store.list({ prefix: "" })).objects).toEqual([]);
      const sent: number[] = [];
      const onProgress = ({ bytesSent }) => void sent.push(bytesSent);
      const { steps: _, release: __, ...planned } = JSON.parse(JSON.stringify(plan));
      expect(yield* site.run(executePublish(plan, { onProgress }))).toMatchObject(planned);
      expect(sent.at(-1)).toBe(3);
    }),
  );

  it.effect("never removes what is preserved, nor its copies", () =>
    Effect.gen(function* () {
      const config = { precompressed: ["gzip"], publish: { preserve: ["/dl{/*path}", "/x.txt"] } };
      const site = yield* project({ ...base, ...config });
      const long = "words ".repeat(100);
      yield* site.publish({ ...named("a", "b", "old", "dl/1", "dl/2", "dl/v/3"), "x.txt": long });
      expect(
        yield* site.publish({ a: "a", b: "b", "dl/1": "new" }, { delete: true }),
      ).toMatchObject({
        replaced: ["www/dl/1"],
        deleted: ["www/old"],
      });
      expect(yield* site.served("/old", "/dl/2", "/dl/v/3")).toEqual(["/dl/2", "/dl/v/3"]);
      const copy = yield* site.get("/x.txt", { "accept-encoding": "gzip" });
      expect(copy.headers["content-encoding"]).toBe("gzip");
    }),
  );

  it.effect.runIf(base.releases)(
    "asks before the home page goes, and without anyone to ask only warns",
    () =>
      Effect.gen(function* () {
        const site = yield* project(base);
        yield* site.publish(named("index.html", "favicon.ico", "robots.txt"));
        const [wrong, asked] = [named("favicon.ico", "robots.txt"), []];
        const error = yield* site.refused(wrong, { delete: true, ...declining(asked) });
        expect(error).toMatchObject({ _tag: "RefusedError", reason: "declined" });
        expect(asked).toEqual([expect.stringMatching(/home page, \/index.html.*--into.*rollback/)]);
        expect((yield* site.publish(wrong, { delete: true })).warnings).toEqual(asked);
      }),
  );

  it.effect("does not ask if the home page only changes its name, or with force", () =>
    Effect.gen(function* () {
      const site = yield* project(base);
      const options = { delete: true, confirm: expect.unreachable };
      yield* site.publish(named("index.htm", "a", "b"));
      yield* site.publish(named("index.html", "a", "b"), options);
      yield* site.publish(named("c"), { ...options, force: true });
      expect(yield* site.served("/a", "/c")).toEqual(["/c"]);
    }),
  );

  it.effect("refuses an empty folder, or one of only site files, and names no flag", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, siteFiles: "cloudflare" });
      yield* site.publish({ _redirects: "/a /b" });
      yield* site.publish({ _redirects: "/a /b", b: "b" });
      for (const source of [{}, { ".DS_Store": "" }, { _redirects: "/a /c", _headers: "" }]) {
        const { reason, message } = yield* site.refused(source, { delete: true });
        expect([reason, message]).toEqual(["empty", expect.not.stringContaining("--")]);
      }
      yield* site.publish({}, { delete: true, force: true });
      expect(yield* site.served("/b")).toEqual([]);
    }),
  );

  it.effect("refuses other bytes at an immutable path, unless forced", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, immutable: ["/assets/*file"] });
      yield* site.publish({ "assets/a.js": "one", "index.html": "one" });
      yield* site.publish({ "assets/a.js": "one", "assets/b.js": "", "index.html": "two" });
      for (const [source, into] of [[{ "assets/a.js": "two" }], [{ "a.js": "longer" }, "assets"]]) {
        expect(yield* site.refused(source, { into })).toMatchObject({
          reason: "immutable",
          message: expect.stringContaining("\n  www/assets/a.js\n"),
        });
      }
      yield* site.publish({ "assets/a.js": "two" }, { force: true });
      expect((yield* site.get("/assets/a.js")).text).toBe("two");
    }),
  );

  it.effect('with modified: "mtime", dates new bytes later, and never in the future', () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, modified: "mtime" });
      const dateAfter = (content, millis) =>
        site.publish({ Release: { content, modified: new Date(millis) }, other: `${millis}` }).pipe(
          Effect.andThen(site.get("/Release")),
          Effect.map(({ headers }) => Date.parse(headers["last-modified"]) - NOW),
        );
      expect(yield* dateAfter("one", NOW - 9 * DAY)).toBe(-9 * DAY);
      expect(yield* dateAfter("one", NOW - 8 * DAY)).toBe(-9 * DAY);
      expect(yield* dateAfter("two", NOW - 7 * DAY)).toBe(-7 * DAY);
      // Each publish is a minute after the last.
      expect(yield* dateAfter("new", NOW - 7 * DAY + 400)).toBe(4 * 60_000);
      expect(yield* dateAfter("old", NOW - 7 * DAY)).toBe(5 * 60_000);
      expect(yield* dateAfter("far", NOW + DAY)).toBe(6 * 60_000);
    }),
  );

  it.effect("shows no date in the future after a publish from a fast clock", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, modified: "mtime" });
      yield* TestClock.setTime(Date.now() + 600_000);
      yield* site.publish({ a: "a" });
      const shown = Date.parse((yield* site.get("/a")).headers["last-modified"]);
      expect(shown).toBeLessThanOrEqual(Date.now());
    }),
  );

  it.effect("puts a folder into a path, and deletes only there", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, denied: ["/v1/secret"] });
      yield* site.publish(named("index.html", "v1.txt", "v10/a", "v1/old"));
      const first = yield* site.publish(named("a", "secret"), { into: "/v1/" });
      expect(first).toMatchObject({ added: ["www/v1/a"], deleted: [], warnings: [] });
      expect(first.leftOut).toEqual([{ name: "secret", kind: "denied" }]);
      expect((yield* site.refused(named("secret"), { into: "v1" })).message).toMatch(
        /none of the folder's files at \/v1\/.*"denied"/,
      );
      const second = yield* site.publish(named("a"), { into: "v1", delete: true });
      expect(second).toMatchObject({ deleted: ["www/v1/old"], unchanged: 1, warnings: [] });
      expect((yield* site.publish(named("top"), { into: "/" })).deleted).toEqual([]);
      const paths = ["/index.html", "/v1.txt", "/v10/a", "/v1/a", "/top"];
      expect(yield* site.served(...paths, "/v1/old")).toEqual(paths);
    }),
  );

  it.effect("spares preserved files even in the path that it is given, and says so", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, publish: { preserve: ["/v1{/*path}"] } });
      yield* site.publish(named("a", "v1/a", "v1/b", "v1/old", "v2/a"));
      const into = (path) => site.publish(named("a", "b"), { into: path, delete: true });
      expect(yield* into("/v1")).toMatchObject({
        deleted: [],
        warnings: [expect.stringContaining("--delete spares those")],
      });
      expect((yield* into("/v2")).warnings).toEqual([]);
    }),
  );

  it.effect("refuses a path that could leave the site, and a login below its top", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, siteFiles: "netlify" });
      for (const into of ["", "//", "..", "/a/../..", "./a", "a//b", "\ud800", "a".repeat(1024)]) {
        expect((yield* site.refused({ a: "" }, { into })).reason, into).toBe("invalid-option");
      }
      expect((yield* site.refused({ a: "" }, { into: ".__releases__" })).reason).toBe("empty");
      const guarded = { a: "", _headers: "/*\n Basic-Auth: a:b" };
      expect((yield* site.refused(guarded, { into: "v1" })).reason).toBe("unguarded");
      expect((yield* site.refused(guarded)).reason).toBe("unguarded");
    }),
  );

  it.effect("changes nothing if the config says that the project has no folder", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, publish: { folder: false } });
      expect((yield* site.refused({ a: "a" }, { force: true })).reason).toBe("read-only");
    }),
  );

  it.effect("publishes the rules of the project's netlify.toml", () =>
    Effect.gen(function* () {
      const site = yield* project({ ...base, siteFiles: "netlify" });
      const toml = '[[redirects]]\nfrom = "/old"\nto = "/a"\n';
      const root = scratch({ "package.json": "{}", "netlify.toml": toml, "dist/a": "a" });
      yield* site.publish(join(root, "dist"));
      expect((yield* site.get("/old")).headers["location"]).toMatch(/\/a$/);
      expect((yield* site.publish(join(root, "dist"))).uploaded).toEqual([]);
    }),
  );
});

it.effect("asks before a release drops all that was at the top of the site", () =>
  Effect.gen(function* () {
    const site = yield* project({ releases: true, publish: { preserve: ["/dl{/*path}"] } });
    yield* site.publish(named("v1/a", "v2/a", "dl/a"));
    const asked = [];
    yield* site.refused(named("v3/a"), declining(asked));
    expect(asked).toEqual([
      expect.stringContaining("all that is at the top of the site (v1/, v2/)"),
    ]);
    yield* site.publish(named("v2/b", "v3/a"), { confirm: expect.unreachable });
  }),
);

it.effect("refuses a plain publish to a site of releases, and warns of the reverse", () =>
  Effect.gen(function* () {
    const site = yield* project();
    const warnings = (releases, content, into?) =>
      Effect.map(
        site.publish({ a: content }, { into, allow: "has-releases" }, { releases }),
        (result) => result.warnings,
      );
    const plainFiles = [expect.stringContaining("published without releases")];
    const releases = [expect.stringContaining("The bucket holds releases")];
    expect(yield* warnings(false, "1")).toEqual([]);
    expect(yield* warnings(true, "2")).toEqual(plainFiles);
    expect(yield* warnings(true, "3")).toEqual([]);
    for (const into of [undefined, "v1"]) {
      expect((yield* site.refused({ a: "4" }, { into })).reason).toBe("has-releases");
    }
    expect(yield* warnings(false, "4")).toEqual(releases);
    expect(yield* warnings(false, "4", "v1")).toEqual(releases);
    expect(yield* warnings(true, "5")).toEqual(plainFiles);
  }),
);

it.effect("lists only the path that a folder goes into, and refuses to delete most of it", () =>
  Effect.gen(function* () {
    const site = yield* project({}, named("a", "nightly/1", "nightly/2"));
    const options = { into: "nightly", delete: true };
    expect((yield* site.refused(named("3"), options)).reason).toBe("mass-delete");
    const lists = site.calls.filter((call) => call.startsWith("list"));
    expect(lists).toEqual([
      "list nightly/",
      "list .__releases__/plain/",
      "list .__releases__/channels/",
    ]);
    expect((yield* site.publish(named("3"), { ...options, allow: "mass-delete" })).deleted).toEqual(
      ["nightly/1", "nightly/2"],
    );
  }),
);

it.effect("keeps the old feed live if the installer does not go up", () =>
  Effect.gen(function* () {
    const site = yield* project({}, { "latest.yml": "1", "Setup.exe": "1" });
    site.failing.add("Setup.exe");
    expect(yield* Effect.flip(site.publish({ "latest.yml": "2", "Setup.exe": "2" }))).toMatchObject(
      {
        _tag: "UploadError",
        result: {
          failed: [{ key: "Setup.exe", reason: "refused" }],
          notSent: ["latest.yml"],
          replaced: [],
        },
      },
    );
    expect((yield* site.get("/latest.yml")).text).toBe("1");
  }),
);

it.effect(
  "adds checksums and dates to another tool's files with repair, and keeps their metadata",
  () =>
    Effect.gen(function* () {
      const config = { listings: { checksums: true, maxAge: 0 }, immutable: ["/*file"] };
      const site = yield* project(config, { a: "a", "not-ours": "" });
      const httpMetadata = { contentType: "text/x-own", cacheControl: "max-age=5" };
      const customMetadata = { mtime: "1500000000", owner: "me" };
      yield* site.store.put("b", Buffer.from("b"), { httpMetadata, customMetadata });
      const page = Effect.map(site.get("/", { accept: "text/html" }), ({ text }) => text);

      expect((yield* site.publish(named("a", "b", "c"))).uploaded).toEqual(["c"]);
      expect(yield* page).toContain("3 files have no checksum");
      const repaired = yield* site.publish(named("a", "b", "c"), { repair: true });
      expect(repaired).toMatchObject({ repaired: ["a", "b"], replaced: [], unchanged: 1 });
      expect(yield* site.store.head("b")).toMatchObject({
        httpMetadata,
        customMetadata: { ...customMetadata, sha256: sha256("b") },
      });
      expect(yield* page).toContain("1 file has no checksum");
      expect((yield* site.publish(named("a", "b", "c"), { repair: true })).uploaded).toEqual([]);
    }),
);

it.effect(
  "follows links out of the folder only with followLinks, and never to a folder above",
  () =>
    Effect.gen(function* () {
      const site = yield* project();
      const root = scratch({ "dist/a": "a", "shared/b": "b", secret: "" });
      symlinkSync("../shared", join(root, "dist/shared"));
      symlinkSync("..", join(root, "dist/up"));
      const without = yield* site.publish(join(root, "dist"));
      expect(without).toMatchObject({
        added: ["a"],
        warnings: [expect.stringContaining("followLinks")],
      });
      expect(
        yield* site.publish(join(root, "dist"), {}, { publish: { followLinks: true } }),
      ).toMatchObject({
        added: ["shared/b"],
        leftOut: [{ name: "up", kind: "skipped" }],
      });
    }),
);

it.effect("joins the parts of a large file for a Bucket that is not S3", () =>
  Effect.gen(function* () {
    const site = yield* project();
    const bytes = Buffer.alloc(9 << 20, "0123456789a");
    yield* site.publish(scratch({ large: bytes }));
    const { body } = yield* site.store.get("large");
    expect(bytes.equals(yield* Effect.promise(() => new Response(body).bytes()))).toBe(true);
  }),
);

it.effect.each([
  [{ "../a": "" }, /"\.\.\/a": its path must be/],
  [{ "a/": "" }, /its path must be/],
  [{ a: "", "/a": "" }, /given twice/],
  [{ a: 1 }, /a string or a Uint8Array/],
  [{ a: { content: () => new Blob(["abc"]).stream() } }, /needs its "size"/],
  [{ a: { content: new Blob(["abc"]).stream(), size: 2 } }, /does not have the 2 bytes/],
  [{ a: null }, /a string or a Uint8Array/],
  [{ a: { content: "", modified: new Date(Number.NaN) } }, /a valid Date/],
  [{ "\u00e9": "", "e\u0301": "" }, /another Unicode form/],
  [new Map([["a", "a"]]), /a plain object/],
  [undefined, /a plain object/],
  ["no-such-folder", /it does not exist/],
])("names the fault in source %#", ([source, message]) =>
  Effect.gen(function* () {
    expect(yield* (yield* project()).refused(source, { force: true, delete: true })).toMatchObject({
      _tag: "FolderError",
      message: expect.stringMatching(message),
    });
  }),
);

it.effect("stores no file whose stream ends early", () =>
  Effect.gen(function* () {
    const site = yield* project();
    const source = { a: { content: () => new Blob(["abc"]).stream(), size: 4 } };
    const { result } = yield* Effect.flip(site.publish(source));
    expect(result.failed).toEqual([{ key: "a", reason: expect.stringContaining("the 4 bytes") }]);
    expect(yield* site.served("/a")).toEqual([]);
  }),
);

it("runs the manual's example", async () => {
  const [, code] = /## From a program.*?```ts\n(.*?)```/s.exec(
    readFileSync("docs/reference/publishing.md", "utf8"),
  );
  const file = join(scratch(), "example.mjs");
  const located = code
    .replace(/"effect-r2-serve(?:\/(\w+))?"/g, (_, entry = "index") =>
      JSON.stringify(resolve(`src/${entry}.ts`)),
    )
    .replace(/"effect\/(\w+)"/g, (_, name) =>
      JSON.stringify(resolve(`node_modules/effect/dist/${name}.js`)),
    );
  writeFileSync(file, `${located}\nexport { page };`);
  expect((await import(file)).page).toBe("<h1>Hello</h1>");
});
