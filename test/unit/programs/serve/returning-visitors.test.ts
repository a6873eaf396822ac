import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { releaseSite } from "../../../support/releases.ts";
import { basic, makeSite, named, outcomes, sha256 } from "../../../support/site.ts";

const YEAR = "public, max-age=31536000, immutable";
const html = { accept: "text/html" };
const users = [{ username: "ann", passwordSha256: sha256("pw") }];
const rule = (source: string, key: string, value: string | null) => ({
  source,
  headers: [{ key, value }],
});

/** The `Cache-Control` of the 200, the HEAD, the 206 and the 304, which must agree. */
const cachingOf = (site, path: string, headers = {}) =>
  Effect.gen(function* () {
    const whole = yield* site.get(path, headers);
    const answers = [
      whole,
      yield* site.head(path, headers),
      yield* site.get(path, { ...headers, range: "bytes=0-0" }),
      yield* site.get(path, { ...headers, "if-none-match": whole.headers.etag }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 206, 304]);
    expect(new Set(answers.map((answer) => answer.headers["cache-control"])).size).toBe(1);
    return whole.headers["cache-control"];
  });

describe.each([
  ["a plain bucket", makeSite],
  ["a release", releaseSite],
])("on %s", (_, siteOf) => {
  it.effect("a file is no-cache unless a rule says otherwise", () =>
    Effect.gen(function* () {
      const site = yield* siteOf(
        {
          ...named("index.html", "a.js", "b.js", "c.js", "d.js", "e.js", "f.js"),
          _headers: "/e.js\n  ! Cache-Control\n/f.js\n  Cache-Control: max-age=9\n",
        },
        {
          siteFiles: "cloudflare",
          headers: [
            rule("/b.js", "Cache-Control", "max-age=60"),
            rule("/c.js", "cache-control", null),
            rule("/d.js", "Expires", "Thu, 01 Jan 2099 00:00:00 GMT"),
          ],
        },
      );
      const expected = {
        "/": "no-cache",
        "/a.js": "no-cache",
        "/b.js": "max-age=60",
        "/c.js": undefined,
        "/d.js": undefined,
        "/e.js": undefined,
        "/f.js": "max-age=9",
      };
      for (const [path, value] of Object.entries(expected))
        expect(yield* cachingOf(site, path), path).toBe(value);
    }),
  );

  it.effect("immutable covers a public file at its own path, and nothing else", () =>
    Effect.gen(function* () {
      const site = yield* siteOf(
        named("index.html", ...["a", "ruled", "secret", "d/x"].map((name) => `assets/${name}.js`)),
        {
          immutable: ["/assets/*file"],
          spa: "/index.html",
          headers: [rule("/assets/ruled.js", "cache-control", "max-age=5")],
          auth: [{ source: "/assets/secret.js", cache: "allow", users }],
          rewrites: ["/latest.js", "/assets/latest.js"].map((source) => ({
            source,
            destination: "/assets/a.js",
          })),
        },
      );
      expect(yield* cachingOf(site, "/assets/a.js")).toBe(YEAR);
      expect(yield* cachingOf(site, "/assets/ruled.js")).toBe("max-age=5");
      expect(yield* cachingOf(site, "/assets/secret.js", basic("ann", "pw"))).toBe("no-cache");
      for (const path of ["/", "/latest.js", "/assets/latest.js", "/assets/gone.js"])
        expect(yield* cachingOf(site, path, html), path).toBe("no-cache");
      expect((yield* site.get("/assets/d/")).headers["cache-control"]).toBe("no-cache");
      for (const path of ["/assets/gone.js", "/assets/d"])
        expect((yield* site.get(path)).headers["cache-control"], path).toBeUndefined();
    }),
  );

  const toPage = [{ source: "/{*path}", destination: "/index.html" }];
  it.effect.each([
    { spa: "/index.html" },
    { rewrites: { fallback: toPage } },
    { rewrites: { afterFiles: toPage } },
    { siteFiles: "netlify" },
  ])("a page that stands in by %j is not kept for over a day", (config) =>
    Effect.gen(function* () {
      const lives = {
        year: [YEAR, "no-cache"],
        days: ["max-age=86401", "no-cache"],
        shared: ["max-age=0, s-maxage=604800", "no-cache"],
        day: ["max-age=86400", "max-age=86400"],
      };
      const site = yield* siteOf(
        { ...named("index.html", "year/here.html"), _redirects: "/* /index.html 200" },
        {
          ...config,
          headers: [
            ...Object.entries(lives).map(([name, [value]]) =>
              rule(`/${name}/*file`, "cache-control", value),
            ),
            rule("/dated/*file", "expires", "Thu, 01 Jan 2099 00:00:00 GMT"),
            rule("/dated/*file", "cdn-cache-control", YEAR),
          ],
        },
      );
      for (const [name, [, sent]] of Object.entries(lives))
        expect(yield* cachingOf(site, `/${name}/gone.js`, html), name).toBe(sent);
      expect(yield* cachingOf(site, "/year/here.html", html)).toBe(YEAR);
      const { headers } = yield* site.get("/dated/gone.js", html);
      expect([headers["cache-control"], headers["cdn-cache-control"], headers.expires]).toEqual([
        "no-cache",
        "no-cache",
        undefined,
      ]);
    }),
  );

  it.effect("httpsOnly redirects before a password is asked for, and with no storage call", () =>
    Effect.gen(function* () {
      const site = yield* siteOf(named("a.txt"), {
        httpsOnly: true,
        auth: [{ source: "/{*path}", users }],
      });
      site.observed.takeCalls();
      for (const method of ["GET", "HEAD", "POST"]) {
        const answer = yield* site.request(method, "http://files.test:8080/a%20b.txt?x=http:");
        expect(answer.status).toBe(308);
        expect(answer.headers.location).toBe("https://files.test:8080/a%20b.txt?x=http:");
        expect(answer.headers["www-authenticate"]).toBeUndefined();
      }
      expect(site.observed.takeCalls()).toEqual([]);
      for (const host of [
        "localhost:8787",
        "pr-1.localhost",
        "127.0.0.1",
        "127.8.0.1",
        "0.0.0.0",
        "[::1]",
      ])
        expect((yield* site.get(`http://${host}/a.txt`)).status, host).toBe(401);
      for (const host of ["localhost.files.test", "127.0.0.1.files.test", "mylocalhost"])
        expect((yield* site.get(`http://${host}/a.txt`)).status, host).toBe(308);
      expect((yield* site.get("/a.txt")).status).toBe(401);
    }),
  );
});

