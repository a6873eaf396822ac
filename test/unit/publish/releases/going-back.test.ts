// A site of releases can always go back, and a command tells the truth about what it did.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import * as Latch from "effect/Latch";
import * as TestClock from "effect/testing/TestClock";
import { describeRollback } from "../../../../src/cli/publish/release-results.ts";
import {
  listReleases,
  promote,
  prune,
  publish,
  removeChannel,
  rollback,
} from "../../../../src/publish.ts";
import { type Call, observeBucket, r2Error } from "../../../support/observed-bucket.ts";
import {
  CHANNEL_KEY,
  contentKey,
  keysIn,
  onReleases,
  releaseSite,
} from "../../../support/releases.ts";
import { elapse, makeSite, outcomes } from "../../../support/site.ts";
import { scratch } from "../../cli/scratch.ts";

const TOP = ".__releases__/";
const isSwitch = ({ operation, key }: Call) => operation === "put" && key === CHANNEL_KEY;

/** A site on which each of `versions` was published, a day apart. */
const siteAfter = Effect.fnUntraced(function* (versions, { releases = {}, ...rest } = {}) {
  const config = { ...rest, releases: { maxAge: 0, ...releases } };
  yield* TestClock.setTime(Date.parse("2026-01-01"));
  const site = yield* releaseSite(versions[0], config);
  const ids = [site.first];
  for (const files of versions.slice(1)) {
    yield* TestClock.adjust("1 day");
    ids.push(yield* site.publish(files));
  }
  yield* TestClock.adjust("1 day");
  const { bucket, observed } = observeBucket(site.store);
  const channel = Effect.flatMap(site.store.get(CHANNEL_KEY), ({ body }) =>
    Effect.promise(async () => JSON.parse((await new Response(body).text()).split("\n")[1])),
  );
  return {
    ...site,
    ids,
    observed,
    channel,
    live: Effect.map(channel, ({ release }) => release),
    /** Runs an operation through `observed`. */
    run: (operation) => onReleases(bucket, config, operation),
    /** What a new isolate answers. */
    answers: (...paths: string[]) =>
      Effect.flatMap(makeSite({}, config, { store: site.store }), (fresh) =>
        outcomes(fresh, paths),
      ),
  };
});

describe("prune", () => {
  it.effect("keeps the served channel's own last releases, however many previews there are", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "oldest" }, { a: "good" }], { releases: { keep: 2 } });
      for (let n = 0; n < 9; n++) yield* site.publish({ a: `${n}` }, { channel: "preview" });
      yield* site.publish({ a: "bad" });
      yield* TestClock.adjust("1 hour");
      const { removed, kept, inUse } = yield* site.run(prune());
      expect([removed.length, removed[0], kept.length, inUse]).toEqual([9, site.ids[0], 3, []]);
      yield* site.run(rollback());
      expect(yield* site.answers("/a")).toEqual({ "/a": "good" });
    }),
  );

  it.effect("counts a release once, however often it was promoted", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "1" }, { a: "2" }, { a: "3" }], {
        releases: { keep: 3 },
      });
      for (const at of [1, 2, 1]) yield* site.run(promote({ release: site.ids[at] }));
      yield* site.publish({ a: "4" }, { channel: "preview" });
      yield* TestClock.adjust("1 hour");
      expect((yield* site.run(prune())).removed).toEqual([]);
    }),
  );
});

describe("other bytes at an immutable path", () => {
  const config = {
    root: "site/",
    immutable: ["/assets/*path"],
    precompressed: ["gzip"],
    releases: { linger: ["/assets/*path"] },
  };
  const [one, two] = ["1", "2"].map((digit) => ({ a: digit, "assets/a.js": digit.repeat(300) }));
  const refusal = {
    reason: "immutable",
    message: expect.stringContaining(":\n  site/assets/a.js\nB"),
  };
  const warning = expect.stringMatching(/^"immutable" .*\n {2}site\/assets\/a.js$/);

  describe.each([
    ["is live", [one]],
    ["lingers", [one, { a: "1" }]],
  ])("of a file that %s", (_, versions) => {
    it.effect("are refused in a publish, where the same bytes are not", () =>
      Effect.gen(function* () {
        const site = yield* siteAfter(versions, config);
        expect(yield* Effect.flip(site.run(publish({ source: two })))).toMatchObject(refusal);
        expect((yield* site.run(publish({ source: one }))).warnings).toEqual([]);
      }),
    );

    it.effect("are refused in a promotion unless it is forced, and a rollback warns", () =>
      Effect.gen(function* () {
        const site = yield* siteAfter(versions, config);
        const release = yield* site.publish(two, { channel: "next" });
        for (const dryRun of [true, false]) {
          expect(yield* Effect.flip(site.run(promote({ release, dryRun })))).toMatchObject(refusal);
        }
        expect(yield* site.answers("/a")).toEqual({ "/a": "1" });
        expect((yield* site.run(promote({ release, force: true }))).warnings).toEqual([warning]);
        const { warnings } = yield* site.run(rollback());
        expect(warnings).toEqual(versions.length === 1 ? [warning] : []);
      }),
    );
  });
});

