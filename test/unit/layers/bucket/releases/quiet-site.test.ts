import { afterEach, beforeEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { limits } from "../../../../../src/domain/limits.ts";
import type { R2ServeConfig } from "../../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../../src/layers/bucket/memory-bucket.ts";
import { pageIndexOf, paginate, withFolders } from "../../../../../src/publish/store/encode.ts";
import { Jurisdiction } from "../../../../../src/publish/store/jurisdiction.ts";
import { s3TargetLayer } from "../../../../../src/publish.ts";
import { rollback } from "../../../../../src/publish/commands/channels.ts";
import {
  CHANNEL_KEY,
  contentKey,
  dropInlineParts,
  publishInto,
  releaseSite,
  sealed,
} from "../../../../support/releases.ts";
import { sharedCache } from "../../../../support/shared-cache.ts";
import { basic, elapse, makeSite, named, sha256 } from "../../../../support/site.ts";

let cache: ReturnType<typeof sharedCache>;
beforeEach(() => void vi.stubGlobal("caches", (cache = sharedCache())));
afterEach(() => vi.unstubAllGlobals());

const numbered = <A>(count: number, make: (n: number) => A) =>
  Array.from({ length: count }, (_, n) => make(n));
const ASSETS = numbered(8, (n) => `assets/${n}.js`);
const RULES = { _headers: "/*\n  X-Rule: 1\n", _redirects: "/old /new 301\n" };
const WITH_RULES = { siteFiles: "netlify" } as const;
const CHANNEL_ONLY = [`get ${CHANNEL_KEY}`];
const MEDIUM = numbered(40_000, (n) => String(n).padEnd(10)).join("");
const users = [{ username: "u", passwordSha256: sha256("p") }];

/** `count` files in all. Most have a folder of their own, and the page sorts after them. */
const filesOf = (count: number) => ({
  ...Object.fromEntries(numbered(count - 11, (n) => [`posts/${n}/index.html`, "post"])),
  ...named("z/index.html", ...ASSETS),
  ...RULES,
});

/** A published site, and a way to start new isolates on it. */
const published = (files, config: R2ServeConfig = {}) =>
  Effect.map(releaseSite(files, config), (site) => ({
    ...site,
    newIsolate: makeSite({}, { releases: true, ...config }, { store: site.store }),
  }));

/** A request's answer, and the longest chain of storage calls that it waited for. */
const withRoundTrips = Effect.fnUntraced(function* (site, path: string) {
  let roundTrips = 0;
  const depths = new Map();
  site.observed.before = (call) => Effect.sync(() => depths.set(call, roundTrips + 1));
  site.observed.after = (call) =>
    Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 5))).pipe(
      Effect.map(() => (roundTrips = Math.max(roundTrips, depths.get(call)))),
    );
  return { ...(yield* site.get(path)), roundTrips };
});

describe.each([
  { count: 300, config: {}, uncached: 2 },
  { count: 300, config: WITH_RULES, uncached: 2 },
  { count: 1100, config: {}, uncached: 3 },
  { count: 1100, config: WITH_RULES, uncached: 3 },
])("a new isolate on $count files, with $config", ({ count, config, uncached }) => {
  it.effect(`takes ${uncached} round trips, and one call once the data centre has the page`, () =>
    Effect.gen(function* () {
      const { newIsolate } = yield* published(filesOf(count), config);
      const visit = Effect.gen(function* () {
        const site = yield* newIsolate;
        const { text, headers, roundTrips } = yield* withRoundTrips(site, "/z/");
        expect(text).toBe("z/index.html");
        expect(headers["x-rule"]).toBe(config === WITH_RULES ? "1" : undefined);
        const assets = yield* Effect.forEach(ASSETS, (path) => site.get(`/${path}`), {
          concurrency: "unbounded",
        });
        expect(assets.map((asset) => asset.text)).toEqual(ASSETS);
        yield* site.settle;
        return { roundTrips, calls: site.observed.takeCalls() };
      });
      expect((yield* visit).roundTrips).toBe(uncached);
      expect(yield* visit).toEqual({ roundTrips: 1, calls: CHANNEL_ONLY });
    }),
  );
});

