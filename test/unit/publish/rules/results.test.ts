// What commands do where no rule refuses: races, previews, preserved files and unfinished work.
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, it } from "@effect/vitest";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import * as TestClock from "effect/testing/TestClock";
import { describeRollback } from "../../../../src/cli/publish/release-results.ts";
import { describeResult } from "../../../../src/cli/publish/summary.ts";
import { errorKindOf } from "../../../../src/layers/bucket/s3/client.ts";
import {
  executePublish,
  planPublish,
  prune,
  publish,
  remove,
  rollback,
} from "../../../../src/publish.ts";
import { adviceFor } from "../../../../src/publish/s3/storage-advice.ts";
import { secondOf } from "../../../../src/publish/store/release-id.ts";
import { archive } from "../../../support/archives.ts";
import { isSwitch, runSeeded, withoutChance } from "../../../support/model.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { keysIn } from "../../../support/releases.ts";
import { elapse, named } from "../../../support/site.ts";

const LONG = "text ".repeat(100);
const previewHost = ":channel.preview.test";
const isWrite = (call: string) => /^(?:put|delete)/.test(call);

/** Lets `winner` run just before the next command's first attempt at the switch. */
function beforeSwitch(site, winner) {
  site.commands.before = (call) => {
    if (!isSwitch(call)) return undefined;
    site.commands.before = () => undefined;
    return Effect.orDie(site.inProject(winner));
  };
}

describe("a whole publish that loses its race to --into", () => {
  const raced = Effect.fnUntraced(function* (config, options = {}) {
    const site = yield* archive(config);
    yield* site.publish({ "index.html": "old" });
    beforeSwitch(site, publish({ source: named("app.tgz"), into: "/v1" }));
    const result = yield* Effect.result(site.publish({ "index.html": "new" }, options));
    return { result, answers: yield* site.answers("/", "/v1/app.tgz") };
  });

  it.effect("plans again, and keeps the job's preserved version", () =>
    Effect.gen(function* () {
      const { result, answers } = yield* raced({ publish: { preserve: ["/v1/*path"] } });
      expect(result.success).toMatchObject({ replaced: ["index.html"], preserved: 1 });
      expect(answers).toEqual(["new", "app.tgz"]);
    }),
  );

  it.effect("meets the same rules, and even with force drops nothing that it has not seen", () =>
    Effect.gen(function* () {
      const [plain, forced] = [yield* raced({}), yield* raced({}, { force: true })];
      expect(plain.result.failure.reason).toBe("added-to");
      expect(forced.result.failure.message).toMatch(/\/v1\/app.tgz\nRun it again/);
      for (const { answers } of [plain, forced]) expect(answers).toEqual(["old", "app.tgz"]);
    }),
  );

  it.effect("fails if it lost to a whole publish too", () =>
    Effect.gen(function* () {
      const site = yield* archive({ publish: { preserve: ["/v1/*path"] } });
      const plan = yield* site.command(planPublish({ source: { a: "mine" } }));
      yield* site.publish({ b: "theirs" });
      yield* site.add("/v1", ["a"]);
      expect((yield* Effect.flip(site.command(executePublish(plan))))._tag).toBe(
        "ChannelMovedError",
      );
    }),
  );
});

it.effect("remove reports only what it took, if a job replaces a file meanwhile", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    yield* site.add("/d", ["a", "b"]);
    beforeSwitch(site, publish({ source: { b: "new" }, into: "/d" }));
    expect((yield* site.remove("/d")).deleted).toEqual(["d/a"]);
    expect(yield* site.answers("/d/a", "/d/b")).toEqual(["404", "new"]);
  }),
);

it.effect("the id of a discarded release is never used again", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    // Releases that are made within one second take the seconds to come.
    for (let n = 0; n < 30; n++) yield* site.inProject(publish({ source: { [n]: "" }, into: "/" }));
    const { release } = yield* site.inProject(publish({ source: named("a"), into: "/v1" }));
    beforeSwitch(site, rollback());
    site.commands.takeCalls();
    const recorded = () =>
      site.commands.takeCalls().filter((call) => call.startsWith("put .__releases__/releases/"));
    yield* site.remove("/v1");
    const discarded = recorded();
    expect([discarded.length, (yield* keysIn(site.store, "releases")).at(-1)]).toEqual([
      1,
      release,
    ]);
    yield* site.add("/v2", ["a"]);
    expect(recorded()).not.toEqual(discarded);
  }),
);

