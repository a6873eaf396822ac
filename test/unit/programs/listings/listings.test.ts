import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as TestClock from "effect/testing/TestClock";
import { Renderer } from "../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { elapse, makeSite, named, ORIGIN } from "../../../support/site.ts";

const CACHE = ".__autoindex__/indexes/";
type Site = Effect.Success<ReturnType<typeof makeSite>>;

const allPages = (site: Site, path: string) =>
  Effect.gen(function* () {
    const pages: string[][] = [];
    for (let url: URL | null = new URL(`${path}?format=json`, ORIGIN); url;) {
      const { text, headers } = yield* site.get(url.pathname + url.search);
      const { entries, next } = JSON.parse(text);
      expect(headers.link).toBe(next ? `<${next}>; rel="next"` : undefined);
      pages.push(entries.map((entry) => entry.name + (entry.type === "directory" ? "/" : "")));
      url = next && new URL(next, url);
    }
    return pages;
  });

describe("content", () => {
  it.effect("JSON has the stated shape", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({ "d/a.txt": "abc", "d/sub/x": "", "d/": "" });
      expect(yield* site.get("/d/?format=json")).toMatchObject({
        text: '{"path":"/d/","entries":[{"name":"sub","type":"directory"},{"name":"a.txt","type":"file","size":3,"modified":"1970-01-01T00:00:00.000Z"}],"next":null}',
        headers: {
          "content-type": "application/json; charset=utf-8",
          vary: "Accept",
          "cache-control": "no-cache",
        },
      });
    }),
  );

  it.effect.each([
    ["application/json", "json"],
    ["application/json, text/plain, */*", "json"],
    ["text/html;q=0.5, application/json", "json"],
    ["text/html, application/json", "html"],
    ["application/json;q=0.9, */*", "html"],
    ["application/json;q=0", "html"],
    ["*/*", "html"],
  ])("Accept: %s gives %s", ([accept, format]) =>
    Effect.gen(function* () {
      const { headers } = yield* (yield* makeSite()).get("/", { accept });
      expect(headers).toMatchObject({
        "content-type": expect.stringContaining(format),
        vary: "Accept",
      });
    }),
  );

  it.effect("directories come first, then natural order; unreachable keys are left out", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        named(
          "a/v10",
          "a/v2",
          "a/B",
          "a/a",
          "a/z10/x",
          "a/z9/x",
          "a//b",
          "a/../b",
          "a/./b",
          "a/..",
          "a/n\0l",
          "/top",
        ),
      );
      expect(yield* site.names("/a/")).toEqual(["z9", "z10", "a", "B", "v2", "v10"]);
      expect(yield* site.names("/")).toEqual(["a"]);
    }),
  );

  it.effect("has an ETag of its content, answers conditions, and ignores Range", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a"));
      const built = yield* site.cache("/d/");
      const { etag } = built.headers;
      expect(yield* site.get("/d/", { range: "bytes=0-1" })).toEqual(built);
      expect(yield* site.head("/d/")).toMatchObject({ headers: built.headers, text: "" });
      expect(yield* site.get("/d/", { "if-none-match": `W/${etag}` })).toMatchObject({
        status: 304,
        text: "",
        headers: { etag, "cache-control": "no-cache", vary: "Accept" },
      });
      expect((yield* site.get("/d/", { "if-match": '"x"' })).status).toBe(412);
      yield* site.notify("d/a");
      expect((yield* site.get("/d/", { "if-none-match": etag })).status).toBe(304);
      yield* site.put("d/b", "");
      yield* site.notify("d/b");
      expect((yield* site.get("/d/", { "if-none-match": etag })).text).toContain('href="b"');
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );
});

