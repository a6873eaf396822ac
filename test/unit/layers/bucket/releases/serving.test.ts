import { afterEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { limits } from "../../../../../src/domain/limits.ts";
import type { R2ServeConfig } from "../../../../../src/index.ts";
import { promote, removeChannel, rollback } from "../../../../../src/publish/commands/channels.ts";
import { r2Error } from "../../../../support/observed-bucket.ts";
import {
  CHANNEL_KEY,
  contentKey,
  dropInlineParts,
  keysIn,
  releaseSite,
  sealed,
} from "../../../../support/releases.ts";
import { basic, elapse, makeSite, named, sha256 } from "../../../../support/site.ts";

const LARGE = "L".repeat(limits.releaseSmallFileBytes + 1);
const statusOf = (site, path: string) => Effect.map(site.get(path), ({ status }) => status);
const textOf = (site, path: string) => Effect.map(site.get(path), ({ text }) => text);

afterEach(() => vi.unstubAllGlobals());

describe("storage calls", () => {
  const files = { "d/small.txt": "small", "d/large.bin": LARGE, "d/sub/x": "x", "d/first": "1" };
  const warm = (config?: R2ServeConfig) =>
    Effect.tap(releaseSite(files, config), (site) => site.cache("/d/first"));

  it.effect("a new isolate reads the channel, one page and the content", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(files);
      yield* dropInlineParts(site.store);
      expect(yield* textOf(site, "/d/small.txt")).toBe("small");
      const [page] = yield* keysIn(site.store, "pages");
      expect(site.observed.takeCalls()).toEqual([
        `get ${CHANNEL_KEY}`,
        `get .__releases__/pages/${page}`,
        `get ${contentKey("small")}`,
      ]);
    }),
  );

  it.effect.each([
    ["/d/small.txt", {}, 200, [1, 0]],
    ["/d/small.txt", { range: "bytes=1-2" }, 206, [1, 0]],
    ["/d/large.bin", {}, 200, [1, 1]],
    ["/d/large.bin", { range: "bytes=1-2" }, 206, [1, 1]],
    ["/d/large.bin", { range: "bytes=99999999-" }, 416, [0, 0]],
    ["/d/none", {}, 404, [0, 0]],
    ["/d/none/", {}, 404, [0, 0]],
    ["/d/sub", {}, 301, [0, 0]],
    ["/d/", {}, 200, [0, 0]],
    ["/d/?format=json&after=first", {}, 200, [0, 0]],
  ] as const)("GET %s %j is %d, and takes %j reads", ([path, headers, status, reads]) =>
    Effect.gen(function* () {
      const site = yield* warm();
      for (const count of reads) {
        expect((yield* site.get(path, headers)).status).toBe(status);
        yield* site.settle;
        expect(site.observed.calls.splice(0).map((call) => call.operation)).toEqual(
          Array(count).fill("get"),
        );
      }
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect.each(["uploaded", "mtime"] as const)(
    "HEAD and 304 take none, dated by %s",
    (modified) =>
      Effect.gen(function* () {
        yield* TestClock.setTime(Date.parse("2026-03-04T05:06:07.890Z"));
        const site = yield* warm({ modified });
        yield* TestClock.adjust("1 hour");
        yield* site.publish({ ...files, more: "more" });
        yield* site.cache("/more");
        const { headers } = yield* site.head("/d/large.bin");
        for (const asked of [
          { "if-none-match": headers.etag },
          { "if-none-match": `"other", W/${headers.etag}` },
          { "if-modified-since": headers["last-modified"] },
        ]) {
          expect((yield* site.get("/d/large.bin", asked)).status).toBe(304);
        }
        expect(site.observed.takeCalls()).toEqual([]);
      }),
  );

  it.effect.each(["br, gzip", "gzip", "identity"])(
    "only the copy for %s is read, and none for a 304",
    (accepted) =>
      Effect.gen(function* () {
        const page = "page ".repeat(100);
        const site = yield* releaseSite(
          { "a/index.html": page },
          { precompressed: ["br", "gzip"] },
        );
        const asked = { "accept-encoding": accepted };
        const { headers } = yield* site.head("/a/", asked);
        expect(headers["content-encoding"] ?? "identity").toBe(accepted.split(",")[0]);
        site.observed.takeCalls();
        expect((yield* site.get("/a/", { ...asked, "if-none-match": headers.etag })).status).toBe(
          304,
        );
        expect(site.observed.takeCalls()).toEqual([]);
        expect((yield* site.get("/a/", asked)).headers).toEqual(headers);
        expect(site.observed.takeCalls()).toHaveLength(1);
      }),
  );

  it.effect("the channel is read once each maxAge, however many ask at once", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(files);
      yield* dropInlineParts(site.store);
      const crowd = Effect.all(Array(20).fill(site.get("/d/first")), { concurrency: "unbounded" });
      yield* crowd;
      expect(site.observed.takeCalls()).toHaveLength(3);
      yield* TestClock.adjust(4999);
      yield* crowd;
      expect(site.observed.takeCalls()).toEqual([]);
      yield* TestClock.adjust(1);
      yield* crowd;
      expect(site.observed.takeCalls()).toEqual([`get ${CHANNEL_KEY}`]);
    }),
  );

  it.effect("events write nothing", () =>
    Effect.gen(function* () {
      const site = yield* warm();
      expect(yield* site.notify("d/x", CHANNEL_KEY)).toEqual(["ack", "ack"]);
      expect(site.observed.takeCalls()).toEqual([]);
    }),
  );
});