it.effect.each([300, 1100])(
  "a new isolate on %i files answers the home page from the channel's record, and then an asset",
  (count) =>
    Effect.gen(function* () {
      const files = { ...filesOf(count), "index.html": "\ufeffhöme" };
      const site = yield* published(files, WITH_RULES);
      const isolate = yield* site.newIsolate;
      expect((yield* isolate.get("/")).text).toBe(files["index.html"]);
      expect((yield* isolate.get(`/${ASSETS[0]}`)).text).toBe(ASSETS[0]);
      expect(isolate.observed.takeCalls()).toEqual([
        ...CHANNEL_ONLY,
        `get ${contentKey(ASSETS[0])}`,
      ]);

      // Neither of these is copied into the record, which holds only text of a bounded size.
      for (const home of [Uint8Array.of(0xff, 0xfe, 0x61, 0), "x".repeat(200_000)]) {
        yield* site.publish({ ...files, "index.html": home });
        const next = yield* site.newIsolate;
        expect((yield* next.get("/")).bytes.equals(Buffer.from(home))).toBe(true);
        expect(next.observed.takeCalls()).toHaveLength(2);
      }
    }),
);

it.effect(
  "300 scattered HEADs of 100,000 files, asked again, read only the channel",
  () =>
    Effect.gen(function* () {
      const pathOf = (n: number) => `pool/${n % 100}/package-${n}.tar.gz`;
      const file = { sha256: sha256("x"), size: 1, changed: 1, mtime: 1 };
      const pages = yield* paginate(
        withFolders(numbered(100_000, (n) => ({ path: pathOf(n), ...file }))),
      );
      const lists = { pages: pageIndexOf(pages), lingering: [], history: [], left: [] };
      const store = yield* makeMemoryBucket({
        ...Object.fromEntries(
          pages.map((page) => [`.__releases__/pages/${page.sha256}`, page.bytes]),
        ),
        [CHANNEL_KEY]: sealed({ release: "20260101-000000", since: 1, ...lists }),
      });
      const site = yield* makeSite({}, { releases: true }, { store });
      const ask = Effect.gen(function* () {
        for (let n = 0; n < 300; n++) {
          expect((yield* site.head(`/${pathOf((n * 7919) % 100_000)}`)).status).toBe(200);
        }
        yield* site.settle;
        yield* TestClock.adjust("5 seconds");
        return site.observed.takeCalls();
      });
      yield* ask;
      expect(yield* ask).toEqual(CHANNEL_ONLY);
    }),
  30_000,
);

describe("a file too large for an isolate's memory", () => {
  it.effect.each([
    [undefined, MEDIUM],
    ["bytes=10-29", MEDIUM.slice(10, 30)],
    ["bytes=-10", MEDIUM.slice(-10)],
  ])("is read once, with the range %s", ([range, text]) =>
    Effect.gen(function* () {
      const site = yield* published({ a: MEDIUM });
      const get = (asked) => Effect.tap(site.get("/a", asked && { range: asked }), site.settle);
      yield* get("bytes=10-19");
      const first = yield* get(range);
      site.observed.takeCalls();
      expect(first.text).toBe(text);
      expect(yield* get(range)).toEqual(first);
      expect(site.observed.takeCalls().filter((call) => call !== CHANNEL_ONLY[0])).toEqual([]);
    }),
  );

  it.effect(
    "is streamed past the cache if it is over the limit, or is asked in several ranges",
    () =>
      Effect.gen(function* () {
        const site = yield* published({ a: "x".repeat(limits.releaseCachedBytes + 1) });
        expect((yield* site.get("/a")).status).toBe(200);
        expect((yield* site.get("/a", { range: "bytes=0-0,5000-5001" })).status).toBe(206);
        expect(cache.calls).toEqual([]);
      }),
  );

  it.effect("is not cached while it is damaged", () =>
    Effect.gen(function* () {
      const site = yield* published({ a: MEDIUM });
      yield* site.put(contentKey(MEDIUM), "x".repeat(MEDIUM.length));
      yield* site.cache("/a");
      yield* site.put(contentKey(MEDIUM), MEDIUM);
      expect((yield* site.get("/a")).text).toBe(MEDIUM);
    }),
  );
});

