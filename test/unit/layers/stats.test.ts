import { gzipSync } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { limits } from "../../../src/domain/limits.ts";
import { signLink } from "../../../src/index.ts";
import { memoryD1 } from "../../support/d1.ts";
import { formPost, NAVIGATE } from "../../support/sign-in.ts";
import { basic, makeSite, named, sha256 } from "../../support/site.ts";
import { send } from "./auth/send.ts";

const DAY = "1970-01-01";
const KEY = "a key of more than sixteen bytes";
const ann = { username: "ann", passwordSha256: sha256("one") };
const auth = [{ source: "/staff", users: [ann], signingKeyEnv: "KEY" }];

const countedSite = Effect.fnUntraced(function* (objects, config = {}, d1 = memoryD1()) {
  const site = yield* makeSite(objects, { stats: true, ...config }, { env: { STATS: d1, KEY } });
  const rows = (table: string) => Effect.map(site.settle, () => d1.rows(table));
  return { ...site, d1, rows };
});

it.effect.each([
  ["GET", "/app.js", {}, 1],
  ["GET", "/app.js", { "accept-encoding": "gzip" }, 1],
  ["GET", "/script", {}, 1],
  ["GET", "/app.js", { range: "bytes=0-" }, 1],
  ["GET", "/app.js", { range: "bytes=0-2" }, 1],
  ["GET", "/app.js", { range: "bytes=0-1" }, 0],
  ["GET", "/app.js", { range: "bytes=1-" }, 0],
  ["GET", "/app.js", { range: "bytes=-3" }, 0],
  ["GET", "/app.js", { range: "bytes=99-" }, 0],
  ["GET", "/app.js", { "if-none-match": "*" }, 0],
  ["GET", "/latest", {}, 0],
  ["GET", "/", {}, 0],
  ["HEAD", "/app.js", {}, 0],
])("%s %s with %j counts %i", ([method, path, headers, count]) =>
  Effect.gen(function* () {
    const site = yield* countedSite(
      { "app.js": "script", "app.js.gz": gzipSync("script"), z: "" },
      {
        precompressed: ["gzip"],
        redirects: [{ source: "/latest", destination: "/app.js", permanent: false }],
        rewrites: [{ source: "/script", destination: "/app.js" }],
      },
    );
    yield* site.request(method, path, headers);
    yield* site.get("/z");
    expect(yield* site.rows("downloads")).toEqual([
      ...(count ? [[DAY, "/app.js", count]] : []),
      [DAY, "/z", 1],
    ]);
  }),
);

it.effect("counts by day, and adds up what several isolates count", () =>
  Effect.gen(function* () {
    const one = yield* countedSite(named("a"));
    const other = yield* countedSite(named("a"), {}, one.d1);
    for (const site of [one, one, other]) yield* site.get("/a");
    yield* Effect.all([one.settle, other.settle]);
    yield* TestClock.adjust("1 day");
    yield* one.get("/a");
    expect(yield* one.rows("downloads")).toEqual([
      [DAY, "/a", 3],
      ["1970-01-02", "/a", 1],
    ]);
  }),
);

it.effect.each(["/downloads", "/downloads/*path", "/downloads{/*path}"])(
  "counts only what the source %s covers",
  (source) =>
    Effect.gen(function* () {
      const paths = ["downloads/v1/a", "downloads.txt", "b"];
      const site = yield* countedSite(named(...paths), { stats: { sources: [source] } });
      for (const path of [...paths, "downloads/nope", "nope"]) yield* site.get(`/${path}`);
      expect(yield* site.rows("downloads")).toEqual([[DAY, "/downloads/v1/a", 1]]);
      expect(yield* site.rows("missing")).toEqual([[DAY, "/downloads/nope", 1]]);
    }),
);

it.effect("counts a zip for its folder, and no search or listing", () =>
  Effect.gen(function* () {
    const listings = { zip: true, search: true };
    const stats = { sources: ["/staff/*path"] };
    const site = yield* countedSite(named("staff/a", "staff/b"), { auth, listings, stats });
    for (const query of ["?format=zip", "?q=a", ""])
      expect((yield* site.get(`/staff/${query}`, basic("ann", "one"))).status).toBe(200);
    expect(yield* site.rows("downloads")).toEqual([[DAY, "/staff/", 1]]);
    expect(yield* site.rows("fetches")).toEqual([[expect.any(String), "/staff/", "ann", "", 1]]);
  }),
);

it.effect("counts only so many missing paths a day, and goes on counting those", () =>
  Effect.gen(function* () {
    const site = yield* countedSite({}, { listings: false });
    const most = limits.missingPathsPerDay;
    for (let n = 0; n < most + 20; n++) yield* site.get(`/scan-${n}`);
    expect(yield* site.rows("missing")).toHaveLength(most);
    const before = site.d1.rowsWritten();
    for (const path of ["/scan-0", "/new", `/${"x".repeat(5000)}`]) yield* site.get(path);
    expect((yield* site.rows("missing"))[0]).toEqual([DAY, "/scan-0", 2]);
    expect(site.d1.rowsWritten() - before).toBe(1);
    yield* TestClock.adjust("1 day");
    yield* site.get("/new");
    expect((yield* site.rows("missing")).slice(most)).toEqual([["1970-01-02", "/new", 1]]);
  }),
);