describe("40 --into jobs at once", () => {
  withoutChance();
  const jobs = Effect.gen(function* () {
    const site = yield* archive();
    const lastWrite = new Map<string, number>();
    site.commands.before = Effect.fnUntraced(function* (call) {
      yield* Effect.sleep(yield* Random.nextBetween(30, 70));
      if (call.operation !== "put") return;
      const now = yield* Clock.currentTimeMillis;
      if (now - (lastWrite.get(call.key) ?? 0) < 1000) return yield* r2Error(10058, call);
      lastWrite.set(call.key, now);
    });
    const job = Effect.fnUntraced(function* (n: number) {
      const { release } = yield* site.inProject(publish({ source: { a: `${n}` }, into: `/v${n}` }));
      return secondOf(release) - (yield* Clock.currentTimeMillis) / 1000;
    });
    const ahead = yield* Effect.forEach(Array(40).keys(), job, { concurrency: "unbounded" });
    return { calls: site.commands.takeCalls().length, ahead: Math.max(...ahead) };
  }).pipe(Effect.scoped);

  it("make 4,000 calls at most, and their ids stay near the time", async () => {
    const { calls, ahead } = await runSeeded(1, jobs);
    expect(calls).toBeLessThanOrEqual(4000);
    expect(ahead).toBeLessThan(30);
  });
});

it.effect("prune with staging's config leaves production its history", () =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: { keep: 2 } });
    const staging = { releases: { channel: "staging", keep: 1, maxAge: 0 } };
    for (const a of ["good", "bad"]) yield* site.publish({ a });
    for (const a of ["1", "2"]) yield* site.command(publish({ source: { a } }), staging);
    yield* TestClock.adjust("1 hour");
    expect((yield* site.command(prune(), staging)).removed).toHaveLength(1);
    yield* site.command(rollback());
    expect(yield* site.answers("/a")).toEqual(["good"]);
  }),
);

it.effect("a rollback says what it takes away, and the last one names the limit", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    yield* site.publish(["index.html"]);
    yield* site.add("/v1", ["app.tgz"]);
    const result = yield* site.command(rollback());
    expect(describeRollback(result)).toMatch(/takes away 1 file:\n {2}\/v1\/app.tgz/);
    expect(result.warnings).toEqual([expect.stringContaining("that --into or an import added")]);
    expect((yield* Effect.flip(site.command(rollback()))).message).toContain(
      "100 releases at most",
    );
  }),
);

it.effect("remove also takes a file off each preview that has its bytes", () =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: { previewHost, linger: ["/*path"] } });
    const files = { "index.html": "home", "d/oops.csv": "secret" };
    for (const channel of [undefined, "same", "dropped", "named"])
      yield* site.publish(files, { channel });
    yield* site.alias("/short", "/d", { channel: "same" });
    yield* site.publish({ "index.html": "home" }, { channel: "dropped" });
    yield* site.publish({ ...files, "d/oops.csv": "other" }, { channel: "other" });
    yield* site.command(publish({ source: files }), { releases: { channel: "staging" } });
    const everywhere = site.answers(
      ...["production", "same", "dropped", "named", "other", "staging"].map(
        (channel) => `https://${channel}.preview.test/d/oops.csv`,
      ),
    );

    expect((yield* site.remove("/d/oops.csv", { channel: "named" })).previews).toEqual([]);
    const previews = ["dropped", "same"];
    expect(yield* site.remove("/d/oops.csv", { dryRun: true })).toMatchObject({ previews });
    expect(yield* everywhere).toEqual(["secret", "secret", "secret", "404", "other", "secret"]);
    expect(yield* site.remove("/d/oops.csv")).toMatchObject({ previews });
    expect(yield* everywhere).toEqual(["404", "404", "404", "404", "other", "secret"]);
  }),
);

it.effect("a preview's other bytes at an immutable path do not bind the site", () =>
  Effect.gen(function* () {
    const site = yield* archive({ immutable: ["/v2/*path"] });
    yield* site.publish(["index.html"]);
    yield* site.add("/v2", { a: "trial" }, { channel: "next" });
    yield* site.add("/v2", { a: "final" });
    yield* site.remove("/v2");
    expect((yield* site.add("/v2", { a: "final" })).added).toEqual(["v2/a"]);
  }),
);

