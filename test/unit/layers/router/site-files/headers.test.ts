import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { serve } from "../../../../../src/index.ts";
import { basic, makeSite, named, ORIGIN, sha256 } from "../../../../support/site.ts";

const siteWith = (lines: string, config = {}) =>
  makeSite(
    { ...named("a.txt", "d/b.js"), _headers: lines },
    { siteFiles: "cloudflare", ...config },
  );

const netlify = { siteFiles: "netlify" };
const setting = (key: string, value: string | null) => ({
  headers: [{ source: "/{*p}", headers: [{ key, value }] }],
});

for (const [lines, path, expected, config] of [
  ["/*\n  X-A: 1\n  x-a: 2", "/a.txt", "1, 2"],
  ["/*\n  X-A: 1\n  x-a: 2", "/a.txt", "1, 2", netlify],
  ["/*\n  X-A: 1\n/d/*\n  X-A: 2", "/d/b.js", "1, 2"],
  ["/*\n  X-A: 1\n/d/*\n  X-A: 2", "/d/b.js", "2", netlify],
  ["/*\n  X-A: 1\n/d/*\n  X-A: 2\n/*\n  X-A: 3", "/d/b.js", "3, 2"],
  ["/*\n  X-A: 1\n/d/*\n  ! X-A", "/d/b.js", undefined],
  ["/*\n  X-A: 1\n/d/*\n  ! X-A\n  X-A: 2", "/d/b.js", "2"],
  ["/*\n  X-A: 1\n/d/*\n  ! X-A", "/d/b.js", "1", netlify],
  ["/:dir/*.js\n  X-A: :dir :splat :other", "/d/b.js", "d b :other"],
  ["/*\n  X-A: :splat", "/a%0D%0A%22", "a%0D%0A%22"],
  ["/*\n\tX-A:\thttps://e.test/#x: y", "/a.txt", "https://e.test/#x: y"],
  ["/*\n  X-A: 日本", "/a.txt", "%E6%97%A5%E6%9C%AC"],
  ["https://:sub.test/*\n  X-A: :sub", "/a.txt", "files"],
  ["https://other.test/*\n  X-A: 1", "/a.txt", undefined],
  ["https://files.test/*\n  X-A: 1", "/a.txt", undefined, netlify],
  ["/d/* # docs\n  X-A: 1", "/d/b.js", "1"],
  ["/A.txt\n  X-A: 1", "/a.txt", undefined],
  ["/a.txt\n  X-A: 1", "/%61.txt", "1"],
  ["/a.txt\n  X-A: 1", "//a.txt", "1"],
  ["/a.txt\n  X-A: 1\n/*/*\n  X-A: 2", "/a.txt", "1"],
  ["/*\n  X-A: file", "/a.txt", "config", setting("X-A", "config")],
  ["/*\n  ! X-A", "/a.txt", "config", setting("X-A", "config")],
  ["/*\n  X-A: file", "/a.txt", undefined, setting("X-A", null)],
]) {
  it.effect(`${JSON.stringify([lines, config])} gives ${path} ${expected}`, () =>
    Effect.gen(function* () {
      const site = yield* siteWith(lines, config);
      expect((yield* site.get(path)).headers["x-a"]).toBe(expected);
    }),
  );
}

it.effect("replaces and removes the server's own headers, but not the body's length", () =>
  Effect.gen(function* () {
    const site = yield* siteWith("/*\n  Content-Type: a/b\n  ! ETag\n  Content-Length: 1");
    const { headers } = yield* site.get("/a.txt");
    expect(headers).toMatchObject({ "content-type": "a/b", "content-length": "5" });
    expect(headers.etag).toBeUndefined();
  }),
);

it.effect("gives each cookie a line", () =>
  Effect.gen(function* () {
    const site = yield* siteWith("/*\n  Set-Cookie: a=1\n  Set-Cookie: b=2");
    const { headers } = yield* site.run(serve(new Request(`${ORIGIN}/a.txt`)));
    expect(headers.getSetCookie()).toEqual(["a=1", "b=2"]);
  }),
);

it.effect("cannot make a protected file cacheable, or take away the config's CORS", () =>
  Effect.gen(function* () {
    const site = yield* siteWith(
      "/*\n  Cache-Control: public\n  CDN-Cache-Control: public\n  ! Pragma",
      {
        cors: { origins: ["https://e.test"] },
        auth: [{ source: "/{*p}", users: [{ username: "u", passwordSha256: sha256("p") }] }],
      },
    );
    const { headers } = yield* site.get("/a.txt", { ...basic("u", "p"), origin: "https://e.test" });
    expect(headers).toMatchObject({
      "cache-control": "private, no-store",
      pragma: "no-cache",
      "access-control-allow-origin": "https://e.test",
    });
    expect(headers["cdn-cache-control"]).toBeUndefined();
  }),
);

it.effect.each([
  ["/d/*\n  ! Access-Control-Allow-Origin", {}, undefined],
  ["/d/*\n  Access-Control-Allow-Origin: https://app.test", {}, "https://app.test"],
  [
    "/d/*\n  ! Access-Control-Allow-Origin\n  Access-Control-Allow-Origin: https://app.test",
    {},
    "https://app.test",
  ],
  ...[null, "https://app.test"].map((value) => [
    "",
    { headers: [{ source: "/d/*p", headers: [{ key: "Access-Control-Allow-Origin", value }] }] },
    value ?? undefined,
  ]),
])("%j and %j win over cors", ([lines, config, expected]) =>
  Effect.gen(function* () {
    const site = yield* siteWith(lines, { cors: { origins: "*" }, ...config });
    const asking = { origin: "https://other.test", "access-control-request-method": "GET" };
    const allowed = (method: string, path: string) =>
      Effect.map(
        site.request(method, path, asking),
        ({ headers }) => headers["access-control-allow-origin"],
      );
    for (const method of ["GET", "HEAD", "OPTIONS"]) {
      expect(yield* allowed(method, "/d/b.js")).toBe(expected);
      expect(yield* allowed(method, "/d/missing")).toBe(expected);
      expect(yield* allowed(method, "/a.txt")).toBe("*");
    }
  }),
);

it.effect.each([
  ["", {}, "nosniff"],
  ["/*\n  X-A: 1", setting("x-b", "2"), "nosniff"],
  ["/*\n  ! X-Content-Type-Options", {}, undefined],
  ["", setting("X-Content-Type-Options", null), undefined],
])("with %j and %j, x-content-type-options is %s", ([lines, config, expected]) =>
  Effect.gen(function* () {
    const site = yield* siteWith(lines, config);
    for (const path of ["/a.txt", "/d", "/d/", "/missing"])
      expect((yield* site.get(path)).headers["x-content-type-options"], path).toBe(expected);
  }),
);
