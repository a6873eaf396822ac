import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { warm } from "../../../../src/index.ts";
import { elapse, makeSite, named, outcomes } from "../../../support/site.ts";

const isListing = ({ status, text }) => status === 200 && text.includes("Index of");

describe("listings.sources", () => {
  const objects = named("a.txt", "dl/a", "dl/v1/b", "dl-2/c", "DL/e", "img/d", "site/index.html");

  it.effect.each(["/dl", "/dl/", "/dl{/*path}", /^\/dl\//])(
    "with %s lists that folder and those below",
    (source) =>
      Effect.gen(function* () {
        const site = yield* makeSite(objects, { listings: { sources: [source] } });
        expect([yield* site.names("/dl/"), yield* site.names("/dl/v1/")]).toEqual([
          ["v1", "a"],
          ["b"],
        ]);
        expect(yield* outcomes(site, ["/dl"])).toEqual({ "/dl": "301 /dl/" });
        yield* site.settle;
      }),
  );

  it.effect.each([{}, { cleanUrls: "auto-trailing-slash" }, { spa: "/a.txt" }] as const)(
    "leaves other folders as listings: false does, at the same cost: %j",
    (config) =>
      Effect.gen(function* () {
        const rewrites = [{ source: "/dl/pictures/", destination: "/img/" }];
        const site = yield* makeSite(objects, {
          ...config,
          rewrites,
          listings: { sources: ["/dl"], checksums: true },
        });
        const off = yield* makeSite(objects, { ...config, rewrites, listings: false });
        const paths =
          "/ /dl-2/ /DL/ /img /img/ /img/d /img/?format=json /img/?format=sha256 /site /site/ /dl/pictures/".split(
            " ",
          );
        const html = { accept: "text/html" };
        expect(yield* outcomes(site, paths, html)).toEqual(yield* outcomes(off, paths, html));
        expect(site.observed.takeCalls()).toEqual(off.observed.takeCalls());
      }),
  );

  it.effect("limits what is warmed", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, { listings: { sources: ["/dl"] } });
      expect((yield* elapse(site.run(warm()))).warmed).toBe(2);
    }),
  );
});

describe("a folder beside a page of its name", () => {
  const objects = named(
    "data/hive.html",
    "data/hive/a.csv",
    "data/solo.html",
    "data/app.html",
    "data/app/index.html",
  );

  it.effect.each(["auto-trailing-slash", "drop-trailing-slash"] as const)(
    "is listed at its own URL under %s",
    (cleanUrls) =>
      Effect.gen(function* () {
        const site = yield* makeSite(objects, { cleanUrls });
        expect(isListing(yield* site.get("/data/hive/"))).toBe(true);
        expect(isListing(yield* site.get("/data/app/"))).toBe(false);
        const expected = {
          "/data/hive": "data/hive.html",
          "/data/hive.html": "307 /data/hive",
          "/data/solo/": "307 /data/solo",
        };
        expect(yield* outcomes(site, Object.keys(expected))).toEqual(expected);
        yield* site.settle;
      }),
  );

  it.effect.each([
    [{ cleanUrls: "auto-trailing-slash", listings: false }, "307 /data/hive"],
    [{ cleanUrls: "auto-trailing-slash", listings: { sources: ["/dl"] } }, "307 /data/hive"],
    // The page has no other URL.
    [{ cleanUrls: "force-trailing-slash" }, "data/hive.html"],
  ] as const)("leaves the URL to the page under %j", ([config, expected]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, config);
      expect(yield* outcomes(site, ["/data/hive/"])).toEqual({ "/data/hive/": expected });
    }),
  );
});