describe.each([
  ["a plain bucket", false],
  ["releases", true],
])("on %s", (_, releases) => {
  it.effect("immutable never covers a source map", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases, immutable: ["/assets/*path"] });
      for (const map of ["one", "two"])
        yield* site.publish({ "assets/a.js": "", "assets/a.js.map": map });
      const caching = (path) =>
        Effect.map(site.get(path), ({ headers }) => headers["cache-control"]);
      expect(yield* caching("/assets/a.js.map")).toBe("no-cache");
      expect(yield* caching("/assets/a.js")).toContain("immutable");
    }),
  );

  it.effect("replace makes a preserved path match the folder, and no path around it", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases, publish: { preserve: ["/docs/:version/*path"] } });
      yield* site.add("/docs/2.9", ["a", "b", "wrong"], releases ? { alias: "/latest" } : {});
      expect((yield* site.add("/docs/2.9", ["a", "b"], { replace: true })).deleted).toEqual([
        "docs/2.9/wrong",
      ]);
      expect((yield* site.add("/docs", ["index.html"], { replace: true })).deleted).toEqual([]);
      expect((yield* Effect.flip(site.publish(["a"], { replace: true }))).reason).toBe(
        "invalid-option",
      );
      if (releases) expect(yield* site.answers("/latest/a")).toEqual(["307 /docs/2.9/a"]);
    }),
  );

  it.effect("the summary counts what preserve kept", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases, publish: { preserve: ["/v:rest{/*path}"] } });
      yield* site.publish(["index.html", "video.mp4"]);
      const result = yield* site.publish(["index.html"], { delete: true });
      expect(describeResult(result, { to: "", basePath: "", dryRun: false })).toContain(
        '"publish.preserve" keeps 1 file that the folder does not have.',
      );
    }),
  );

  it.effect("a preserved a.csv.gz of the site's own stays while a.csv does not change", () =>
    Effect.gen(function* () {
      const site = yield* archive({
        releases,
        precompressed: ["gzip"],
        publish: { preserve: ["/data/*path"] },
      });
      const own = gzipSync(LONG, { level: 0 });
      yield* site.add("/data", { "a.csv.gz": own });
      yield* TestClock.adjust("1 minute");
      yield* site.add("/data", { "a.csv": LONG, "a.csv.gz": own });
      expect(yield* site.publish({ "data/a.csv": LONG }, { delete: true })).toMatchObject({
        uploaded: [],
        deleted: [],
      });
    }),
  );

  it.effect("publish with dryRun changes nothing", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases });
      expect(yield* site.publish(["a"], { dryRun: true })).toMatchObject({ added: ["a"] });
      expect(site.commands.takeCalls().filter(isWrite)).toEqual([]);
    }),
  );

  it.effect("a bucket lock is not retried, and running again is not advised", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases });
      site.commands.before = (call) =>
        call.operation === "put" && /^a$|content/.test(call.key) ? r2Error(10069, call) : undefined;
      const { message, result } = yield* Effect.flip(site.publish(["a"]));
      expect([message, result.retries]).toEqual(["1 file did not go up.", 0]);
    }),
  );
});

it.each([403, 409])(
  "over S3, a lock's %i is permanent, and the advice names the lock",
  (status) => {
    expect(errorKindOf(status, "ObjectLockedByBucketPolicy")).toBe("permanent");
    expect(adviceFor(`HTTP ${status} ObjectLockedByBucketPolicy`)).toMatch(/bucket lock/);
  },
);

describe("on a plain bucket", () => {
  it.effect("repair renews a copy of ours that is not of its file", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases: false, precompressed: ["gzip"] });
      yield* site.publish({ "a.js": LONG });
      yield* site.store.put("a.js.gz", gzipSync("old"), {
        customMetadata: { "copy-of": "0".repeat(64) },
      });
      expect((yield* site.publish({ "a.js": LONG }, { repair: true })).uploaded).toEqual([
        "a.js.gz",
      ]);
      const { body } = yield* site.store.get("a.js.gz");
      expect(String(gunzipSync(yield* Effect.promise(() => new Response(body).bytes())))).toBe(
        LONG,
      );
      expect((yield* site.publish({ "a.js": LONG }, { repair: true })).uploaded).toEqual([]);
    }),
  );

  it.effect("the indexes of a git or OSTree repository wait for its objects", () =>
    Effect.gen(function* () {
      const site = yield* archive({ releases: false });
      const indexes = [
        "r/summary",
        "r/summary.sig",
        "r/refs/heads/app/x86",
        "g.git/info/refs",
        "g.git/HEAD",
      ];
      site.commands.before = (call) =>
        call.key.includes("/objects/") ? r2Error(10002, call) : undefined;
      const { result } = yield* Effect.flip(site.publish([...indexes, "r/objects/ab/cd.filez"]));
      expect(result.notSent.toSorted()).toEqual(indexes.toSorted());
    }),
  );

  it.effect.each([
    ["publish", publish({ source: named("d/a", "d/b", "d/c") }), ["a", "b", "c"]],
    ["remove", remove({ path: "/d/b" }), ["a"]],
  ])(
    "%s, killed after its last write, clears the listings in its second run",
    ([, command, names]) =>
      Effect.gen(function* () {
        const site = yield* archive({ releases: false, listings: { maxAge: 3600 } });
        yield* site.publish(["d/a", "d/b"]);
        yield* site.cache("/d/?format=json");
        let isDead = false;
        site.commands.before = (call) => (isDead ? r2Error(10002, call) : undefined);
        site.commands.after = ({ operation, key }) => {
          isDead ||= isWrite(operation) && /^d\/[bc]/.test(key);
        };
        yield* site.command(command);
        const cached = site.keys(".__autoindex__/");
        expect(yield* cached).not.toEqual([]);

        Object.assign(site.commands, { before: () => undefined, after: () => undefined });
        yield* elapse(site.inProject(command));
        expect([yield* cached, yield* keysIn(site.store, "plain")]).toEqual([[], []]);
        expect(yield* site.names("/d/")).toEqual(names);
      }),
  );
});