describe("paging", () => {
  const objects = named(
    "d/B",
    "d/a.txt",
    "d/a/1",
    "d/a/2",
    "d/a0",
    "d/b&c+d",
    "d/hidden",
    "d/v10",
    "d/v2",
    "d/\uffee",
    "d/😀",
  );

  it.effect("cuts in UTF-8 order and sorts within a page", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, { hidden: ["/d/hidden"], listings: { pageSize: 3 } });
      const [first, second, third] = yield* allPages(site, "/d/");
      expect([first, second]).toEqual([
        ["a/", "a.txt", "B"],
        ["a0", "b&c+d", "v10"],
      ]);
      expect(third.toSorted()).toEqual(["v2", "😀", "\uffee"]);
      yield* site.settle;
      expect(yield* site.keys(CACHE)).toEqual([`${CACHE}d%2F.json`]);
      expect((yield* allPages(site, "/d/"))[0]).toEqual(first);
    }),
  );

  it.effect.each([1, 2, 4, 8, 9, 10])(
    "pages of %d hold each entry once, though storage pages are short or empty",
    (pageSize) =>
      Effect.gen(function* () {
        const memory = yield* makeMemoryBucket(objects);
        const list: typeof memory.list = (options) =>
          options.cursor?.startsWith("!")
            ? memory.list({
                ...options,
                cursor: options.cursor.slice(1) || undefined,
                limit: Math.min(options.limit ?? 2, 2),
              })
            : Effect.succeed({
                objects: [],
                prefixes: [],
                cursor: `!${options.cursor ?? options.startAfter ?? ""}`,
              });
        const site = yield* makeSite(
          {},
          { hidden: ["/d/hidden"], listings: { pageSize } },
          { store: { ...memory, list } },
        );
        const pages = yield* allPages(site, "/d/");
        expect(pages.flat().sort()).toEqual([
          "B",
          "a.txt",
          "a/",
          "a0",
          "b&c+d",
          "v10",
          "v2",
          "😀",
          "\uffee",
        ]);
        expect(pages).toHaveLength(Math.ceil(9 / pageSize));
        expect((yield* site.get("/d")).status).toBe(301);
      }),
  );

  it.effect("a hidden name never becomes `after`, and any `after` gets a clear answer", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a", "d/b-hidden", "d/c"), {
        hidden: ["/d/b-hidden"],
        listings: { pageSize: 1 },
      });
      expect((yield* site.get("/d/")).headers.link).toBe('<?after=a>; rel="next"');
      expect(yield* site.names("/d/?after=zzz")).toEqual([]);
      expect((yield* site.get("/none/?after=a")).status).toBe(404);
      expect(yield* site.get(`/d/?after=${"x".repeat(2000)}`)).toMatchObject({
        status: 400,
        text: expect.stringContaining('"after"'),
      });
    }),
  );
});