describe("protected content", () => {
  const files = { "private/small": "secret", "private/medium": MEDIUM, open: "open" };
  const rewrites = [{ source: "/way/:name", destination: "/private/:name" }];

  it.effect.each([
    { auth: [{ source: "/private/*path", users }] },
    { auth: [{ source: "/private/*path", users, cache: "allow" as const }] },
    { auth: [{ host: "files.test", source: "/private/*path", users }] },
    { auth: [{ source: "/private/*path", users }], edgeCache: [{ source: "/*path", ttl: 60 }] },
    { auth: [{ source: "/private/*path", users }], ...WITH_RULES },
  ])("is never cached, nor are the site files, under %j", (config) =>
    Effect.gen(function* () {
      const guarded = { ...files, _headers: "/private/*\n  Basic-Auth: u:p\n" };
      const site = yield* published(guarded, { ...config, rewrites });
      yield* dropInlineParts(site.store);
      for (const path of ["/private/small", "/private/medium", "/way/small", "/way/medium"]) {
        expect((yield* site.get(path)).status).toBe(401);
        expect((yield* site.get(path, basic("u", "p"))).status).toBe(200);
        expect((yield* site.get(path, { ...basic("u", "p"), range: "bytes=0-1" })).status).toBe(
          206,
        );
      }
      yield* site.cache("/open");
      expect(cache.texts()).toEqual(["open"]);
    }),
  );

  it.effect("still needs its password when the same bytes are cached for a public path", () =>
    Effect.gen(function* () {
      const auth = [{ source: "/private/*path", users }];
      const site = yield* published({ open: "same", "private/a": "same" }, { auth });
      yield* site.cache("/open");
      cache.calls.length = 0;
      const other = yield* site.newIsolate;
      expect((yield* other.get("/private/a")).status).toBe(401);
      expect((yield* other.get("/private/a", basic("u", "p"))).text).toBe("same");
      expect(cache.calls).toEqual([]);
    }),
  );

  it.effect("of a preview does not keep the public site out of the cache", () =>
    Effect.gen(function* () {
      const site = yield* published(named("live"), {
        releases: { previewHost: ":channel.preview.test" },
        auth: [{ host: ":channel.preview.test", source: "/{*path}", users }],
      });
      yield* site.publish(named("draft"), { channel: "next" });
      expect((yield* site.get("https://next.preview.test/draft", basic("u", "p"))).text).toBe(
        "draft",
      );
      yield* site.cache("/live");
      expect(cache.texts()).toEqual(["live"]);
    }),
  );
});

