import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { makeSite, named } from "../../../support/site.ts";

describe("methods", () => {
  it.effect.each(["POST", "PUT", "DELETE", "PATCH", "OPTIONS"])("%s is 405", (method) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a.txt"));
      expect(yield* site.request(method, "/a.txt")).toMatchObject({
        status: 405,
        headers: { allow: "GET, HEAD" },
        text: "405 Method Not Allowed\n",
      });
      expect(site.observed.calls).toEqual([]);
    }),
  );
});

describe("decoding", () => {
  it.effect.each([
    ["/50%25.txt", "50%.txt"],
    ["/x%2520y", "x%20y"],
    ["/x%20y", "x y"],
    ["/a+b", "a+b"],
    ["//d///e.txt", "d/e.txt"],
    ["/d%2F%2Fe.txt", "d/e.txt"],
    ["/./d/../d/e.txt", "d/e.txt"],
    ["/d/%2e%2E/a+b?x=%", "a+b"],
    ["/caf%C3%A9", "café"],
    ["/cafe%CC%81", "café"],
    ["/a%5Cb", "a\\b"],
    ["/...", "..."],
  ])("%s is the key %s", ([path, key]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        named("50%.txt", "x%20y", "x y", "a+b", "a b", "d/e.txt", "café", "a\\b", "..."),
      );
      expect(yield* site.get(path)).toMatchObject({ status: 200, text: key });
    }),
  );

  it.effect.each([
    ["/50%.txt", "percent-escape"],
    ["/%E9", "not UTF-8"],
    ["/%ED%A0%80", "not UTF-8"],
    ["/a%00b", "NUL"],
    ["/d/..%2Fa", '".."'],
    ["/d%2F.%2Fa", '".."'],
    ["/d%2F..", '".."'],
  ])("%s is a 400 that names the cause", ([path, cause]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a"));
      expect(yield* site.get(path)).toMatchObject({
        status: 400,
        text: expect.stringContaining(cause),
      });
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect("a path too long to be a key is 404 with no storage call", () =>
    Effect.gen(function* () {
      const longest = "é".repeat(512);
      const site = yield* makeSite(named(longest), {
        rewrites: { fallback: [{ source: "/*p", destination: `/${longest}` }] },
      });
      for (const path of [`/${longest}x`, `/${longest}/`, `/${"a".repeat(16_000)}`]) {
        expect((yield* site.get(path)).status).toBe(404);
      }
      expect(site.observed.calls).toEqual([]);
      expect((yield* site.get(`/${longest}`)).text).toBe(longest);
    }),
  );

  it.effect("a directory whose index file would be too long a key is still listed", () =>
    Effect.gen(function* () {
      const directory = "d".repeat(1020);
      const site = yield* makeSite(named(`${directory}/a`));
      expect(yield* site.names(`/${directory}/`)).toEqual(["a"]);
    }),
  );

  it.effect.each(["/caf\u00e9{/*p}", "/cafe\u0301{/*p}", /^\/café/u])(
    "%s denies both Unicode forms",
    (source) =>
      Effect.gen(function* () {
        const site = yield* makeSite(named("café/a"), { denied: [source] });
        expect((yield* site.get("/caf%C3%A9/a")).status).toBe(404);
        expect((yield* site.get("/cafe%CC%81/a")).status).toBe(404);
        expect(yield* site.names("/")).toEqual([]);
      }),
  );
});

describe("directories", () => {
  const objects = named(
    "v2.1.0/a",
    "NOTICE",
    "both",
    "both/a",
    "mixed/.hidden",
    "mixed/z",
    "secret/a",
    "empty/",
    "quiet/.a",
    ".vcs/HEAD",
    ".site/index.html",
    "shut/a",
    "site/index.htm",
    "two/index.html",
    "two/index.htm",
  );
  const config = { hidden: [/\/\.(?!site\/index)/, "/secret"], denied: ["/shut{/*p}"] };

  it.effect.each([
    ["/v2.1.0", 301],
    ["/mixed", 301],
    ["/secret", 301],
    ["/empty", 301],
    ["/quiet", 301],
    ["/.site", 301],
    ["/.vcs", 404],
    ["/shut", 404],
    ["/nothing", 404],
    ["/v2", 404],
    ["/.__autoindex__", 404],
  ] as const)("%s is %d, as its slash form has a page or not", ([path, status]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, config);
      yield* site.cache("/");
      const response = yield* site.get(`${path}?a=b%20c`);
      expect(response.status).toBe(status);
      expect(response.headers.location).toBe(status === 301 ? `${path}/?a=b%20c` : undefined);
      expect((yield* site.get(`${path}/`)).status).toBe(status === 301 ? 200 : 404);
    }),
  );

  it.effect("only the bucket decides what is a file", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, config);
      expect((yield* site.get("/NOTICE")).text).toBe("NOTICE");
      expect((yield* site.get("/NOTICE/")).status).toBe(404);
      expect((yield* site.get("/both")).text).toBe("both");
      expect(yield* site.names("/both/")).toEqual(["a"]);
    }),
  );

  it.effect("index files are tried in order", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects);
      expect((yield* site.get("/two/")).text).toBe("two/index.html");
      expect((yield* site.get("/site/")).text).toBe("site/index.htm");
      const other = yield* makeSite(objects, { indexes: ["z", "index.htm"] });
      expect((yield* other.get("/two/")).text).toBe("two/index.htm");
      expect((yield* other.get("/mixed/")).text).toBe("mixed/z");
    }),
  );

  it.effect("one with nothing visible is an empty listing, and hidden files are still served", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, config);
      expect(yield* site.names("/quiet/")).toEqual([]);
      expect(yield* site.names("/empty/")).toEqual([]);
      expect((yield* site.get("/.vcs/HEAD")).text).toBe(".vcs/HEAD");
      expect(yield* site.names("/")).toEqual([
        "both",
        "empty",
        "mixed",
        "quiet",
        "site",
        "two",
        "v2.1.0",
        "both",
        "NOTICE",
      ]);
    }),
  );

  it.effect("the root exists in an empty bucket, even if everything is hidden", () =>
    Effect.gen(function* () {
      expect(yield* (yield* makeSite({}, { hidden: ["/{/*path}"] })).names("/")).toEqual([]);
    }),
  );

  it.effect("the slash redirect is encoded, and cannot name another host", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("evil.test/a", "a b?#/c", "\\x/a"));
      expect((yield* site.get("//evil.test")).headers.location).toBe("/evil.test/");
      expect((yield* site.get("/a%20b%3F%23")).headers.location).toBe("/a%20b%3F%23/");
      expect((yield* site.get("/%5Cx")).headers.location).toBe("/%5Cx/");
      expect((yield* site.get("/evil.test%2F")).headers.location).toBe("/evil.test/");
    }),
  );
});
