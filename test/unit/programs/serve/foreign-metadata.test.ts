import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { makeSite, named } from "../../../support/site.ts";

const HTML = "text/html; charset=utf-8";
const TEXT = "text/plain; charset=utf-8";
const BINARY = "application/octet-stream";

const headersOf = (key: string, httpMetadata: object, config = {}) =>
  Effect.gen(function* () {
    const site = yield* makeSite({}, config);
    yield* site.put(key, "x", { httpMetadata });
    return (yield* site.get(`/${key}`)).headers;
  });

describe("the type", () => {
  it.effect.each([
    ...[
      "binary/octet-stream",
      "Binary/Octet-Stream; charset=binary",
      "application/octet-stream;charset=UTF-8",
      "application/x-www-form-urlencoded",
      "application/x-www-form-urlencoded; charset=utf-8",
      "multipart/form-data; boundary=x",
      "application/unknown",
      "inode/x-empty",
      "*/*",
      "undefined",
      "",
    ].map((stored) => ["index.html", stored, HTML]),
    ["a.html", "text/plain", TEXT],
    ["a.html", "application/x-download", "application/x-download"],
    ["a.unheard-of", "binary/octet-stream", BINARY],
    ["a.xml", undefined, "application/xml"],
    ["a.xml", "text/xml", "text/xml"],
    ["a.rss", undefined, "application/rss+xml"],
    ["a.xhtml", undefined, "application/xhtml+xml"],
    ["a.xml", "text/xml; charset=iso-8859-1", "text/xml; charset=iso-8859-1"],
    ..."SHA256SUMS d/MD5SUMS sha512sums README LICENSE LICENSE-MIT COPYING.LESSER ChangeLog INSTALL a.tgz.sha256 a.iso.sha512sum a.jar.md5 a.tgz.asc SHA256SUMS.asc"
      .split(" ")
      .map((key) => [key, undefined, TEXT]),
    ["README.pdf", undefined, "application/pdf"],
    ["changelog.zst", undefined, BINARY],
    ["SHA256SUMS.gpg", undefined, BINARY],
    ["install", undefined, BINARY],
    [".well-known/apple-app-site-association", BINARY, "application/json; charset=utf-8"],
  ])("of %s stored as %s is %s", ([key, contentType, type]) =>
    Effect.map(headersOf(key!, { contentType }), (headers) =>
      expect(headers["content-type"]).toBe(type),
    ),
  );

  const types = {
    ".css": "text/css",
    ".HTML": "text/html; charset=euc-kr",
    ".gz": "application/gzip",
    ".tar.gz": "application/x-gtar",
    Packages: "text/plain",
    "special.css": "text/x-special",
  };

  it.effect.each([
    ["a.css", "text/css"],
    ["d/A.CSS", "text/css"],
    ["special.css", "text/x-special"],
    ["v1.0.tar.gz", "application/x-gtar"],
    ["d/Packages", "text/plain"],
    ["Packages.gz", "application/gzip"],
    ["MyPackages", TEXT],
  ])("of %s follows `types`, over the stored one: %s", ([key, type]) =>
    Effect.map(headersOf(key!, { contentType: "text/plain" }, { types }), (headers) =>
      expect(headers["content-type"]).toBe(type),
    ),
  );

  it.effect("in `types` is that of the object finally served", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("index.html", "404.html", "a.html", "b.html.gz"), {
        types,
        cleanUrls: true,
        precompressed: ["gzip"],
        rewrites: [{ source: "/x.css", destination: "/a.html" }],
        errors: { 404: { key: "404.html" } },
      });
      for (const path of ["/", "/gone.css", "/a", "/x.css", "/b.html"]) {
        const { headers } = yield* site.get(path, { "accept-encoding": "gzip" });
        expect([path, headers["content-type"]]).toEqual([path, "text/html; charset=euc-kr"]);
      }
    }),
  );

  it.effect.each([{ "*.css": "text/css" }, { ".css": "css" }, { ".css": "text/css\r\nx: y" }])(
    "`types` refuses %j",
    (bad) =>
      Effect.map(Effect.flip(makeSite({}, { types: bad })), (error) =>
        expect(String(error)).toMatch(/types\..*css: must be/),
      ),
  );
});