describe("a switch", () => {
  it.effect("shows within maxAge, in files and listings alike", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: "1", old: "old" }, { releases: { maxAge: 30 } });
      const look = Effect.all([textOf(site, "/a"), site.names("/"), statusOf(site, "/old")]);
      yield* look;
      yield* site.publish({ a: "2", new: "new" });
      yield* TestClock.adjust(29_999);
      expect(yield* look).toEqual(["1", ["a", "old"], 200]);
      yield* TestClock.adjust(1);
      expect(yield* look).toEqual(["2", ["a", "new"], 404]);
    }),
  );

  it.effect("in the middle of a request does not show in it", () =>
    Effect.gen(function* () {
      const config = { releases: { maxAge: 0 }, errors: { 404: { key: "404.html" } } };
      const site = yield* releaseSite({ "404.html": "first" }, config);
      site.observed.after = ({ key }) => {
        if (key !== CHANNEL_KEY) return undefined;
        site.observed.after = () => undefined;
        return Effect.orDie(site.publish({ "404.html": "second", page: "page" }));
      };
      expect(yield* site.get("/page")).toMatchObject({ status: 404, text: "first" });
      expect(yield* textOf(site, "/page")).toBe("page");
    }),
  );

  it.effect("keeps the validators of a file that did not change", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ same: "same", a: "1" });
      const before = yield* site.head("/same");
      expect(before.headers.etag).toBe(`"${sha256("same")}"`);
      yield* TestClock.adjust("1 day");
      yield* site.publish({ same: "same", a: "2", moved: "same" });
      expect(yield* site.head("/same")).toEqual(before);
      expect((yield* site.head("/moved")).headers.etag).toBe(before.headers.etag);
    }),
  );

  it.effect.each([0, 60_000])("back is no 304 for who has the newer file, %d ms apart", (gap) =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: "1" }, { releases: { maxAge: 0 } });
      const check = Effect.fnUntraced(function* (move, text: string) {
        const { headers } = yield* site.get("/a");
        yield* TestClock.adjust(gap);
        yield* move;
        for (const asked of [
          { "if-none-match": headers.etag },
          { "if-modified-since": headers["last-modified"] },
          { "if-range": headers["last-modified"], range: "bytes=0-0" },
        ]) {
          expect(yield* site.get("/a", asked)).toMatchObject({ status: 200, text });
        }
      });
      yield* check(site.publish({ a: "2" }), "2");
      yield* check(site.publish({ a: "3" }), "3");
      yield* check(site.command(rollback()), "2");
      yield* check(site.command(rollback()), "1");
      yield* check(site.publish({ a: "4" }), "4");
    }),
  );
});

