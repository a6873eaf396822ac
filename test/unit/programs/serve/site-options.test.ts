import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { basic, makeSite, named, sha256 } from "../../../support/site.ts";

const users = [{ username: "u", passwordSha256: sha256("pw") }];
const html = { accept: "text/html,*/*;q=0.8" };

describe("root and basePath", () => {
  it.effect.each(["site", "/site", "site/", "/site/"])(
    "root %j serves that prefix alone, and never shows",
    (root) =>
      Effect.gen(function* () {
        const site = yield* makeSite(named("site/d/a", "site2/b", "top"), { root });
        expect((yield* site.get("/d/a")).text).toBe("site/d/a");
        expect((yield* site.get("/top")).status).toBe(404);
        expect((yield* site.get("/d")).headers.location).toBe("/d/");
        expect((yield* site.cache("/d/?format=json")).text).not.toContain("site");
        yield* site.put("site/d/b", "");
        yield* site.notify("site/d/b");
        expect(yield* site.names("/d/")).toEqual(["a", "b"]);
        expect(yield* site.names("/")).toEqual(["d"]);
      }),
  );

  it.effect("rules and local destinations are written without basePath", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("d/a"), {
        basePath: "/my files/",
        redirects: [
          { source: "/old", destination: "/d/a" },
          { source: "/away", destination: "https://other.test/x" },
        ],
        rewrites: [{ source: "/alias", destination: "/d/a" }],
      });
      const locations = yield* Effect.forEach(["?q", "/d", "/old", "/away"], (path) =>
        site.get(`/my%20files${path}`),
      );
      expect(locations.map(({ headers }) => headers.location)).toEqual([
        "/my%20files/?q",
        "/my%20files/d/",
        "/my%20files/d/a",
        "https://other.test/x",
      ]);
      expect((yield* site.get("/my%20files/alias")).text).toBe("d/a");
      expect(JSON.parse((yield* site.get("/my%20files/d/?format=json")).text).path).toBe(
        "/my files/d/",
      );
      site.observed.takeCalls();
      for (const path of ["/", "/d/a", "/old", "/my%20filesd/a"])
        expect((yield* site.get(path)).status).toBe(404);
      expect(site.observed.calls).toEqual([]);
    }),
  );
});

describe("cleanUrls and spa", () => {
  it.effect("about.html answers /about, unless there is an object `about`", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("about.html", "about/team.html", "both", "both.html"), {
        cleanUrls: true,
      });
      expect(yield* site.get("/about")).toMatchObject({
        text: "about.html",
        headers: { "content-type": "text/html; charset=utf-8" },
      });
      expect(yield* site.get("/about.html")).toMatchObject({ status: 200, text: "about.html" });
      expect((yield* site.get("/both")).text).toBe("both");
    }),
  );

  it.effect("the SPA page is the last resort, for browsers alone", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("index.html", "other", "shut.txt"), {
        spa: "/index.html",
        denied: ["/shut.txt"],
        rewrites: { fallback: [{ source: "/f", destination: "/other" }] },
      });
      for (const path of ["/deep/link", "/deep/"]) {
        expect(yield* site.get(path, html)).toMatchObject({
          status: 200,
          text: "index.html",
          headers: { vary: "Accept" },
        });
      }
      expect(yield* site.get("/app.js", { accept: "*/*" })).toMatchObject({
        status: 404,
        headers: { vary: "Accept" },
      });
      expect((yield* site.get("/x", { accept: "text/html;q=0" })).status).toBe(404);
      expect((yield* site.get("/shut.txt", html)).status).toBe(404);
      expect((yield* site.get("/f", html)).text).toBe("other");
    }),
  );
});

describe("spa", () => {
  const java = { accept: "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2" };

  it.effect.each([false, true])(
    "never stands in for a package's file, with anyAccept: %s",
    (anyAccept) =>
      Effect.gen(function* () {
        const site = yield* makeSite(named("app.html", "m2/b.jar"), {
          spa: { page: "/app.html", anyAccept },
        });
        const files = `/m2/a.jar /m2/a.pom /m2/a.jar.sha1 /m2/a.module /m2/maven-metadata.xml /gradle-9-bin.zip
        /0abc.narinfo /nar/0abc.nar.xz /nix-cache-info /dists/stable/InRelease /dists/stable/Release
        /dists/stable/main/binary-all/Packages /pool/a.deb /repodata/repomd.xml /a.whl /a.git/info/refs /m/@v/list`;
        for (const path of files.split(/\s+/))
          expect((yield* site.get(path, java)).status, path).toBe(404);
        for (const path of [
          "/users/ann.lee",
          "/Packages",
          "/release",
          "/jar",
          "/v1.2",
          "/a.jar/about",
        ])
          expect((yield* site.get(path, java)).text, path).toBe("app.html");
        expect((yield* site.get("/Packages", { accept: "text/*" })).status).toBe(404);
        expect((yield* site.get("/m2/b.jar", java)).text).toBe("m2/b.jar");
      }),
  );
});

