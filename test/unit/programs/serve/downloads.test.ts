import { createHash } from "node:crypto";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { serve } from "../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { makeSite, named, ORIGIN, sha256 } from "../../../support/site.ts";

const UPLOADED = "Wed, 04 Mar 2026 05:06:07 GMT";
const MADE = "Sat, 22 Jul 2023 04:26:40 GMT";
const siteAtUpload = (...args: Parameters<typeof makeSite>) =>
  Effect.andThen(TestClock.setTime(Date.parse(UPLOADED)), makeSite(...args));

describe('modified: "mtime"', () => {
  it.effect.each([
    [{ mtime: "1690000000.5" }, MADE],
    [{ mtime: "1690000000" }, MADE],
    [{ "s3cmd-attrs": "atime:1700000000/gid:0/md5:ab/mode:33188/mtime:1690000000/uid:0" }, MADE],
    [{ "goog-reserved-file-mtime": "1690000000" }, MADE],
    [{ mtime: "soon", "goog-reserved-file-mtime": "1690000000" }, MADE],
    [{}, UPLOADED],
    [{ mtime: "" }, UPLOADED],
    [{ mtime: "-5" }, UPLOADED],
    [{ mtime: "1" }, UPLOADED],
    [{ mtime: "1690000000000" }, UPLOADED],
    [{ mtime: "4000000000" }, UPLOADED],
  ] as const)("dates a file with %j", ([customMetadata, date]) =>
    Effect.gen(function* () {
      const site = yield* siteAtUpload({}, { modified: "mtime" });
      yield* site.put("a", "x", { customMetadata });
      expect((yield* site.head("/a")).headers["last-modified"]).toBe(date);
      expect((yield* site.get("/a", { "if-modified-since": date })).status).toBe(304);
      expect((yield* site.get("/a", { range: "bytes=0-", "if-range": date })).status).toBe(206);
      expect(site.observed.takeCalls()).toEqual(["head a", "get a", "get a"]);
      const [{ modified }] = JSON.parse((yield* site.get("/?format=json")).text).entries;
      expect(new Date(modified).toUTCString()).toBe(date);
    }),
  );

  it.effect.each([0, 60_000])(
    "gives no 304 for a file replaced by an older one %d ms later",
    (millis) =>
      Effect.gen(function* () {
        const site = yield* siteAtUpload({ a: "new" }, { modified: "mtime" });
        yield* TestClock.adjust(millis);
        yield* site.put("a", "old", { customMetadata: { mtime: "1690000000" } });
        expect((yield* site.get("/a", { "if-modified-since": UPLOADED })).text).toBe("old");
        expect((yield* site.get("/a", { "if-unmodified-since": UPLOADED })).status).toBe(412);
        expect((yield* site.get("/a", { range: "bytes=1-", "if-range": UPLOADED })).text).toBe(
          "old",
        );
        const afterBoth = "Thu, 05 Mar 2026 00:00:00 GMT";
        expect((yield* site.get("/a", { "if-modified-since": afterBoth })).status).toBe(304);
      }),
  );

  it.effect("is off by default, and then no list asks for metadata", () =>
    Effect.gen(function* () {
      const memory = yield* makeMemoryBucket();
      const asked: unknown[] = [];
      const list: typeof memory.list = (options) => (
        asked.push(options.withCustomMetadata),
        memory.list(options)
      );
      const site = yield* siteAtUpload(
        {},
        { listings: { readme: true } },
        { store: { ...memory, list } },
      );
      yield* site.put("a", "x", { customMetadata: { mtime: "1690000000" } });
      expect((yield* site.get("/a")).headers["last-modified"]).toBe(UPLOADED);
      yield* site.get("/");
      expect(asked).toEqual([undefined]);
    }),
  );
});