it.effect("stored Cache-Control or Expires replaces the default, but not immutable", () =>
  Effect.gen(function* () {
    const site = yield* makeSite({}, { immutable: ["/assets/*file"] });
    yield* site.put("a", "aa", { httpMetadata: { cacheControl: "max-age=7" } });
    yield* site.put("b", "bb", { httpMetadata: { cacheExpiry: new Date(4e12) } });
    yield* site.put("assets/c", "cc", { httpMetadata: { cacheControl: "max-age=7" } });
    expect(yield* cachingOf(site, "/a")).toBe("max-age=7");
    expect(yield* cachingOf(site, "/b")).toBeUndefined();
    expect(yield* cachingOf(site, "/assets/c")).toBe(YEAR);
  }),
);

it.effect("a compressed copy is cached as its file is", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("a.js", "a.js.gz"), {
      precompressed: ["gzip"],
      immutable: ["/*name.js"],
    });
    expect(yield* site.get("/a.js", { "accept-encoding": "gzip" })).toMatchObject({
      text: "a.js.gz",
      headers: { "cache-control": YEAR },
    });
  }),
);

it.effect('"extensionless" still finds the folder next.js in a release', () =>
  Effect.gen(function* () {
    const files = named("tags/next.js/index.html");
    const config = { slashRedirect: "extensionless" } as const;
    const paths = ["/tags/next.js", "/x.php"];
    expect(yield* outcomes(yield* releaseSite(files, config), paths)).toEqual({
      "/tags/next.js": "301 /tags/next.js/",
      "/x.php": "404",
    });
    expect((yield* (yield* makeSite(files, config)).get("/tags/next.js")).status).toBe(404);
  }),
);