describe("an error page from the bucket", () => {
  const errors = { 404: { key: "404.html" }, 401: { key: "404.html" } };

  it.effect("comes from below root, whole, with the error's status", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("site/404.html", "404.html"), { root: "site", errors });
      const response = yield* site.get("/x", { range: "bytes=0-1", "if-none-match": "*" });
      expect(response).toMatchObject({ status: 404, text: "site/404.html" });
      expect(response.headers).toEqual({
        "x-content-type-options": "nosniff",
        "content-type": "text/html; charset=utf-8",
        "content-length": "13",
      });
      expect(yield* site.head("/x")).toMatchObject({ headers: response.headers, text: "" });
    }),
  );

  it.effect("is the built-in one if it is missing, denied or needs credentials", () =>
    Effect.gen(function* () {
      expect((yield* (yield* makeSite({}, { errors })).get("/x")).text).toBe("404 Not Found\n");
      expect(
        (yield* (yield* makeSite(named("404.html"), { errors, denied: ["/404.html"] })).get("/x"))
          .text,
      ).toBe("404 Not Found\n");
      const site = yield* makeSite(named("404.html"), {
        errors,
        auth: [{ source: "/:page.html", users }],
      });
      expect(yield* site.get("/x")).toMatchObject({ status: 404, text: "404 Not Found\n" });
      expect(yield* site.get("/x.html")).toMatchObject({ status: 401, text: "401 Unauthorized\n" });
      expect(yield* site.get("/x", basic("u", "pw"))).toMatchObject({
        status: 404,
        text: "404.html",
        headers: { "cache-control": "private, no-store" },
      });
      expect(site.logs).toEqual([]);
    }),
  );
});

describe("precompressed", () => {
  const compressed = makeSite(
    named("a.js", "a.js.br", "a.js.gz", "b.js", "b.js.gz", "d/index.html", "d/index.html.br"),
    { precompressed: ["br", "gzip"] },
  );

  it.effect.each([
    ["/a.js", "gzip, br", "a.js.br", "br"],
    ["/a.js", "br;q=0.5, GZIP", "a.js.gz", "gzip"],
    ["/a.js", "*", "a.js.br", "br"],
    ["/a.js", "*, br;q=0", "a.js.gz", "gzip"],
    ["/a.js", "gzip;q=0.5, identity", "a.js", undefined],
    ["/a.js", "zstd", "a.js", undefined],
    ["/a.js", "", "a.js", undefined],
    ["/b.js", "br, gzip", "b.js.gz", "gzip"],
    ["/b.js", "br", "b.js", undefined],
    ["/d/", "br", "d/index.html.br", "br"],
  ] as const)("%s for %j is %s", ([path, accepted, key, encoding]) =>
    Effect.gen(function* () {
      const site = yield* compressed;
      const { text, headers } = yield* site.get(path, { "accept-encoding": accepted });
      expect([text, headers["content-encoding"], headers.vary]).toEqual([
        key,
        encoding,
        "Accept-Encoding",
      ]);
      expect(headers["content-type"]).toMatch(/^text\/(javascript|html); charset=utf-8$/);
      expect(headers.etag).toBe(`"${(yield* site.store.head(key))!.etag}"`);
      expect(
        yield* site.get(path, { "accept-encoding": accepted, "if-none-match": headers.etag }),
      ).toMatchObject({ status: 304, headers: { vary: "Accept-Encoding" } });
      expect((yield* site.head(path, { "accept-encoding": accepted })).headers).toEqual(headers);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("keeps the original's stored type, and stands aside for a range or its own name", () =>
    Effect.gen(function* () {
      const site = yield* compressed;
      const br = { "accept-encoding": "br" };
      yield* site.put("a.js", "a.js", {
        httpMetadata: { contentType: "x/y", cacheControl: "max-age=9" },
      });
      expect((yield* site.get("/a.js", br)).headers).toMatchObject({
        "content-type": "x/y",
        "cache-control": "max-age=9",
        "content-encoding": "br",
      });
      expect(yield* site.get("/a.js", { ...br, range: "bytes=1-" })).toMatchObject({
        text: ".js",
        headers: { vary: "Accept-Encoding" },
      });
      const byName = yield* site.get("/a.js.gz", br);
      expect([byName.text, byName.headers["content-encoding"]]).toEqual(["a.js.gz", undefined]);
    }),
  );
});

describe("cors", () => {
  const preflight = { origin: "https://app.test", "access-control-request-method": "GET" };

  it.effect("a preflight is 204 before auth, and a 401 carries the headers", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        {},
        {
          cors: { origins: ["https://app.test"], credentials: true, maxAge: 60 },
          auth: [{ source: "/{/*p}", users }],
        },
      );
      const allowed = {
        "access-control-allow-origin": "https://app.test",
        "access-control-allow-credentials": "true",
        vary: "Origin",
      };
      expect(yield* site.request("OPTIONS", "/a", preflight)).toMatchObject({
        status: 204,
        headers: {
          ...allowed,
          vary: "Access-Control-Request-Headers, Origin",
          "access-control-max-age": "60",
          "access-control-allow-methods": "GET, HEAD",
          "access-control-allow-headers": expect.stringContaining(
            "Authorization, Range, If-Range, If-Match, If-None-Match, If-Modified-Since, If-Unmodified-Since",
          ),
        },
      });
      expect(yield* site.get("/a", { origin: "https://app.test" })).toMatchObject({
        status: 401,
        headers: {
          ...allowed,
          "access-control-expose-headers": expect.stringContaining(
            "Content-Range, Content-Length, ETag, Accept-Ranges",
          ),
        },
      });
      for (const headers of [{}, { origin: "https://app.test.evil.test" }]) {
        const refused = (yield* site.get("/a", headers)).headers;
        expect([refused["access-control-allow-origin"], refused.vary]).toEqual([
          undefined,
          "Origin",
        ]);
      }
      expect(yield* site.request("OPTIONS", "/a")).toMatchObject({
        status: 405,
        headers: { allow: "GET, HEAD, OPTIONS" },
      });
    }),
  );

  it.effect('"*" needs no Vary, and without the option a preflight is 405', () =>
    Effect.gen(function* () {
      const { headers } = yield* (yield* makeSite(named("a"), { cors: { origins: "*" } })).get(
        "/a",
      );
      expect([headers["access-control-allow-origin"], headers.vary]).toEqual(["*", undefined]);
      expect((yield* (yield* makeSite()).request("OPTIONS", "/a", preflight)).status).toBe(405);
    }),
  );
});
