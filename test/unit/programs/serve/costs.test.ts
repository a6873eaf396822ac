import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Clock from "effect/Clock";
import * as Fiber from "effect/Fiber";
import * as TestClock from "effect/testing/TestClock";
import { finishRealWork } from "../../../support/real-work.ts";
import { makeSite, named } from "../../../support/site.ts";

const ROUND_TRIP = 10;

/** Class A calls, Class B calls and round trips of one request, with its background work. */
const costOf = (
  site: Effect.Success<ReturnType<typeof makeSite>>,
  method: string,
  path: string,
  headers?: Record<string, string>,
) =>
  Effect.gen(function* () {
    let waiting = 0;
    site.observed.takeCalls();
    site.observed.before = () =>
      Effect.andThen(
        Effect.sync(() => waiting++),
        Effect.andThen(
          Effect.sleep(ROUND_TRIP),
          Effect.sync(() => waiting--),
        ),
      );
    const startedAt = yield* Clock.currentTimeMillis;
    const request = yield* Effect.forkChild(site.request(method, path, headers), {
      startImmediately: true,
    });
    // The clock moves only while storage is awaited, so the time taken counts the round trips.
    let answeredAt = startedAt;
    while (!request.pollUnsafe()) {
      for (let turn = 0; turn < 5; turn++) yield* finishRealWork;
      if (request.pollUnsafe() || waiting === 0) continue;
      yield* TestClock.adjust(ROUND_TRIP);
      answeredAt += ROUND_TRIP;
    }
    const { status } = yield* Fiber.join(request);
    yield* site.settle;
    const count = (...operations: string[]) =>
      site.observed.calls.filter(({ operation }) => operations.includes(operation)).length;
    return {
      status,
      classA: count("list", "put"),
      classB: count("get", "head"),
      roundTrips: (answeredAt - startedAt) / ROUND_TRIP,
    };
  });

const newSite = makeSite(named("a.txt", "site/index.html", "d/a"));
const cost = (status: number, classA: number, classB: number, roundTrips: number) => ({
  status,
  classA,
  classB,
  roundTrips,
});

describe("storage calls with the default config", () => {
  it.effect("an object is one call, however it is asked for", () =>
    Effect.gen(function* () {
      const site = yield* newSite;
      const { etag, "last-modified": date } = (yield* site.head("/a.txt")).headers;
      for (const [method, headers, status] of [
        ["GET", {}, 200],
        ["HEAD", {}, 200],
        ["GET", { "if-none-match": etag }, 304],
        ["GET", { "if-none-match": `"x", ${etag}` }, 304],
        ["GET", { "if-modified-since": date }, 304],
        ["GET", { "if-none-match": '"x"' }, 200],
        ["GET", { range: "bytes=1-2" }, 206],
        ["GET", { range: "bytes=-2" }, 206],
        ["GET", { range: "bytes=1-2", "if-range": etag }, 206],
      ] as const) {
        expect(yield* costOf(site, method, "/a.txt", headers)).toEqual(cost(status, 0, 1, 1));
      }
    }),
  );

  it.effect("an index file", () =>
    Effect.gen(function* () {
      const site = yield* newSite;
      expect(yield* costOf(site, "GET", "/site/")).toEqual(cost(200, 0, 3, 1));
      expect(yield* costOf(site, "GET", "/site/")).toEqual(cost(200, 0, 1, 1));
    }),
  );

  it.effect("a listing: new, cached, and after an event", () =>
    Effect.gen(function* () {
      const site = yield* newSite;
      expect(yield* costOf(site, "GET", "/d/")).toEqual(cost(200, 4, 3, 2));
      expect(yield* costOf(site, "GET", "/d/")).toEqual(cost(200, 0, 3, 1));
      site.observed.before = () => undefined;
      yield* site.notify("d/a");
      expect(yield* costOf(site, "GET", "/d/")).toEqual(cost(200, 3, 3, 3));
    }),
  );

  it.effect("a 404, and a slash redirect", () =>
    Effect.gen(function* () {
      const site = yield* newSite;
      expect(yield* costOf(site, "GET", "/missing")).toEqual(cost(404, 1, 1, 2));
      expect(yield* costOf(site, "GET", "/d")).toEqual(cost(301, 1, 1, 2));
      expect(yield* costOf(site, "GET", "/missing/")).toEqual(cost(404, 1, 3, 2));
    }),
  );
});

describe("storage calls for pages", () => {
  const objects = named("a.js", "about.html", "docs/index.html", "v2.1.0/a", "404.html");

  it.effect("slashRedirect spares the look for a folder", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, { slashRedirect: "extensionless" });
      expect(yield* costOf(site, "GET", "/x.php")).toEqual(cost(404, 0, 1, 1));
      expect(yield* costOf(site, "GET", "/v2.1.0")).toEqual(cost(301, 1, 1, 2));
      const never = yield* makeSite(objects, { slashRedirect: false });
      expect(yield* costOf(never, "GET", "/docs")).toEqual(cost(404, 0, 1, 1));
      expect((yield* costOf(never, "GET", "/docs/")).status).toBe(200);
    }),
  );

  it.effect.each([
    ["auto-trailing-slash", { "/about": 2, "/docs/": 2, "/a.js": 1 }],
    ["force-trailing-slash", { "/about/": 3, "/docs/": 3, "/a.js": 1 }],
    ["drop-trailing-slash", { "/about": 4, "/docs": 4, "/a.js": 1 }],
  ] as const)("a page at its own URL is one round trip under %s", ([cleanUrls, calls]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, { cleanUrls, listings: false });
      for (const [path, classB] of Object.entries(calls))
        expect(yield* costOf(site, "GET", path), path).toEqual(cost(200, 0, classB, 1));
    }),
  );

  it.effect("the nearest 404 page is one more round trip, and bounded", () =>
    Effect.gen(function* () {
      const errors = { 404: { key: "404.html", nearest: true } };
      const site = yield* makeSite(objects, { errors, slashRedirect: false });
      expect(yield* costOf(site, "GET", "/a/b/c")).toEqual(cost(404, 0, 4, 2));
      expect(yield* costOf(site, "GET", "/a".repeat(300))).toEqual(cost(404, 0, 12, 2));
    }),
  );
});