describe("a channel that cannot be read", () => {
  it.effect("before the first publish makes every path 404, and the log says why", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("plain.txt"), { releases: true });
      for (const path of ["/", "/plain.txt"]) expect(yield* statusOf(site, path)).toBe(404);
      expect(site.logs).toMatchObject([
        { message: /no release has been published/, key: CHANNEL_KEY },
      ]);
    }),
  );

  it.effect.each([10001, 10002, "hang"] as const)(
    "with %s leaves the last release, or else is 503",
    (fault) =>
      Effect.gen(function* () {
        const site = yield* releaseSite({ a: "1" });
        const failing = (call) =>
          call.key !== CHANNEL_KEY
            ? undefined
            : fault === "hang"
              ? Effect.never
              : Effect.fail(r2Error(fault, call));
        site.observed.before = failing;
        expect(yield* elapse(statusOf(site, "/a"))).toBe(503);
        site.observed.before = () => undefined;
        expect(yield* textOf(site, "/a")).toBe("1");

        yield* site.publish({ a: "2" });
        site.observed.before = failing;
        yield* TestClock.adjust("1 hour");
        expect(yield* elapse(textOf(site, "/a"))).toBe("1");
        expect(site.logs.at(-1).message).toMatch(/its last release stays/);
        site.observed.before = () => undefined;
        yield* TestClock.adjust("5 seconds");
        expect(yield* textOf(site, "/a")).toBe("2");
      }),
  );
});

describe("damage", () => {
  const pageKey = (site) =>
    Effect.map(keysIn(site.store, "pages"), ([page]) => `.__releases__/pages/${page}`);
  const edit = (site, key: string, change: (text: string) => string) =>
    Effect.gen(function* () {
      const { body } = yield* site.store.get(key);
      yield* site.put(key, change(yield* Effect.promise(() => new Response(body).text())));
    });
  const onPage = (harm) => (site) =>
    dropInlineParts(site.store).pipe(
      Effect.andThen(pageKey(site)),
      Effect.flatMap((key) => harm(site, key)),
    );

  it.effect.each([
    ["an empty channel", (site) => site.put(CHANNEL_KEY, ""), /damaged: .* names no format/],
    [
      "a channel cut short",
      (site) => edit(site, CHANNEL_KEY, (text) => text.slice(0, -9)),
      /damaged: .* SHA-256/,
    ],
    [
      "a channel with no pages",
      (site) => site.put(CHANNEL_KEY, sealed({ release: "x" })),
      /damaged: .* lacks a field/,
    ],
    ["a newer format", (site) => site.put(CHANNEL_KEY, sealed({}, 99)), /format 99, .* upgrade/],
    ["a missing page", onPage((site, key) => site.store.delete([key])), /damaged: .* missing/],
    [
      "an edited page",
      onPage((site, key) => edit(site, key, (text) => text.replace('"a"', '"b"'))),
      /damaged: .* SHA-256/,
    ],
    ["missing content", (site) => site.store.delete([contentKey("one")]), /damaged: .* missing/],
    ["other content", (site) => site.put(contentKey("one"), "two"), /damaged: .* SHA-256/],
    ["longer content", (site) => site.put(contentKey("one"), "three"), /damaged: .* another size/],
  ])("%s is a 500 that the log explains", ([, harm, cause]) =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: "one" });
      yield* harm(site);
      expect(yield* statusOf(site, "/a")).toBe(500);
      expect(site.logs.at(-1).cause).toMatch(cause);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("a large file that was cut short is never sent", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: LARGE });
      yield* site.put(contentKey(LARGE), "short");
      for (const headers of [{}, { range: "bytes=0-1" }, { range: "bytes=100-" }]) {
        expect((yield* site.get("/a", headers)).status).toBe(500);
      }
    }),
  );

  it.effect.each([
    ["the channel", (site) => site.put(CHANNEL_KEY, "junk")],
    ["a missing page", onPage((site, key) => site.store.delete([key]))],
    [
      "an edited page",
      onPage((site, key) => edit(site, key, (text) => text.replace('"a"', '"b"'))),
    ],
    ["missing content", (site) => site.store.delete([contentKey("one")])],
    ["content cut short", (site) => site.put(contentKey("one"), "o")],
  ])("publishing again repairs %s", ([, harm]) =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: "one" });
      yield* harm(site);
      yield* site.publish({ a: "one" });
      expect(yield* textOf(site, "/a")).toBe("one");
    }),
  );
});