describe("the cache", () => {
  const look = (site) =>
    Effect.all([
      site.get("/a"),
      site.get("/b"),
      site.get("/b", { range: "bytes=5-9" }),
      site.get("/"),
    ]);

  it.effect.each(["inert", "fail", "stall", "corrupt", "breakBody", "stallBody"] as const)(
    "changes no answer when its fault is %s",
    (fault) =>
      Effect.gen(function* () {
        const site = yield* published({ a: "a", b: MEDIUM });
        yield* dropInlineParts(site.store);
        const expected = yield* look(site);
        yield* site.settle;
        cache.fault = () => fault;
        expect(yield* elapse(look(yield* site.newIsolate), 5)).toEqual(expected);
      }),
  );

  it.effect("is left alone for ten seconds after it stalls", () =>
    Effect.gen(function* () {
      const site = yield* published(named("a", "b", "c"));
      cache.fault = () => "stall";
      yield* elapse(site.get("/a"), 5);
      cache.fault = () => undefined;
      yield* site.get("/b");
      expect(cache.calls).toEqual(["match"]);
      expect(site.logs).toMatchObject([{ message: "The edge cache cannot be read" }]);
      yield* TestClock.adjust("10 seconds");
      yield* site.cache("/c");
      expect(cache.texts()).toEqual(["c"]);
    }),
  );

  it.effect("never delays a switch", () =>
    Effect.gen(function* () {
      const site = yield* published({ a: "1" });
      const inNewIsolate = Effect.flatMap(site.newIsolate, (other) => other.cache("/a"));
      yield* inNewIsolate;
      yield* site.publish({ a: "2" });
      expect((yield* inNewIsolate).text).toBe("2");
      yield* site.command(rollback());
      expect((yield* inNewIsolate).text).toBe("1");
    }),
  );

  it.effect("holds a file once under an edgeCache rule", () =>
    Effect.gen(function* () {
      const edgeCache = [{ source: "/*path", ttl: 60 }];
      const site = yield* published({ a: "a", b: MEDIUM }, { edgeCache });
      for (const path of ["/a", "/b"]) yield* site.cache(path);
      expect(cache.texts()).toEqual(["a", MEDIUM]);
    }),
  );

  it.effect.each([
    ["a.eu", undefined, undefined, false],
    ["a.fedramp", undefined, undefined, false],
    ["a", "eu", undefined, false],
    ["a.eu", undefined, true, true],
    ["a", "default", undefined, true],
    ["a", undefined, undefined, true],
  ] as const)(
    "for the host %s, the jurisdiction %s and edgeCache: %s is used: %s",
    ([host, jurisdiction, edgeCache, isUsed]) =>
      Effect.gen(function* () {
        const url = `https://${host.replace("a", "a".repeat(32))}.r2.cloudflarestorage.com/b`;
        // Only the target's jurisdiction is taken: the files go to a memory Bucket.
        const target = s3TargetLayer({
          url,
          jurisdiction,
          accessKeyId: "id",
          secretAccessKey: "s",
        });
        const found = yield* Effect.provide(Jurisdiction, target);
        const store = yield* makeMemoryBucket();
        yield* Effect.provideService(publishInto(store, { a: "old" }), Jurisdiction, found);
        // A later publish that knows no jurisdiction keeps it.
        yield* publishInto(store, { ...filesOf(600), a: "a", b: MEDIUM });
        yield* look(yield* makeSite({}, { releases: { edgeCache } }, { store }));
        expect(cache.calls.length > 0).toBe(isUsed);
      }),
  );

  it.effect("is not called with releases.edgeCache off, or for a plain bucket", () =>
    Effect.gen(function* () {
      yield* look(yield* published({ a: "a", b: MEDIUM }, { releases: { edgeCache: false } }));
      yield* look(yield* makeSite({ a: "a", b: MEDIUM }));
      expect(cache.calls).toEqual([]);
    }),
  );
});

describe("the copies in a channel's record", () => {
  const latin1 = Buffer.from("# caf\xe9\n/*\n  X-Rule: 1\n", "latin1");
  const long = `${"#\n".repeat(20_000)}${"#".repeat(limits.releaseSmallFileBytes)}\n${RULES._headers}`;

  it.effect.each([
    ["has a byte order mark", `\ufeff${RULES._headers}`, 0],
    ["is no UTF-8", latin1, 1],
    ["is large", long, 1],
  ] as const)("a site file that %s applies", ([, _headers, reads]) =>
    Effect.gen(function* () {
      const site = yield* published({ a: "a", _headers }, WITH_RULES);
      expect((yield* site.head("/a")).headers["x-rule"]).toBe("1");
      expect(site.observed.takeCalls()).toHaveLength(1 + reads);
      expect(cache.calls).toEqual([]);
    }),
  );

  it.effect("follow a rollback, and are not needed", () =>
    Effect.gen(function* () {
      const site = yield* published({ a: "1", ...RULES }, WITH_RULES);
      const look = Effect.gen(function* () {
        const { text, headers } = yield* (yield* site.newIsolate).get("/a");
        return [text, headers["x-rule"]];
      });
      yield* site.publish({ a: "2" });
      expect(yield* look).toEqual(["2", undefined]);
      yield* site.command(rollback());
      expect(yield* look).toEqual(["1", "1"]);
      yield* dropInlineParts(site.store);
      expect(yield* look).toEqual(["1", "1"]);
    }),
  );

  it.effect("hide no site file from a Worker if the command's config had no siteFiles", () =>
    Effect.gen(function* () {
      const site = yield* published({ a: "1", ...RULES }, WITH_RULES);
      yield* site.publish({ a: "2" });
      yield* (yield* releaseSite({ a: "3" }, {}, { store: site.store })).command(
        Effect.andThen(rollback(), rollback()),
      );
      expect((yield* site.get("/a")).headers["x-rule"]).toBe("1");
    }),
  );
});