describe("the cache", () => {
  it.effect("uses the stated keys, in NFC, and hashes one that would be too long", () =>
    Effect.gen(function* () {
      const long = "日".repeat(200);
      const site = yield* makeSite(named("docs/a", "café/a", `${long}/a`));
      for (const path of [
        "/",
        "/docs/",
        "/docs/?format=json",
        "/cafe%CC%81/",
        `/${long}/`,
        "/missing/",
      ])
        yield* site.cache(path);
      expect((yield* site.keys(CACHE)).map((key) => key.slice(CACHE.length))).toEqual([
        "caf%C3%A9%2F.html",
        "docs%2F.html",
        "docs%2F.json",
        "root.html",
        expect.stringMatching(/^sha256-[\da-f]{64}\.html$/),
      ]);
      yield* site.notify("cafe\u0301/a", `${long}/a`, "docs/a");
      expect(yield* site.keys(CACHE)).toEqual([]);
    }),
  );

  it.effect("a directory that has gone leaves nothing behind", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a"));
      yield* site.cache("/d/");
      yield* site.store.delete(["d/a"]);
      yield* site.notify("d/a");
      expect((yield* site.cache("/d/")).status).toBe(404);
      expect(yield* site.keys()).toEqual([]);
    }),
  );

  it.effect("an upload during a rebuild is not lost", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"));
      expect(yield* site.names("/")).toEqual(["a"]);
      yield* site.put("b", "");
      yield* site.notify("b");
      yield* site.settle;
      expect(yield* site.keys(CACHE)).toEqual([]);
      expect(yield* site.names("/")).toEqual(["a", "b"]);
    }),
  );

  it.effect("a crowd builds on one claim, and its page is stored over a second later", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"));
      for (let n = 0; n < 5; n++) yield* site.get("/");
      yield* TestClock.adjust(1000);
      expect(site.observed.takeCalls().filter((call) => call.startsWith("put"))).toHaveLength(1);
      yield* site.settle;
      site.observed.takeCalls();
      expect((yield* site.get("/")).text).toContain('href="a"');
      expect(site.observed.takeCalls()).not.toContain("list ");
    }),
  );

  it.effect("a page from another config, renderer or format is a miss, and is replaced", () =>
    Effect.gen(function* () {
      const first = yield* makeSite(named("a", "secret"));
      const { store } = first;
      yield* first.put(`${CACHE}root.html`, "by r2-serve");
      expect((yield* first.cache("/")).text).toContain("secret");

      const second = yield* makeSite({}, { hidden: ["/secret"] }, { store });
      expect((yield* second.cache("/")).text).not.toContain("secret");

      const draw = () => Effect.succeed({ body: "mine", contentType: "text/plain" });
      const renderer = Layer.succeed(Renderer, { version: "mine", listing: draw, error: draw });
      const third = yield* makeSite({}, { hidden: ["/secret"] }, { store, layers: { renderer } });
      expect((yield* third.cache("/")).text).toBe("mine");
      expect((yield* third.get("/")).text).toBe("mine");
      expect(third.observed.takeCalls()).not.toContain("list ");
    }),
  );

  it.effect("an expired page is rebuilt, and served only while the rebuild fails", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"), { listings: { maxAge: 60 } });
      yield* site.cache("/?format=json");
      yield* site.put("b", "");
      expect(yield* site.names("/")).toEqual(["a"]);
      yield* TestClock.adjust("60 seconds");
      site.observed.before = (call) =>
        call.operation === "list" ? r2Error(10043, call) : undefined;
      expect(yield* elapse(site.names("/"))).toEqual(["a"]);
      expect(yield* elapse(site.names("/"))).toEqual(["a"]);
      expect(site.logs.at(-1)).toMatchObject({ message: "Serving an expired listing" });
      site.observed.before = () => undefined;
      expect(yield* site.names("/")).toEqual(["a", "b"]);
    }),
  );

  it.effect("is left alone with maxAge 0", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"), { indexes: [], listings: { maxAge: 0 } });
      expect(yield* site.names("/")).toEqual(["a"]);
      yield* site.settle;
      expect(site.observed.takeCalls()).toEqual(["list "]);
    }),
  );

  it.effect("an index file wins at once, and stops at once, with no event", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a"));
      yield* site.cache("/d/");
      for (const key of ["d/index.htm", "d/index.html"]) {
        yield* site.put(key, key);
        expect((yield* site.get("/d/")).text).toBe(key);
      }
      yield* site.store.delete(["d/index.htm", "d/index.html"]);
      expect((yield* site.get("/d/")).text).toContain('href="a"');
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );
});

describe("listings: false", () => {
  it.effect("serves index files alone, and never lists or writes", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("site/index.htm", "d/a"), { listings: false });
      const answers = yield* Effect.forEach(["/", "/d", "/d/", "/site", "/site/"], (path) =>
        site.get(path),
      );
      expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 301, 200]);
      expect(yield* site.notify("d/a")).toEqual(["ack"]);
      yield* site.settle;
      expect(new Set(site.observed.calls.map(({ operation }) => operation))).toEqual(
        new Set(["get", "head"]),
      );
    }),
  );
});
