import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { serve } from "../../../../src/index.ts";
import { basic, makeSite, named, ORIGIN, sha256 } from "../../../support/site.ts";

const rule = (source: string, ...pairs: Array<[string, string | null]>) => ({
  source,
  headers: pairs.map(([key, value]) => ({ key, value })),
});

describe("a repeated header", () => {
  it.effect("is sent twice if it is a cookie or a link, and else the last wins", () =>
    Effect.gen(function* () {
      const cookies = ["a=1; Expires=Wed, 01 Jan 2031 00:00:00 GMT", "b=x"];
      const site = yield* makeSite(named("x", "y"), {
        headers: [
          rule(
            "/:name",
            ["Set-Cookie", cookies[0]],
            ["set-cookie", "b=:name"],
            ["Link", "</1>"],
            ["link", "</2>"],
            ["x-a", "1"],
            ["X-A", "2"],
          ),
          rule("/y", ["set-cookie", "c=3"], ["link", "</3>"]),
        ],
      });
      const sent = (path: string) =>
        Effect.map(site.run(serve(new Request(ORIGIN + path))), ({ headers }) => [
          headers.getSetCookie(),
          headers.get("link"),
          headers.get("x-a"),
        ]);
      expect(yield* sent("/x")).toEqual([cookies, "</1>, </2>", "2"]);
      expect(yield* sent("/y")).toEqual([["c=3"], "</3>", "2"]);
    }),
  );
});

describe("a null value", () => {
  it.effect(
    "removes an earlier rule's header and the server's own, until a later rule sets it",
    () =>
      Effect.gen(function* () {
        const site = yield* makeSite(named("a.txt", "b.txt"), {
          cors: { origins: "*" },
          headers: [
            rule("/{*path}", ["x-frame-options", "DENY"], ["set-cookie", "a=1"]),
            rule(
              "/:name.txt",
              ...[
                "X-Frame-Options",
                "set-cookie",
                "etag",
                "last-modified",
                "accept-ranges",
                "content-type",
                "access-control-allow-origin",
                "access-control-expose-headers",
              ].map((name): [string, null] => [name, null]),
            ),
            rule("/b.txt", ["x-frame-options", "SAMEORIGIN"]),
          ],
        });
        expect((yield* site.get("/a.txt")).headers).toEqual({
          "x-content-type-options": "nosniff",
          "cache-control": "no-cache",
          "content-length": "5",
        });
        expect((yield* site.get("/b.txt")).headers).toEqual({
          "x-content-type-options": "nosniff",
          "cache-control": "no-cache",
          "content-length": "5",
          "x-frame-options": "SAMEORIGIN",
        });
        expect((yield* site.get("/gone.txt")).headers["content-type"]).toMatch(/^text\/plain/);
      }),
  );

  it.effect("cannot remove privacy headers, or the encoding of a compressed copy", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a.txt", "a.txt.gz"), {
        precompressed: ["gzip"],
        auth: [{ source: "/{*path}", users: [{ username: "u", passwordSha256: sha256("p") }] }],
        headers: [
          rule(
            "/{*path}",
            ["cache-control", null],
            ["pragma", null],
            ["expires", null],
            ["content-encoding", null],
          ),
        ],
      });
      expect(
        (yield* site.get("/a.txt", { ...basic("u", "p"), "accept-encoding": "gzip" })).headers,
      ).toMatchObject({
        "cache-control": "private, no-store",
        pragma: "no-cache",
        expires: "0",
        "content-encoding": "gzip",
      });
    }),
  );
});

describe("validators that a rule sets", () => {
  const DATE = "Wed, 01 Jan 2020 00:00:00 GMT";
  const EARLIER = "Tue, 31 Dec 2019 00:00:00 GMT";
  const range = "bytes=0-0";
  const withRules = makeSite(named("strong", "weak", "dated", "bare", "d/a"), {
    headers: [
      rule("/strong", ["etag", '"v1"']),
      rule("/d/", ["etag", '"v1"']),
      rule("/weak", ["ETag", 'W/"v1"']),
      rule("/dated", ["last-modified", DATE]),
      rule("/bare", ["etag", null], ["last-modified", null]),
    ],
  });

  it.effect.each([
    ["/strong", { "if-none-match": '"v1"' }, 304],
    ["/strong", { "if-none-match": 'W/"v1"' }, 304],
    ["/strong", { "if-none-match": "OWN" }, 200],
    ["/strong", { "if-match": '"v1"' }, 200],
    ["/strong", { "if-match": "OWN" }, 412],
    ["/strong", { range, "if-range": '"v1"' }, 206],
    ["/weak", { "if-none-match": 'W/"v1"' }, 304],
    ["/weak", { "if-match": 'W/"v1"' }, 412],
    ["/dated", { "if-modified-since": DATE }, 304],
    ["/dated", { "if-modified-since": EARLIER }, 200],
    ["/dated", { "if-unmodified-since": DATE }, 200],
    ["/dated", { "if-unmodified-since": EARLIER }, 412],
    ["/dated", { range, "if-range": DATE }, 206],
    ["/dated", { "if-none-match": "OWN" }, 304],
    ["/bare", { "if-none-match": "OWN" }, 200],
    ["/bare", { "if-modified-since": DATE }, 200],
    ["/bare", { "if-none-match": "*" }, 304],
  ] as const)("judge %s with %j, in one call: %d", ([path, headers, status]) =>
    Effect.gen(function* () {
      const site = yield* withRules;
      const own = `"${(yield* site.store.head(path.slice(1)))!.etag}"`;
      const sent = Object.fromEntries(
        Object.entries(headers).map(([name, value]) => [name, value.replace("OWN", own)]),
      );
      expect((yield* site.get(path, sent)).status).toBe(status);
      expect(site.observed.takeCalls()).toHaveLength(1);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("hold for a listing too, and a weak one never resumes a download", () =>
    Effect.gen(function* () {
      const site = yield* withRules;
      expect((yield* site.get("/d/", { "if-none-match": '"v1"' })).status).toBe(304);
      expect((yield* site.get("/weak", { range, "if-range": 'W/"v1"' })).status).toBe(200);
    }),
  );
});

describe("a preflight", () => {
  it.effect.each([
    ["https://app.test", "content-type,x-requested-with", ", content-type, x-requested-with"],
    ["https://app.test", "Range, X-Trace, no name", ", x-trace"],
    ["https://other.test", "x-trace", ""],
  ])("from %s that asks for %s", ([origin, asked, added]) =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { cors: { origins: ["https://app.test"] } });
      const { headers } = yield* site.request("OPTIONS", "/a", {
        origin,
        "access-control-request-method": "GET",
        "access-control-request-headers": asked,
      });
      expect(headers["access-control-allow-headers"].split("Pragma")[1]).toBe(added);
    }),
  );
});
