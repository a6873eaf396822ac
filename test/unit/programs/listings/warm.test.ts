import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { warm } from "../../../../src/index.ts";
import { elapse, makeSite, named } from "../../../support/site.ts";

const warmAll = (site: Effect.Success<ReturnType<typeof makeSite>>, directories: number) =>
  Effect.gen(function* () {
    let progress = yield* elapse(site.run(warm({ directories })));
    let { warmed } = progress;
    while (progress.after !== undefined) {
      progress = yield* elapse(site.run(warm({ directories, after: progress.after })));
      warmed += progress.warmed;
    }
    return warmed;
  });

describe("warm", () => {
  it.effect.each([
    [1, ""],
    [2, "root/"],
    [25, ""],
  ] as const)("in batches of %d below %j caches each listing once", ([directories, root]) =>
    Effect.gen(function* () {
      const keys = [
        "!/a",
        "a.txt",
        "a/b/c/d",
        "a/b0",
        "a/x//y",
        "marker/",
        "shut/a",
        "site/index.html",
        "😀/a",
      ];
      const site = yield* makeSite(
        named(...keys.map((key) => root + key), ...(root ? ["outside/a"] : [])),
        { root, denied: ["/shut{/*p}"] },
      );
      const listed = ["/", "/!/", "/a/", "/a/b/", "/a/b/c/", "/a/x/", "/marker/", "/😀/"];
      expect(yield* warmAll(site, directories)).toBe(listed.length);
      expect(yield* site.keys(".__autoindex__/")).toHaveLength(2 * listed.length);
      site.observed.takeCalls();
      for (const path of listed) {
        expect((yield* site.get(path)).status).toBe(200);
        expect((yield* site.get(`${path}?format=json`)).status).toBe(200);
      }
      expect(site.observed.calls.filter(({ operation }) => operation !== "get")).toEqual([]);
    }),
  );

  it.effect("replaces a page that missed its events, and steps over a large cache", () =>
    Effect.gen(function* () {
      const cached = Array.from({ length: 5000 }, (_, n) => `.__autoindex__/indexes/${n}.html`);
      const site = yield* makeSite(named("d/a", ...cached));
      yield* site.cache("/d/?format=json");
      yield* site.put("d/b", "");
      expect(yield* warmAll(site, 25)).toBe(2);
      expect(site.observed.takeCalls().filter((call) => call === "list ")).toHaveLength(3);
      expect(yield* site.names("/d/")).toEqual(["a", "b"]);
    }),
  );
});
