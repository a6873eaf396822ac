import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { RELEASE_FORMAT } from "../../../../src/domain/releases/format.ts";
import { settingsLayer } from "../../../../src/index.ts";
import { listReleases } from "../../../../src/publish/store/list-releases.ts";
import { promote, removeChannel, rollback } from "../../../../src/publish/commands/channels.ts";
import { prune } from "../../../../src/publish/store/prune.ts";
import { type Call, observeBucket, r2Error } from "../../../support/observed-bucket.ts";
import {
  CHANNEL_KEY,
  contentKey,
  keysIn,
  onReleases,
  publishInto,
  releaseSite,
  sealed,
} from "../../../support/releases.ts";
import { elapse, makeSite, sha256 } from "../../../support/site.ts";

const config = { releases: { maxAge: 0 } };
const pruneTo = (keep: number, { maxAge = 0, dryRun = false } = {}) =>
  Effect.provide(prune({ dryRun }), settingsLayer({ releases: { keep, maxAge } }));
const textOf = (site, path: string) => Effect.map(site.get(path), ({ text }) => text);
const isWrite = ({ operation }: Call) => operation === "put" || operation === "delete";
const writesTo = (observed, area: string) =>
  observed.calls
    .filter((call) => isWrite(call) && call.key.includes(`/${area}/`))
    .map(({ key }) => key);

/** The file "a" in versions 1, 2 and 3, published a day apart. */
const threeReleases = Effect.gen(function* () {
  const site = yield* releaseSite({ a: "1", same: "same" }, config);
  const ids = [site.first];
  for (const a of ["2", "3"]) {
    yield* TestClock.adjust("1 day");
    ids.push(yield* site.publish({ a, same: "same" }));
  }
  yield* TestClock.adjust("1 day");
  return { site, ids, ...observeBucket(site.store) };
});