describe("Repr-Digest", () => {
  const digest = `sha-256=:${createHash("sha256").update("abc").digest("base64")}:`;
  const hashed = { customMetadata: { sha256: sha256("abc").toUpperCase() } };

  it.effect("is that of the whole file, for HEAD and ranges too, and is exposed to pages", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { cors: { origins: "*" } });
      yield* site.put("a.bin", "abc", hashed);
      for (const [method, range] of [
        ["GET"],
        ["HEAD"],
        ["GET", "bytes=1-1"],
        ["GET", "bytes=0-0,2-2"],
      ]) {
        const { headers } = yield* site.request(method, "/a.bin", range ? { range } : {});
        expect(headers["repr-digest"]).toBe(digest);
        expect(headers["access-control-expose-headers"]).toContain("Repr-Digest");
      }
    }),
  );

  it.effect("is left out where a coding is involved, or the metadata is no hash", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("none"), {
        precompressed: ["gzip"],
        headers: [
          { source: "/ruled", headers: [{ key: "content-encoding", value: "gzip" }] },
          { source: "/off", headers: [{ key: "repr-digest", value: null }] },
        ],
      });
      for (const key of ["copied", "copied.gz", "ruled", "off"])
        yield* site.put(key, "abc", hashed);
      yield* site.put("stored", "abc", { ...hashed, httpMetadata: { contentEncoding: "br" } });
      yield* site.put("bad", "abc", { customMetadata: { sha256: "abc" } });
      for (const path of ["/copied", "/ruled", "/off", "/stored", "/bad", "/none"]) {
        const { status, headers } = yield* site.get(path, { "accept-encoding": "gzip" });
        expect([path, status, headers["repr-digest"]]).toEqual([path, 200, undefined]);
      }
      expect((yield* site.get("/copied")).headers["repr-digest"]).toBe(digest);
    }),
  );

  it.effect.each([
    ["a.txt", "gzip, br", undefined, null],
    ["a.txt", "", undefined, digest],
    ["a.txt", "identity", undefined, digest],
    ["a.txt", "gzip", "no-transform", digest],
    ["a.pl", "gzip", undefined, null],
    ["a.eot", "br", undefined, null],
    ["a.zip", "gzip", undefined, digest],
  ] as const)(
    "on Cloudflare, of %s for %j with %s",
    ([key, clientAcceptEncoding, cacheControl, sent]) =>
      Effect.gen(function* () {
        const site = yield* makeSite();
        yield* site.put(key, "abc", { ...hashed, httpMetadata: { cacheControl } });
        const request = Object.assign(new Request(`${ORIGIN}/${key}`), {
          cf: { clientAcceptEncoding },
        });
        expect((yield* site.run(serve(request))).headers.get("repr-digest")).toBe(sent);
      }),
  );
});

describe("?download", () => {
  const objects = named(
    "d/a.pdf",
    "d/index.html",
    "d/b.txt.gz",
    'q"\\%41;.txt',
    "é (1)'😀.txt",
    "a\r\nb",
  );
  const config = {
    precompressed: ["gzip" as const],
    rewrites: [{ source: "/latest", destination: "/d/a.pdf" }],
  };

  it.effect.each([
    ["/d/a.pdf?download", 'attachment; filename="a.pdf"'],
    ["/d/a.pdf?v=2&download=1", 'attachment; filename="a.pdf"'],
    ["/latest?download", 'attachment; filename="a.pdf"'],
    ["/d/b.txt?download", 'attachment; filename="b.txt"'],
    ["/d/index.html?download", 'attachment; filename="index.html"'],
    [
      "/q%22%5C%2541;.txt?download",
      `attachment; filename="q___41;.txt"; filename*=UTF-8''q%22%5C%2541%3B.txt`,
    ],
    [
      "/é (1)'😀.txt?download",
      `attachment; filename="_ (1)'_.txt"; filename*=UTF-8''%C3%A9%20%281%29%27%F0%9F%98%80.txt`,
    ],
    ["/a%0D%0Ab?download", `attachment; filename="a__b"; filename*=UTF-8''a%0D%0Ab`],
    ["/d/a.pdf", undefined],
    ["/d/a.pdf?download=0", undefined],
    ["/d/a.pdf?nodownload", undefined],
    ["/d/?download", undefined],
    ["/?download", undefined],
    ["/gone?download", undefined],
  ])("%s", ([path, disposition]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, config);
      const { headers } = yield* site.get(path!, { "accept-encoding": "gzip" });
      expect(headers["content-disposition"]).toBe(disposition);
    }),
  );
});