const switches = {
  rollback: () => rollback(),
  promote: (ids) => promote({ release: ids[1] }),
  publish: () => publish({ source: { a: "4" } }),
};

describe.each(Object.entries(switches))("%s", (_, operation) => {
  const threeReleases = siteAfter([{ a: "1" }, { a: "2" }, { a: "3" }]);

  it.effect("succeeds if the reply to every attempt at the switch is lost", () =>
    Effect.gen(function* () {
      const site = yield* threeReleases;
      site.observed.after = (call) => (isSwitch(call) ? r2Error(10001, call) : undefined);
      const { release } = yield* elapse(site.run(operation(site.ids)), 5000);
      expect(release).not.toBe(site.ids[2]);
      expect(yield* site.live).toBe(release);
    }),
  );

  it.effect("succeeds if the reply is lost and another publish follows at once", () =>
    Effect.gen(function* () {
      const site = yield* threeReleases;
      let switchedTo;
      site.observed.after = Effect.fnUntraced(function* (call) {
        if (!isSwitch(call) || switchedTo) return;
        switchedTo = yield* site.live;
        yield* Effect.orDie(site.publish({ a: "rival" }));
        yield* r2Error(10001, call);
      });
      expect((yield* elapse(site.run(operation(site.ids)))).release).toBe(switchedTo);
    }),
  );

  it.effect("says to which release it may have switched if the bucket then stays silent", () =>
    Effect.gen(function* () {
      const site = yield* threeReleases;
      const { observed } = site;
      observed.after = (call) => (observed.calls.some(isSwitch) ? r2Error(10001, call) : undefined);
      const error = yield* Effect.flip(elapse(site.run(operation(site.ids)), 5000));
      const release = yield* site.live;
      expect(error).toMatchObject({ _tag: "SwitchUnknownError", channel: "production", release });
      expect(error.message).toContain(`may have switched to release ${release}`);
    }),
  );

  it.effect("fails plainly if the bucket refuses the switch", () =>
    Effect.gen(function* () {
      const site = yield* threeReleases;
      site.observed.before = (call) => (isSwitch(call) ? r2Error(10002, call) : undefined);
      expect((yield* Effect.flip(site.run(operation(site.ids))))._tag).toBe("StorageError");
      expect(yield* site.live).toBe(site.ids[2]);
    }),
  );
});

it.effect.each([
  ["after", isSwitch, "has switched"],
  ["before", isSwitch, "may have switched"],
  ["before", ({ operation }: Call) => operation === "delete", "has switched"],
] as const)("Ctrl-C at the switch says what became of it (%#)", ([moment, isCall, said]) =>
  Effect.gen(function* () {
    const site = yield* siteAfter([{ a: "1" }, { a: "2" }]);
    const reached = yield* Latch.make();
    site.observed[moment] = (call) =>
      isCall(call) ? Effect.andThen(reached.open, Effect.never) : undefined;
    const warnings: string[] = [];
    const running = yield* Effect.forkChild(
      site.run(rollback({ onWarning: (text) => warnings.push(text) })),
    );
    yield* reached.await;
    yield* Fiber.interrupt(running);
    expect(warnings).toEqual([expect.stringContaining(`${said} to release ${site.ids[0]}`)]);
  }),
);

const damages = {
  missing: (site, key) => site.store.delete([key]),
  shorter: (site, key) => site.put(key, ""),
  flipped: Effect.fnUntraced(function* (site, key) {
    const { body } = yield* site.store.get(key);
    const bytes = new Uint8Array(yield* Effect.promise(() => new Response(body).arrayBuffer()));
    bytes[bytes.length - 1] ^= 1;
    yield* site.put(key, bytes);
  }),
};

