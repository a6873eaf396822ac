import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { reconcile } from "../../../../src/index.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { elapse, makeSite, named } from "../../../support/site.ts";

const CACHE = ".__autoindex__/indexes/";
const CHECKPOINT = ".__autoindex__/reconcile.json";

/** Thirty cached listings, every third of which has lost an event. */
const withLostEvents = Effect.gen(function* () {
  const directories = Array.from({ length: 30 }, (_, n) => `d${String(n).padStart(2, "0")}`);
  const site = yield* makeSite(named(...directories.map((name) => `${name}/a`)), {
    listings: { reconcileBudget: 20 },
  });
  for (const name of directories) yield* site.get(`/${name}/`);
  yield* site.settle;
  for (const name of directories.filter((_, n) => n % 3 === 0)) yield* site.put(`${name}/new`, "");
  site.observed.takeCalls();
  const current = directories
    .filter((_, n) => n % 3 !== 0)
    .map((name) => `${CACHE}${name}%2F.html`);
  return { site, current };
});

describe("reconcile", () => {
  it.effect("removes what differs, is orphaned, abandoned or foreign, and logs one line", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("same/a", "differs/a", "gone/a"));
      for (const path of ["/same/", "/same/?format=json", "/differs/", "/gone/"])
        yield* site.cache(path);
      yield* site.put("differs/a", "longer than before");
      yield* site.store.delete(["gone/a"]);
      yield* site.put(`${CACHE}foreign%2F.html`, "by r2-serve");
      yield* site.put(`${CACHE}abandoned%2F.html`, "1", { customMetadata: { claim: "1" } });
      yield* TestClock.adjust("10 minutes");
      yield* site.put(`${CACHE}building%2F.html`, "2", { customMetadata: { claim: "1" } });

      const summary = yield* site.run(reconcile);
      expect(summary).toEqual({
        kept: 3,
        removed: 4,
        failed: 0,
        calls: site.observed.calls.length,
        finished: true,
      });
      expect(yield* site.keys(".")).toEqual(
        ["building%2F.html", "same%2F.html", "same%2F.json"].map((name) => CACHE + name),
      );
      expect(site.observed.takeCalls().filter((call) => call === "list same/")).toHaveLength(1);
      expect(site.logs).toMatchObject([{ level: "Info", operation: "reconcile", ...summary }]);

      const reconfigured = yield* makeSite({}, { hidden: ["/x"] }, { store: site.store });
      expect(yield* reconfigured.run(reconcile)).toMatchObject({ removed: 2 });
    }),
  );

  it.effect.each([1, 3])(
    "with %d at once, runs keep to their budget and go on from the checkpoint",
    (overlap) =>
      Effect.gen(function* () {
        const { site, current } = yield* withLostEvents;
        let runs = 0;
        for (let finished = false; !finished; runs++) {
          const summaries = yield* Effect.all(
            Array(overlap).fill(site.run(reconcile)) as Array<typeof reconcile>,
            { concurrency: overlap },
          ).pipe(site.run);
          expect(site.observed.takeCalls().length).toBeLessThanOrEqual(20 * overlap);
          finished = summaries.some((summary) => summary.finished);
        }
        expect(runs).toBeGreaterThan(1);
        expect(runs).toBeLessThan(6);
        expect(yield* site.keys(CACHE)).toEqual(current);
      }),
  );

  it.effect("retries count toward the budget, and a directory that fails is passed over", () =>
    Effect.gen(function* () {
      const { site } = yield* withLostEvents;
      site.observed.before = (call) => (call.key === "d01/" ? r2Error(10001, call) : undefined);
      expect(yield* elapse(site.run(reconcile))).toMatchObject({
        failed: 1,
        finished: false,
        calls: site.observed.calls.length,
      });
      expect(site.observed.calls.length).toBeLessThanOrEqual(20);
      expect(yield* site.keys(`${CACHE}d0`)).toEqual(
        expect.not.arrayContaining([`${CACHE}d03%2F.html`]),
      );
    }),
  );

  it.effect.each(["not JSON", '{"version":0,"after":"~"}'])(
    "a checkpoint of %s starts afresh",
    (checkpoint) =>
      Effect.gen(function* () {
        const { site } = yield* withLostEvents;
        yield* site.put(CHECKPOINT, checkpoint);
        yield* site.run(reconcile);
        expect(yield* site.keys(`${CACHE}d00`)).toEqual([]);
      }),
  );

  it.effect("a listing too large for a whole budget is removed, so the sweep goes on", () =>
    Effect.gen(function* () {
      const keys = Array.from({ length: 15_000 }, (_, n) => `big/${n}`);
      const site = yield* makeSite(named(...keys), {
        listings: { pageSize: 20_000, reconcileBudget: 20 },
      });
      yield* site.cache("/big/?format=json");
      expect(yield* site.run(reconcile)).toMatchObject({ removed: 1, finished: true });
    }),
  );

  it.effect("expired pages cost no call, and are removed 30 days later", () =>
    Effect.gen(function* () {
      const folders = Array.from({ length: 20 }, (_, n) => `d${n}/`);
      const site = yield* makeSite(named(...folders.map((folder) => `${folder}a`)));
      for (const folder of folders) yield* site.get(`/${folder}`);
      yield* site.settle;
      const classA = Effect.map(site.run(reconcile), ({ kept, removed }) => ({
        kept,
        removed,
        calls: site.observed.takeCalls().filter((call) => /^(?:list|put) /.test(call)).length,
      }));
      site.observed.takeCalls();
      expect(yield* classA).toEqual({ kept: 20, removed: 0, calls: 21 });
      yield* TestClock.adjust("1 hour");
      expect(yield* classA).toEqual({ kept: 20, removed: 0, calls: 1 });

      // An event that was lost does not show in an expired page.
      yield* site.put("d0/new", "");
      expect((yield* site.get("/d0/")).text).toContain('href="new"');
      yield* site.settle;
      site.observed.takeCalls();

      yield* TestClock.adjust("30 days");
      expect(yield* classA).toEqual({ kept: 0, removed: 20, calls: 1 });
    }),
  );

  it.effect("works below root, and does nothing without listings", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("site/d/a", "other"), {
        root: "site",
        basePath: "/files",
      });
      for (const path of ["/files/", "/files/d/"]) yield* site.cache(path);
      yield* site.put("site/d/b", "");
      expect(yield* site.run(reconcile)).toMatchObject({ kept: 1, removed: 1 });
      const off = yield* makeSite({}, { listings: false });
      expect(yield* off.run(reconcile)).toMatchObject({ finished: true });
      expect(off.observed.calls).toEqual([]);
    }),
  );
});