describe("the encoding", () => {
  it.effect.each([
    ["a.txt", "aws-chunked", undefined],
    ["a.txt", "UTF-8", undefined],
    ["a.txt", "identity", undefined],
    ["a.txt", "base64", undefined],
    ["a.txt", "gzip,aws-chunked", "gzip"],
    ["a.txt", "aws-chunked, GZIP", "gzip"],
    ["a.txt", "gzip, br", "gzip, br"],
    ["a.txt", "zstd", "zstd"],
    ["i.svgz", undefined, "gzip"],
    ["i.svgz", "aws-chunked", "gzip"],
    ["i.svgz", "gzip", "gzip"],
  ])("of %s stored with %s is %s", ([key, contentEncoding, sent]) =>
    Effect.map(headersOf(key!, { contentEncoding }), (headers) =>
      expect(headers["content-encoding"]).toBe(sent),
    ),
  );

  it.effect("of an .svgz goes with its type, and an error page's is cleaned too", () =>
    Effect.gen(function* () {
      expect((yield* headersOf("i.svgz", {}))["content-type"]).toBe("image/svg+xml");
      expect(yield* headersOf("i.svgz", { contentType: "application/gzip" })).not.toHaveProperty(
        "content-encoding",
      );
      const site = yield* makeSite({}, { errors: { 404: { key: "404.html" } } });
      const httpMetadata = { contentType: "binary/octet-stream", contentEncoding: "aws-chunked" };
      yield* site.put("404.html", "x", { httpMetadata });
      expect((yield* site.get("/gone")).headers).toEqual({
        "x-content-type-options": "nosniff",
        "content-type": HTML,
        "content-length": "1",
      });
    }),
  );
});

describe("a folder marker", () => {
  it.effect.each([
    ["docs", undefined],
    ["docs", "application/x-directory"],
    ["docs", "application/x-directory; charset=UTF-8"],
    ["docs", "httpd/unix-directory"],
    ["v1.2", BINARY],
    ["vue.js", "application/x-directory"],
  ])("%s, stored as %s, leads to its folder and is no row", ([name, contentType]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named(`${name}/index.html`));
      yield* site.put(name!, "", { httpMetadata: { contentType } });
      for (const [method, headers] of [
        ["GET", {}],
        ["HEAD", {}],
        ["GET", { range: "bytes=0-" }],
        ["GET", { "if-none-match": "*" }],
      ] as const) {
        expect(yield* site.request(method, `/${name}`, headers)).toMatchObject({
          status: 301,
          headers: { location: `/${name}/` },
        });
      }
      expect(yield* site.names("/")).toEqual([name]);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("is told from an empty file, which is served and listed", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({
        "a.txt": "",
        LOCK: "",
        logs_$folder$: "",
        "logs/1": "1",
        "d/": "",
        kept_$folder$: "data",
      });
      expect((yield* site.get("/a.txt")).status).toBe(200);
      expect(site.observed.takeCalls()).toEqual(["get a.txt"]);
      expect(yield* site.get("/LOCK")).toMatchObject({ status: 200, text: "" });
      expect(yield* site.names("/")).toEqual(["d", "logs", "a.txt", "kept_$folder$", "LOCK"]);
      expect(yield* site.names("/d/")).toEqual([]);
    }),
  );

  it.effect.each([1, 2, 999, 1000, 1001, 1500])(
    "is no row when pages of %d part it from its folder",
    (pageSize) =>
      Effect.gen(function* () {
        const between = Array.from({ length: 1200 }, (_, index) => `docs-${1000 + index}`);
        const site = yield* makeSite(
          { doc: "", docs: "", ...named(...between, "docs/a") },
          { listings: { pageSize } },
        );
        const names = yield* site.names("/");
        expect(names).toContain("doc");
        expect(names.filter((name) => name === "docs")).toHaveLength(pageSize > 1200 ? 1 : 0);
      }),
  );
});