describe("the stored objects", () => {
  it.effect.each([true, false])("are never served or listed, with releases: %s", (releases) =>
    Effect.gen(function* () {
      const { store } = yield* releaseSite({ a: "a" }, { root: "site" });
      const config = {
        releases,
        rewrites: [{ source: "/way/*rest", destination: "/.__releases__/:rest" }],
      };
      for (const [root, base] of [
        ["site", ""],
        ["", "/site"],
      ]) {
        const site = yield* makeSite({}, { ...config, root }, { store });
        for (const folder of [`${base}/.__releases__`, `${base}/%2E__releases__`, "/way"]) {
          for (const rest of [
            "",
            "/",
            "/channels/",
            "/channels/production",
            `/content/${sha256("a")}`,
          ]) {
            expect([folder + rest, yield* statusOf(site, folder + rest)]).toEqual([
              folder + rest,
              404,
            ]);
          }
        }
        expect((yield* site.get(`${base}/`)).text).not.toContain("__releases__");
      }
    }),
  );
});

describe("previews", () => {
  const config = { releases: { previewHost: ":channel.preview.test", maxAge: 0 } };

  it.effect("log an unknown channel once, and 20 of them at most", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: "live" }, config);
      const names = ["www", "www", ...Array.from({ length: 30 }, (_, index) => `pr-${index}`)];
      for (const name of names) yield* site.get(`https://${name}.preview.test/a`);
      expect(site.logs.map(({ message }) => /unknown channel "(.*)"/.exec(message)[1])).toEqual(
        names.slice(1, 21),
      );
    }),
  );

  it.effect("serve each channel under its own name, unindexed", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ a: "live" }, config);
      const id = yield* site.publish({ a: "draft", b: "b" }, { channel: "pr-1" });
      const look = (url: string) =>
        Effect.map(site.get(url), ({ status, text, headers }) => [
          status === 200 ? text : status,
          headers["x-robots-tag"],
        ]);
      expect(yield* look("/a")).toEqual(["live", undefined]);
      expect(yield* look("https://pr-1.preview.test/a")).toEqual(["draft", "noindex"]);
      expect(yield* look("https://PR-1.Preview.test.:8443/a")).toEqual(["draft", "noindex"]);
      expect(yield* look("https://pr-1.preview.test/none")).toEqual([404, "noindex"]);
      expect(yield* look("https://production.preview.test/a")).toEqual(["live", "noindex"]);
      for (const label of ["other", "a.pr-1", "-", "_"]) {
        expect((yield* look(`https://${label}.preview.test/a`))[0]).toBe(404);
      }
      expect(yield* site.names("https://pr-1.preview.test/")).toEqual(["a", "b"]);
      expect(yield* site.names("/")).toEqual(["a"]);

      yield* site.command(promote({ release: id }));
      yield* site.command(removeChannel({ channel: "pr-1" }));
      expect(yield* look("/a")).toEqual(["draft", undefined]);
      expect((yield* look("https://pr-1.preview.test/a"))[0]).toBe(404);
    }),
  );

  it.effect("are behind the site's passwords, and can have their own", () =>
    Effect.gen(function* () {
      const users = [{ username: "u", passwordSha256: sha256("p") }];
      const auth = [
        { source: "/a", users },
        { host: ":channel.preview.test", source: "/{*path}", users },
      ];
      const site = yield* releaseSite(named("a", "b"), { ...config, auth });
      expect([yield* statusOf(site, "/a"), yield* statusOf(site, "/b")]).toEqual([401, 200]);
      for (const host of ["production.preview.test", "Production.preview.test.:8443"]) {
        expect(yield* statusOf(site, `https://${host}/b`)).toBe(401);
        expect((yield* site.get(`https://${host}/b`, basic("u", "p"))).text).toBe("b");
      }
    }),
  );
});