it.effect("keeps who fetched a protected file for keepDays, and nothing else of the visitor", () =>
  Effect.gen(function* () {
    const site = yield* countedSite(named("staff/a", "b"), { auth, stats: { keepDays: 7 } });
    const visitor = { "cf-connecting-ip": "192.0.2.7", cookie: "id=secret" };
    yield* site.get("/staff/a", { ...visitor, ...basic("ann", "one") });
    yield* site.get("/staff/a", basic("ann", "wrong"));
    yield* site.get("/b", basic("ann", "one"));
    yield* site.get("/nope", visitor);
    yield* site.get(
      yield* Effect.promise(() => signLink({ path: "/staff/a", expires: 4e9, key: KEY })),
    );
    const time = `${DAY}T00:00:00.000Z`;
    expect(yield* site.rows("fetches")).toEqual([
      [time, "/staff/a", "", "(unnamed)", 1],
      [time, "/staff/a", "ann", "", 1],
    ]);
    expect(yield* site.rows("missing")).toEqual([[DAY, "/nope", 1]]);

    for (const [wait, left] of [
      ["6 days", [2, 1]],
      ["2 days", [0, 0]],
    ] as const) {
      yield* TestClock.adjust(wait);
      yield* site.get("/b");
      const kept = [yield* site.rows("fetches"), yield* site.rows("missing")];
      expect(kept.map(({ length }) => length)).toEqual(left);
    }
    expect(yield* site.rows("downloads")).toContainEqual([DAY, "/staff/a", 2]);
  }),
);

it.effect("writes one row for a download, two for a protected one, and a burst in one call", () =>
  Effect.gen(function* () {
    const site = yield* countedSite(named("staff/a", "b"), { auth });
    const costOf = Effect.fnUntraced(function* (path: string, times = 1) {
      const [rows, calls] = [site.d1.rowsWritten(), site.d1.calls];
      for (let n = 0; n < times; n++) yield* site.get(path, basic("ann", "one"));
      yield* site.settle;
      return { rows: site.d1.rowsWritten() - rows, calls: site.d1.calls - calls };
    });
    expect(yield* costOf("/")).toEqual({ rows: 0, calls: 0 });
    // The first write also stores the version.
    expect(yield* costOf("/b")).toEqual({ rows: 2, calls: 2 });
    expect(yield* costOf("/b", 50)).toEqual({ rows: 1, calls: 1 });
    expect(yield* costOf("/staff/a")).toEqual({ rows: 2, calls: 1 });
  }),
);

it.effect.each(["fail", "stall"])("when D1 does %s, says so once and then recovers", (fault) =>
  Effect.gen(function* () {
    const site = yield* countedSite(named("a"));
    site.d1.fault = fault;
    for (let n = 0; n < 3; n++) {
      expect((yield* site.get("/a")).text).toBe("a");
      yield* site.settle;
    }
    expect(site.logs).toMatchObject([{ message: "Downloads are not being counted", key: "STATS" }]);
    site.d1.fault = undefined;
    yield* site.get("/a");
    expect(yield* site.rows("downloads")).toEqual([[DAY, "/a", 1]]);
  }),
);

it.effect("serves without the binding, and names it", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("a"), { stats: { binding: "DB" } });
    expect((yield* site.get("/a")).text).toBe("a");
    yield* site.settle;
    expect(site.logs).toMatchObject([{ key: "DB", cause: expect.stringContaining("bind a D1") }]);
  }),
);

it.effect("adds to the tables of version 1, and leaves those of another version alone", () =>
  Effect.gen(function* () {
    const stored = (version: number) => {
      const d1 = memoryD1();
      d1.all("CREATE TABLE r2serve_version(version INTEGER)");
      d1.all(`INSERT INTO r2serve_version VALUES(${version})`);
      d1.all(
        "CREATE TABLE r2serve_downloads(day TEXT,path TEXT,count INTEGER,PRIMARY KEY(day,path)) WITHOUT ROWID",
      );
      d1.all(`INSERT INTO r2serve_downloads VALUES('${DAY}','/a',41)`);
      return countedSite(named("a"), {}, d1);
    };
    const [known, later] = [yield* stored(1), yield* stored(2)];
    for (const site of [known, later]) yield* site.get("/a");
    expect(yield* known.rows("downloads")).toEqual([[DAY, "/a", 42]]);
    expect(yield* later.rows("downloads")).toEqual([[DAY, "/a", 41]]);
    expect(later.d1.all("SELECT name FROM sqlite_master")).toHaveLength(2);
    expect(later.logs).toMatchObject([{ cause: expect.stringContaining("version 2") }]);
  }),
);

it.effect.each([
  ["/staff/a.zip", "/staff/a.zip"],
  ["/staff/?format=zip", "/staff/"],
])("counts %s once for a browser that signs in at it", ([url, path]) =>
  Effect.gen(function* () {
    const config = { auth: [{ ...auth[0], sessionKeyEnv: "KEY" }], listings: { zip: true } };
    const site = yield* countedSite(named("staff/a.zip"), config);
    const { cookies } = yield* send(site, url, formPost("ann", "one", NAVIGATE));
    const [session, result] = cookies.map((cookie) => cookie.split(";")[0]);
    const page = yield* site.get(url, { ...NAVIGATE, cookie: `${session}; ${result}` });
    expect(page.headers.refresh).toBeDefined();
    yield* site.get(url, { ...NAVIGATE, cookie: session });
    expect(yield* site.rows("downloads")).toEqual([[DAY, path, 1]]);
    expect(yield* site.rows("fetches")).toEqual([[expect.any(String), path, "ann", "", 1]]);
  }),
);

it.effect("stores no signature of a link whose query has been escaped", () =>
  Effect.gen(function* () {
    const site = yield* countedSite(named("a"), { auth: [{ ...auth[0], source: "/a" }] });
    for (const name of [undefined, "bob"]) {
      const link = yield* Effect.promise(() =>
        signLink({ path: "/a", expires: 9, key: KEY, name }),
      );
      yield* site.get(link.replace("?", "%3F"));
    }
    expect(yield* site.rows("missing")).toEqual([[DAY, "/a?expires=9&link", 2]]);
  }),
);