describe.each(Object.entries(damages))("a stored object that is %s", (_, damage) => {
  const lingers = { releases: { linger: ["/:name.js"] } };
  const versions = [{ "1.js": "one" }, { "2.js": "two" }, { "3.js": "three" }];
  const repair = publish({ source: versions[2], repair: true });

  it.effect("stops a rollback and a promotion, which name its files", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "old", "b/twin": "old", c: "c" }, { a: "new" }]);
      yield* damage(site, contentKey("old"));
      const operations = [rollback(), rollback({ dryRun: true }), promote({ release: site.first })];
      for (const operation of operations) {
        const { reason, message } = yield* Effect.flip(site.run(operation));
        expect([reason, message]).toEqual([
          "damaged",
          expect.stringMatching(/2 files .*:\n {2}\/a\n {2}\/b\/twin\nThe channel was not moved/),
        ]);
      }
      expect(yield* site.answers("/a")).toEqual({ "/a": "new" });

      expect((yield* site.run(rollback({ force: true }))).warnings).toHaveLength(1);
      expect(yield* site.answers("/c")).toEqual({ "/c": "c" });
    }),
  );

  it.effect("is replaced by a repair, compressed copies too", () =>
    Effect.gen(function* () {
      const source = { "a.txt": "words ".repeat(100) };
      const site = yield* siteAfter([source], { precompressed: ["gzip"] });
      for (const name of yield* keysIn(site.store, "content")) {
        yield* damage(site, `${TOP}content/${name}`);
      }
      const { repaired } = yield* site.run(publish({ source, repair: true }));
      expect(repaired).toEqual(["a.txt", "a.txt.gz"]);
      expect(yield* site.answers("/a.txt")).toEqual({ "/a.txt": source["a.txt"] });
      const again = yield* site.run(publish({ source, repair: true }));
      expect(again).toMatchObject({ uploaded: [], warnings: [], release: again.previous });
    }),
  );

  it.effect("is rebuilt by a repair if it is a page of lingering files", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter(versions, lingers);
      yield* damage(site, `${TOP}pages/${(yield* site.channel).lingering[0][1]}`);
      expect(yield* site.answers("/1.js")).toEqual({ "/1.js": "500" });
      yield* site.run(repair);
      expect(yield* site.answers("/1.js", "/2.js")).toEqual({ "/1.js": "one", "/2.js": "two" });
      yield* site.run(prune());
    }),
  );

  it.effect("is given up by a repair if no history or folder can restore it", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter(versions, lingers);
      yield* damage(site, contentKey("one"));
      expect((yield* site.run(repair)).warnings.at(-1)).toMatch(/stop lingering.\n {2}1.js$/);
      expect(yield* site.answers("/1.js", "/2.js")).toEqual({ "/1.js": "404", "/2.js": "two" });

      yield* damage(site, `${TOP}pages/${(yield* site.channel).lingering[0][1]}`);
      expect((yield* site.run(repair)).warnings.at(-1)).toMatch(/cannot be rebuilt/);
      expect(yield* site.answers("/2.js", "/3.js")).toEqual({ "/2.js": "404", "/3.js": "three" });
    }),
  );

  it.effect("is replaced by a repair if it is the live release's record", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter(versions);
      yield* damage(site, `${TOP}releases/${site.ids[2]}`);
      const { release } = yield* site.run(repair);
      expect((yield* site.run(listReleases())).releases[0]).toMatchObject({
        id: release,
        files: 1,
      });
      expect(release).not.toBe(site.ids[2]);
    }),
  );

  it.effect("is noticed without a repair if it is a site file, which every request needs", () =>
    Effect.gen(function* () {
      const _headers = "/*\n  X-Note: yes\n";
      const site = yield* siteAfter([{ _headers }, { _headers, a: "a" }], {
        siteFiles: "cloudflare",
      });
      yield* damage(site, contentKey(_headers));
      expect((yield* Effect.flip(site.run(rollback()))).message).toContain("/_headers");
      yield* site.publish({ _headers, b: "b" });
      expect(yield* site.answers("/b")).toEqual({ "/b": "b" });
    }),
  );

  it.effect("stops a prune, which names the release, if it is a page of a kept release", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "a" }]);
      yield* damage(site, `${TOP}pages/${(yield* site.channel).pages[0][1]}`);
      yield* site.publish({ b: "b" });
      const { key } = yield* Effect.flip(site.run(prune()));
      expect(key).toBe(`${TOP}releases/${site.first}`);
      yield* site.store.delete([key]);
      expect((yield* site.run(prune())).kept).toHaveLength(1);
    }),
  );

  it.effect("is written again if it is an old page that a new release shares", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "a" }]);
      const [page] = yield* keysIn(site.store, "pages");
      yield* site.publish({ a: "a", b: "b" });
      yield* damage(site, `${TOP}pages/${page}`);
      yield* site.publish({ a: "a" });
      expect(yield* site.answers("/a")).toEqual({ "/a": "a" });
    }),
  );
});