describe("lingering", () => {
  const config = { releases: { linger: ["/assets/*path"], maxAge: 0 } };

  it.effect("keeps a dropped asset reachable, unlisted, for 7 days", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(named("assets/1.js", "page"), config);
      yield* site.publish(named("assets/2.js"));
      yield* TestClock.adjust("3 days");
      yield* site.publish(named("assets/3.js"));
      const statuses = Effect.forEach(["/page", "/assets/1.js", "/assets/2.js"], (path) =>
        statusOf(site, path),
      );
      expect(yield* statuses).toEqual([404, 200, 200]);
      expect(yield* site.names("/assets/")).toEqual(["3.js"]);
      yield* TestClock.adjust(4 * 86_400_000 - 1000);
      expect(yield* statuses).toEqual([404, 200, 200]);
      yield* TestClock.adjust(1000);
      expect(yield* statuses).toEqual([404, 404, 200]);
    }),
  );

  it.effect("holds after a rollback too, and yields to the release's own file", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite({ "assets/1.js": "one" }, config);
      yield* site.publish({ "assets/2.js": "two" });
      yield* site.command(rollback());
      expect(yield* textOf(site, "/assets/2.js")).toBe("two");
      yield* site.publish({ "assets/2.js": "new" });
      expect(yield* textOf(site, "/assets/2.js")).toBe("new");
    }),
  );

  it.effect("never lets an old compressed copy stand for a new file", () =>
    Effect.gen(function* () {
      const site = yield* releaseSite(
        { "assets/a.js": "old;".repeat(100) },
        { ...config, precompressed: ["gzip"] },
      );
      const gzip = { "accept-encoding": "gzip" };
      expect((yield* site.get("/assets/a.js", gzip)).headers["content-encoding"]).toBe("gzip");
      yield* site.publish({ other: "x" });
      expect((yield* site.get("/assets/a.js", gzip)).headers["content-encoding"]).toBe("gzip");
      yield* site.publish({ "assets/a.js": "too short to compress" });
      expect((yield* site.get("/assets/a.js", gzip)).text).toBe("too short to compress");
    }),
  );
});

describe("under edgeCache", () => {
  const config = { releases: { maxAge: 0 }, edgeCache: [{ source: "/{/*path}", ttl: 3600 }] };
  function stubEdge() {
    const kept = new Map();
    const cache = {
      match: async ({ url }: Request) =>
        kept.has(url) ? new Response(...kept.get(url)) : undefined,
      put: async ({ url }: Request, response: Response) =>
        void kept.set(url, [await response.bytes(), { headers: response.headers }]),
    };
    vi.stubGlobal("caches", { open: async () => cache });
  }

  it.effect("a new isolate reads only the channel, and nothing is stale", () =>
    Effect.gen(function* () {
      stubEdge();
      const site = yield* releaseSite({ a: LARGE }, config);
      for (const path of ["/a", "/b", "/"]) yield* site.cache(path);
      const other = yield* makeSite({}, config, { store: site.store });
      expect(yield* textOf(other, "/a")).toBe(LARGE);
      expect(other.observed.takeCalls()).toEqual([`get ${CHANNEL_KEY}`]);

      yield* site.publish({ a: "new", b: "b" });
      expect([yield* textOf(other, "/a"), yield* textOf(other, "/b")]).toEqual(["new", "b"]);
      expect(yield* other.names("/")).toEqual(["a", "b"]);
    }),
  );

  it.effect("missing content is not remembered", () =>
    Effect.gen(function* () {
      stubEdge();
      const site = yield* releaseSite({ a: "a" }, config);
      yield* site.store.delete([contentKey("a")]);
      expect((yield* site.cache("/a")).status).toBe(500);
      yield* site.publish({ a: "a" });
      expect(yield* textOf(site, "/a")).toBe("a");
    }),
  );
});

describe("a download site", () => {
  it.effect("has its README, dates, digests and checksums", () =>
    Effect.gen(function* () {
      const config = {
        releases: true,
        modified: "mtime",
        listings: { readme: true, checksums: true },
      } as const;
      yield* TestClock.setTime(Date.parse("2026-03-04T00:00:00Z"));
      const site = yield* releaseSite({}, config);
      const modified = Date.parse("2020-01-02T03:04:05.500Z");
      yield* site.publish({ "d/README.txt": "Read me first", "d/a.zip": "zip" }, { modified });

      expect((yield* site.get("/d/a.zip?download")).headers).toMatchObject({
        "last-modified": "Thu, 02 Jan 2020 03:04:05 GMT",
        "repr-digest": `sha-256=:${Buffer.from(sha256("zip"), "hex").toString("base64")}:`,
        "content-disposition": expect.stringContaining('attachment; filename="a.zip"'),
      });
      expect(yield* textOf(site, "/d/?format=sha256")).toContain(`${sha256("zip")}  a.zip\n`);
      expect(JSON.parse(yield* textOf(site, "/d/?format=json")).entries).toContainEqual(
        expect.objectContaining({
          name: "a.zip",
          sha256: sha256("zip"),
          modified: new Date(modified).toISOString(),
        }),
      );
      expect(yield* textOf(site, "/d/")).toContain("Read me first");
    }),
  );
});