describe("publish", () => {
  it.effect("uploads no content that any kept release has, and new content once", () =>
    Effect.gen(function* () {
      const { bucket, observed } = yield* threeReleases;
      yield* publishInto(bucket, { renamed: "same", a: "1", new: "new", twin: "new" });
      expect(writesTo(observed, "content")).toEqual([contentKey("new")]);
    }),
  );

  it.effect("writes nothing if nothing changed", () =>
    Effect.gen(function* () {
      const { bucket, observed, ids } = yield* threeReleases;
      expect(yield* publishInto(bucket, { a: "3", same: "same" })).toBe(ids[2]);
      expect(observed.calls.filter(isWrite)).toEqual([]);
    }),
  );

  it.effect(
    "killed before any of its calls leaves the site as it was, and the next run finishes",
    () =>
      Effect.gen(function* () {
        const next = { a: "new", b: "b" };
        for (let calls = 0, isLive = false; !isLive; calls++) {
          const site = yield* releaseSite({ a: "old" }, config);
          const { bucket, observed } = observeBucket(site.store);
          observed.before = (call) =>
            observed.calls.length > calls ? Effect.fail(r2Error(10002, call)) : undefined;
          isLive = (yield* Effect.exit(publishInto(bucket, next)))._tag === "Success";
          const look = Effect.all([textOf(site, "/a"), site.names("/")]);
          expect(yield* look).toEqual(isLive ? ["new", ["a", "b"]] : ["old", ["a"]]);
          yield* site.publish(next);
          expect(yield* look).toEqual(["new", ["a", "b"]]);
        }
      }),
  );

  it.effect("knows that it went live although the answer was lost", () =>
    Effect.gen(function* () {
      const { site, bucket, observed } = yield* threeReleases;
      observed.after = (call) =>
        call.key === CHANNEL_KEY && isWrite(call) && writesTo(observed, "channels").length === 1
          ? Effect.fail(r2Error(10001, call))
          : undefined;
      const id = yield* elapse(publishInto(bucket, { a: "4" }));
      expect((yield* site.command(listReleases())).channels).toEqual({ production: id });
    }),
  );

  it.effect("that another overtakes fails, says so, and can be promoted", () =>
    Effect.gen(function* () {
      const { site, bucket, observed } = yield* threeReleases;
      observed.before = (call) =>
        call.key === CHANNEL_KEY && isWrite(call)
          ? Effect.orDie(site.publish({ a: "rival" }))
          : undefined;
      const { message } = yield* Effect.flip(publishInto(bucket, { a: "mine" }));
      expect(yield* textOf(site, "/a")).toBe("rival");
      const [, id] = message.match(/^Something else moved .* "releases promote (\S+) /);
      yield* site.command(promote({ release: id }));
      expect(yield* textOf(site, "/a")).toBe("mine");
    }),
  );

  it.effect("stores no release whose content went while it stalled", () =>
    Effect.gen(function* () {
      const { site, bucket, observed } = yield* threeReleases;
      let rival;
      observed.before = Effect.fnUntraced(function* (call) {
        if (rival || !isWrite(call) || !call.key.includes("/pages/")) return;
        rival = yield* site.publish({ a: "rival" });
        yield* TestClock.adjust("1 hour");
        yield* site.command(pruneTo(1));
      }, Effect.orDie);
      yield* Effect.flip(publishInto(bucket, { a: "3", b: "b" }));
      expect(yield* keysIn(site.store, "releases")).toEqual([rival]);
    }),
  );

  it.effect("never writes over a newer format", () =>
    Effect.gen(function* () {
      const { site, bucket, observed, ids } = yield* threeReleases;
      yield* site.put(CHANNEL_KEY, sealed({}, RELEASE_FORMAT + 1));
      const commands = [
        promote({ release: ids[0] }),
        rollback(),
        removeChannel({ channel: "production", force: true }),
        pruneTo(1),
      ];
      for (const command of [publishInto(bucket, { a: "4" }), ...commands]) {
        expect((yield* Effect.flip(onReleases(bucket, config, command))).message).toMatch(
          /upgrade effect-r2-serve/,
        );
      }
      expect(
        observed.calls.filter((call) => isWrite(call) && !call.key.includes("/sweeps/")),
      ).toEqual([]);
    }),
  );
});

describe("promote and rollback", () => {
  it.effect("go back through what the channel named, and move no content", () =>
    Effect.gen(function* () {
      const { site, bucket, observed, ids } = yield* threeReleases;
      const run = (command) =>
        Effect.andThen(onReleases(bucket, config, command), textOf(site, "/a"));
      expect(yield* run(promote({ release: ids[0] }))).toBe("1");
      for (const text of ["3", "2", "1"]) expect(yield* run(rollback())).toBe(text);
      expect((yield* Effect.flip(run(rollback()))).message).toMatch(/no earlier release/);
      expect(writesTo(observed, "content")).toEqual([]);
    }),
  );

  it.effect("refuse a release that is unknown or pruned", () =>
    Effect.gen(function* () {
      const { site, ids } = yield* threeReleases;
      yield* site.command(pruneTo(1));
      const why = (command) =>
        Effect.map(Effect.flip(site.command(command)), ({ message }) => message);
      for (const id of [ids[0], "../channels/production", ""]) {
        expect(yield* why(promote({ release: id }))).toMatch(/^There is no release/);
      }
      expect(yield* why(rollback())).toMatch(/has been pruned/);
      expect(yield* why(removeChannel({ channel: "none" }))).toMatch(/^There is no channel/);
      expect(yield* textOf(site, "/a")).toBe("3");
    }),
  );
});

describe("prune", () => {
  it.effect(
    "keeps the newest and what a channel names, and removes the rest with its content",
    () =>
      Effect.gen(function* () {
        const { site, ids } = yield* threeReleases;
        yield* site.command(promote({ channel: "old", release: ids[0] }));
        yield* site.put("plain.txt", "not ours");
        const rehearsed = yield* site.command(pruneTo(1, { dryRun: true }));
        expect(rehearsed).toMatchObject({ removed: [ids[1]], kept: [ids[0], ids[2]], objects: 2 });
        expect(yield* site.command(pruneTo(1))).toEqual({ ...rehearsed, dryRun: false });
        expect(yield* keysIn(site.store, "content")).toEqual(["1", "3", "same"].map(sha256).sort());

        yield* site.command(removeChannel({ channel: "old" }));
        yield* elapse(site.command(pruneTo(1)), 1000);
        yield* site.command(pruneTo(1));
        expect((yield* site.keys()).map((key) => key.replace(/pages\/.*/, "pages/"))).toEqual([
          CHANNEL_KEY,
          ...["3", "same"].map(contentKey).sort(),
          ".__releases__/pages/",
          `.__releases__/releases/${ids[2]}`,
          "plain.txt",
        ]);
      }),
  );

  it.effect("leaves a release that an isolate may still be serving", () =>
    Effect.gen(function* () {
      const slow = { releases: { maxAge: 600 } };
      const site = yield* releaseSite({ a: "1", b: "old" }, slow);
      yield* site.get("/a");
      yield* site.publish({ a: "2" });
      yield* TestClock.adjust("500 seconds");
      expect(yield* site.command(pruneTo(1, { maxAge: 600 }))).toMatchObject({
        removed: [],
        inUse: [site.first],
      });
      expect(yield* textOf(site, "/b")).toBe("old");
      yield* TestClock.adjust("200 seconds");
      expect((yield* site.command(pruneTo(1, { maxAge: 600 }))).removed).toEqual([site.first]);
    }),
  );

  it.effect("does not wait for a release that was left long before the last switch", () =>
    Effect.gen(function* () {
      const { site, ids } = yield* threeReleases;
      const fourth = yield* site.publish({ a: "4" });
      yield* TestClock.adjust("1 minute");
      yield* site.publish({ a: "5" });
      expect(yield* site.command(pruneTo(1, { maxAge: 30 }))).toMatchObject({
        removed: ids,
        inUse: [fourth],
      });
    }),
  );

  it.effect("keeps a lingering file for its 7 days, though its release goes", () =>
    Effect.gen(function* () {
      const lingers = { releases: { linger: ["/*any"] } };
      const site = yield* releaseSite({ old: "old" }, lingers);
      yield* site.publish({ new: "new" });
      yield* TestClock.adjust("6 days");
      expect((yield* site.command(pruneTo(1))).removed).toEqual([site.first]);
      expect(yield* textOf(yield* makeSite({}, lingers, { store: site.store }), "/old")).toBe(
        "old",
      );
      yield* TestClock.adjust("2 days");
      yield* site.command(pruneTo(1));
      expect(yield* keysIn(site.store, "content")).toEqual([sha256("new")]);
    }),
  );

  it.effect("removes what a killed publish left, after a day", () =>
    Effect.gen(function* () {
      const { site, bucket, observed } = yield* threeReleases;
      observed.before = (call) =>
        isWrite(call) && call.key.includes("/releases/")
          ? Effect.fail(r2Error(10002, call))
          : undefined;
      const before = yield* site.keys();
      yield* Effect.flip(publishInto(bucket, { a: "4" }));
      yield* site.command(pruneTo(3));
      expect(yield* site.keys()).toContain(contentKey("4"));
      yield* TestClock.adjust("25 hours");
      yield* site.command(pruneTo(3));
      expect(yield* site.keys()).toEqual(before);
    }),
  );

  it.effect("removes nothing while it cannot tell what a channel needs", () =>
    Effect.gen(function* () {
      const { site } = yield* threeReleases;
      yield* site.put(CHANNEL_KEY, "junk");
      const before = yield* site.keys();
      expect((yield* Effect.flip(site.command(pruneTo(1)))).message).toMatch(/damaged/);
      expect(yield* site.keys()).toEqual(before);
    }),
  );
});

it.effect("a dry run writes nothing", () =>
  Effect.gen(function* () {
    const { bucket, observed, ids } = yield* threeReleases;
    for (const [command, result] of [
      [promote({ release: ids[0], dryRun: true }), { release: ids[0], previous: ids[2] }],
      [rollback({ dryRun: true }), { release: ids[1] }],
      [removeChannel({ channel: "production", force: true, dryRun: true }), { release: null }],
      [pruneTo(2, { dryRun: true }), { removed: [ids[0]] }],
    ] as const) {
      expect(yield* onReleases(bucket, config, command)).toMatchObject(result);
    }
    expect(observed.calls.filter(isWrite)).toEqual([]);
  }),
);

it.effect("list shows the other releases beside a damaged one", () =>
  Effect.gen(function* () {
    const { site, ids } = yield* threeReleases;
    yield* site.put(`.__releases__/releases/${ids[1]}`, "junk");
    expect((yield* site.command(listReleases())).releases).toMatchObject([
      {
        id: ids[2],
        channels: ["production"],
        created: "1970-01-03T00:00:00.000Z",
        files: 2,
        bytes: 5,
      },
      { id: ids[1], channels: [], files: undefined },
      { id: ids[0], channels: [], created: "1970-01-01T00:00:00.000Z", files: 2, bytes: 5 },
    ]);
  }),
);