describe("a new release carries over", () => {
  const preserving = { publish: { preserve: ["/downloads{/*path}"] }, precompressed: ["gzip"] };
  const first = { a: "a", "downloads/x.txt": "x".repeat(300), "downloads/y.txt": "y".repeat(300) };

  it.effect("the files behind a link that leads nowhere", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ "media/a": "a", "media2/b": "b", file: "file" }]);
      const source = scratch({ new: "new" });
      for (const name of ["media", "file"]) symlinkSync("nowhere", join(source, name));
      expect((yield* elapse(site.run(publish({ source })))).deleted).toEqual(["media2/b"]);
      expect(yield* site.answers("/media/a", "/file")).toEqual({
        "/media/a": "a",
        "/file": "file",
      });
    }),
  );

  it.effect("preserved files with their copies, but no copy of a replaced file", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([first], preserving);
      const source = { b: "b", "downloads/y.txt": "short" };
      const id = yield* site.publish(source);
      expect(yield* site.publish(source)).toBe(id);
      const found = yield* site.answers("/a", "/downloads/x.txt.gz", "/downloads/y.txt.gz");
      expect(Object.values(found).map((text) => text === "404")).toEqual([true, false, true]);
    }),
  );

  it.effect("the site's preserved files into a new preview", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([first], preserving);
      const release = yield* site.publish({ b: "b" }, { channel: "next" });
      expect((yield* site.run(promote({ release }))).warnings).toEqual([]);
      expect(yield* site.names("/downloads/")).toEqual(["x.txt", "x.txt.gz", "y.txt", "y.txt.gz"]);
    }),
  );

  it.effect("into an older preview, the preserved files that the site has gained or changed", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([first], preserving);
      yield* site.publish({ a: "a", "downloads/own.txt": "own" }, { channel: "next" });
      yield* TestClock.adjust("1 hour");
      yield* site.publish({ a: "a", "downloads/x.txt": "new" });
      const changed = yield* site.publish({ a: "a", "downloads/z.txt": "z" });
      const release = yield* site.publish({ a: "a" }, { channel: "next" });
      expect(release).not.toBe(changed);
      expect(yield* site.publish({ a: "a" }, { channel: "next" })).toBe(release);
      expect((yield* site.run(promote({ release }))).warnings).toEqual([]);
      expect(yield* site.names("/downloads/")).toEqual([
        "own.txt",
        "x.txt",
        "y.txt",
        "y.txt.gz",
        "z.txt",
      ]);
      expect(yield* site.answers("/downloads/x.txt")).toEqual({ "/downloads/x.txt": "new" });
    }),
  );

  it.effect("preserved files that stop a promotion, and do not stop a rollback", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "old" }, first], preserving);
      const confirm = () => Effect.succeed(false);
      const error = yield* Effect.flip(site.run(promote({ release: site.ids[0], confirm })));
      expect([error.reason, yield* site.live]).toEqual(["preserved", site.ids[1]]);
      expect((yield* site.run(rollback({ confirm }))).release).toBe(site.ids[0]);
    }),
  );

  it.effect("nothing from a damaged manifest, unless it is forced to lose preserved files", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([first], preserving);
      yield* damages.missing(site, `${TOP}pages/${(yield* site.channel).pages[0][1]}`);
      const source = { b: "b" };
      expect((yield* Effect.flip(site.run(publish({ source })))).reason).toBe("damaged");
      yield* site.run(publish({ source, force: true }));
      expect(yield* site.answers("/b")).toEqual({ "/b": "b" });
    }),
  );

  it.effect("preserved files that a rollback warns of losing", () =>
    Effect.gen(function* () {
      const site = yield* siteAfter([{ a: "old" }, first], preserving);
      expect((yield* site.run(rollback())).warnings).toEqual([
        expect.stringMatching(/preserved .*\n {2}\/downloads\/x.txt\n {2}\/downloads\/y.txt$/),
      ]);
    }),
  );
});

it.effect("a rollback names the files that linger, and the command that removes them", () =>
  Effect.gen(function* () {
    const site = yield* siteAfter([{ "a.js": "a" }, { "secret.js": "s", "secret.txt": "s" }], {
      releases: { linger: ["/:name.js"] },
    });
    const result = yield* site.run(rollback());
    expect(result.lingering).toEqual(["/secret.js"]);
    expect(describeRollback(result)).toMatch(/1 file .* 7 days:\n {2}\/secret.js\n.* remove PATH/);
  }),
);

it.effect("no copy lingers beside its original once compression is turned off", () =>
  Effect.gen(function* () {
    const releases = { linger: ["/*path"] };
    const source = { "a.txt": "words ".repeat(100) };
    const site = yield* siteAfter([source], { releases, precompressed: ["gzip"] });
    yield* site.publish(source, { config: { releases } });
    expect((yield* site.channel).lingering).toEqual([]);
  }),
);

it.effect.each([
  "",
  "sweeps/",
  "drafts/",
  "releases/",
  "channels/",
  "sweeps/.keep",
  "drafts/.keep",
])("an empty object .__releases__/%s is ignored", (name) =>
  Effect.gen(function* () {
    const site = yield* siteAfter([{ a: "1" }]);
    yield* site.put(TOP + name, "");
    for (const operation of [
      publish({ source: { a: "2" } }),
      rollback(),
      prune(),
      listReleases(),
    ]) {
      expect((yield* site.run(operation)).warnings).toEqual([]);
    }
  }),
);

it.effect("a damaged sweep holds a publish up until it expires", () =>
  Effect.gen(function* () {
    const site = yield* siteAfter([{ a: "1" }]);
    yield* site.put(`${TOP}sweeps/junk`, "junk");
    const { warnings } = yield* elapse(site.run(publish({ source: { a: "2" } })), 500);
    expect(warnings).toEqual([expect.stringMatching(/^waiting for a prune/)]);
  }),
);

it.effect("on a store that ignores If-Match, racing publishes warn and the loser fails", () =>
  Effect.gen(function* () {
    const site = yield* siteAfter([{ a: "old" }]);
    const put = (key, body) =>
      Effect.delay(site.store.put(key, body), key === CHANNEL_KEY ? 500 : 0);
    const warnings: string[] = [];
    const racers = ["one", "two"].map((a) =>
      onReleases(
        { ...site.store, put },
        {},
        publish({ source: { a }, onWarning: (text) => warnings.push(text) }),
      ).pipe(Effect.match({ onSuccess: () => a, onFailure: ({ message }) => message })),
    );
    const ends = yield* elapse(Effect.all(racers, { concurrency: 2 }), 10);
    expect(warnings).toEqual(Array(2).fill(expect.stringContaining("ignores If-Match")));
    expect(ends.sort()).toEqual([
      expect.stringMatching(/^The channel .* another command wrote over that/),
      (yield* site.answers("/a"))["/a"],
    ]);
  }),
);

it.effect('under modified: "mtime", a date moves on with the bytes, and only with them', () =>
  Effect.gen(function* () {
    const site = yield* siteAfter([{ other: "" }], { modified: "mtime" });
    const dateAfter = Effect.fnUntraced(function* (a: string, onDisk: string) {
      yield* site.publish({ a }, { modified: Date.parse(onDisk) });
      yield* TestClock.adjust("1 day");
      return new Date((yield* site.get("/a")).headers["last-modified"]).toISOString().slice(0, 10);
    });
    expect(yield* dateAfter("1", "2020-05-05")).toBe("2020-05-05");
    expect(yield* dateAfter("1", "2021-05-05")).toBe("2020-05-05");
    expect(yield* dateAfter("2", "2020-05-05")).toBe("2026-01-04");
    expect(yield* dateAfter("3", "2020-05-05")).toBe("2026-01-05");
    expect(yield* dateAfter("4", "2030-01-01")).toBe("2026-01-06");
    yield* site.publish({ a: "4", b: "b" });
    expect(yield* dateAfter("4", "2030-01-01")).toBe("2026-01-06");
  }),
);

it.effect.each([
  [{ releases: false }, rollback(), "invalid-option"],
  [{ releases: false }, prune(), "invalid-option"],
  [{ publish: { folder: false } }, prune(), "read-only"],
  [{}, rollback({ channel: "../x" }), "invalid-option"],
  [{}, removeChannel({ channel: "production" }), "served-channel"],
])("the library refuses before any call, as the command does (%#)", ([config, operation, reason]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(onReleases({}, config, operation));
    expect(error).toMatchObject({ _tag: "RefusedError", reason });
  }),
);
