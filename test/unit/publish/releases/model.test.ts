// Publishers, pruners and readers on one bucket, in an order that a seed decides.
import { hash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import * as TestClock from "effect/testing/TestClock";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import {
  promote,
  removeChannel,
  rollback,
} from "../../../../src/publish/releases/channel-operations.ts";
import { prune } from "../../../../src/publish/releases/prune.ts";
import { observeBucket, r2Error } from "../../../support/observed-bucket.ts";
import { runs } from "../../../support/property.ts";
import { onReleases, publishInto } from "../../../support/releases.ts";
import { elapse, makeSite, sha256 } from "../../../support/site.ts";

const MAX_AGE = 2;
const TOP = ".__releases__/";
const CHANNELS = ["production", "production", "production", "next"];
const NAMES = ["README", "a", "b", "c.js", "d.js"];
const config = {
  releases: {
    maxAge: MAX_AGE,
    keep: 1,
    previewHost: ":channel.preview.test",
    linger: ["/:name.js"],
  },
  listings: { checksums: true, readme: true },
};

// The real one answers from another thread, at a moment that no seed decides.
beforeAll(() => {
  vi.spyOn(crypto.subtle, "digest").mockImplementation(
    async (_, data) => new Uint8Array(hash("sha256", data as Uint8Array, "buffer")).buffer,
  );
});
afterAll(() => vi.restoreAllMocks());

const chance = (odds: number) => Effect.map(Random.next, (value) => value < odds);
const below = (limit: number) => Effect.map(Random.next, (value) => Math.floor(value * limit));
const oneOf = <A>(items: A[]) => Effect.map(below(items.length), (at) => items[at]);
const pause = (most: number) => Effect.flatMap(below(most), Effect.sleep);

/** Few contents, so that a publish often needs what a prune is removing. */
const someFiles = Effect.gen(function* () {
  const files: Record<string, string> = {};
  for (const name of NAMES) if (yield* chance(0.8)) files[name] = `${name}-${yield* below(4)}`;
  return files;
});

/** A bucket that is checked after every write, by a reader that shares no code with the real one. */
const watchedStore = Effect.gen(function* () {
  const inner = yield* makeMemoryBucket();
  const texts = new Map<string, string>();
  const problems: string[] = [];
  /** What each channel has named, with each file's hash. */
  const moves: Array<{
    channel: string;
    at: number;
    id: string | null;
    files: Record<string, string>;
  }> = [];
  const bodyOf = (text: string) => JSON.parse(text.slice(text.indexOf("\n")));

  function filesOf(key: string, index: string[][]) {
    const rows = index.flatMap(([, page]) => {
      const text = texts.get(`${TOP}pages/${page}`);
      if (text === undefined) problems.push(`${key} has lost a page`);
      return text === undefined ? [] : JSON.parse(text).rows;
    });
    for (const [path, content] of rows) {
      if (!texts.has(`${TOP}content/${content}`)) problems.push(`${key} has lost ${path}`);
    }
    return Object.fromEntries(rows);
  }

  function check(written: string | undefined, at: number) {
    for (const [key, text] of texts) {
      const [, area, name] = key.split("/");
      if (area !== "channels" && area !== "releases") continue;
      const { release: id, pages, lingering = [] } = bodyOf(text);
      const files = filesOf(key, pages);
      filesOf(key, lingering);
      if (id && !texts.has(`${TOP}releases/${id}`)) problems.push(`${key} has lost its release`);
      if (area === "channels" && key === written) moves.push({ channel: name, at, id, files });
    }
  }

  const store = {
    ...inner,
    put: Effect.fnUntraced(function* (key, body, options) {
      const result = yield* inner.put(key, body, options);
      if (result) texts.set(key, Buffer.from(body).toString());
      if (result) check(key, yield* Clock.currentTimeMillis);
      return result;
    }, Effect.uninterruptible),
    delete: Effect.fnUntraced(function* (keys) {
      yield* inner.delete(keys);
      for (const key of keys) texts.delete(key);
      check(undefined, 0);
    }, Effect.uninterruptible),
  };
  const ids = () =>
    [...texts.keys()].filter((key) => key.includes("/releases/")).map((key) => key.split("/")[2]);
  return { store, problems, moves, ids };
});

/** One run of a command. Its calls are slow, fail before or after they act, and may stop for good. */
const unreliable = Effect.fnUntraced(function* (store, unseen: string | undefined) {
  let callsLeft = (yield* chance(0.15)) ? yield* below(30) : Infinity;
  const { bucket, observed } = observeBucket(store);
  observed.before = Effect.fnUntraced(function* (call) {
    if (callsLeft-- <= 0) yield* r2Error(10002, call);
    yield* pause((yield* chance(call.operation === "delete" ? 0.5 : 0.03)) ? 30_000 : 200);
    if (yield* chance(0.02)) yield* r2Error(yield* oneOf([10001, 10058]), call);
  });
  observed.after = Effect.fnUntraced(function* (call) {
    if (yield* chance(0.02)) yield* r2Error(10001, call);
  });
  const list = (options) =>
    bucket.list(options.prefix === `${TOP}${unseen}/` ? { prefix: "none" } : options);
  return { ...bucket, list };
});

/** `unseen` takes half of the guard out: nobody finds the drafts, or the sweeps. */
const simulate = Effect.fnUntraced(function* (unseen?: "drafts" | "sweeps") {
  const { store, problems, moves, ids } = yield* watchedStore;
  const seen = { published: 0, failed: 0, moved: 0, pruned: 0, answers: 0 };
  const attempt = (command) =>
    Effect.flatMap(unreliable(store, unseen), command).pipe(
      Effect.catch(() => Effect.sync(() => seen.failed++)),
    );

  const publishOnce = attempt(
    Effect.fnUntraced(function* (bucket) {
      const [files, channel] = [yield* someFiles, yield* oneOf(CHANNELS)];
      const id = yield* publishInto(bucket, files, { config, channel });
      const hashes = Object.fromEntries(
        Object.entries(files).map(([name, text]) => [name, sha256(text)]),
      );
      const wentLive = (move) =>
        move.channel === channel && move.id === id && isDeepStrictEqual(move.files, hashes);
      if (!moves.some(wentLive)) problems.push(`${id} was said to be live`);
      seen.published++;
    }),
  );
  const moveOnce = attempt(
    Effect.fnUntraced(function* (bucket) {
      const channel = yield* oneOf(CHANNELS);
      const promotion = promote({ channel, release: (yield* oneOf(ids())) ?? "none" });
      yield* onReleases(
        bucket,
        config,
        yield* oneOf([
          promotion,
          promotion,
          rollback({ channel }),
          removeChannel({ channel: "next" }),
        ]),
      );
      seen.moved++;
    }),
  );
  const pruneOnce = attempt(
    Effect.fnUntraced(function* (bucket) {
      const { removed } = yield* onReleases(bucket, config, prune());
      seen.pruned += removed.length;
    }),
  );

  const isolate = Effect.gen(function* () {
    const site = yield* makeSite({}, config, { store });
    let hasFailed = false;
    // Never twice in a row, so that each fault is within what a retry covers.
    site.observed.before = Effect.fnUntraced(function* (call) {
      yield* pause(300);
      hasFailed = !hasFailed && (yield* chance(0.05));
      if (hasFailed) yield* r2Error(10001, call);
    });
    for (let visits = 0; visits < 12; visits++) {
      yield* pause(visits % 3 === 0 ? 15_000 : 1000);
      const channel = yield* oneOf(CHANNELS);
      const name = yield* oneOf([...NAMES, "", "?format=sha256"]);
      const from = (yield* Clock.currentTimeMillis) - MAX_AGE * 1000;
      const { status, text } = yield* site.get(`https://${channel}.preview.test/${name}`);
      const all = [
        { at: -Infinity, id: null, files: {} },
        ...moves.filter((move) => move.channel === channel),
      ];
      const recent = all.slice(all.findLastIndex(({ at }) => at < from));
      if (!recent.some((move) => explains(move, name, status, text))) {
        problems.push(`/${name} on ${channel} was ${status}: ${text.slice(0, 200)}`);
      }
      seen.answers++;
    }
  }).pipe(Effect.scoped);

  const often = (action, gap: number, times: number) =>
    Effect.replicateEffect(Effect.andThen(pause(gap), action), times, { discard: true });
  const writers = Effect.all(
    [
      often(publishOnce, 40_000, 7),
      often(publishOnce, 40_000, 7),
      often(moveOnce, 60_000, 5),
      often(pruneOnce, 10_000, 3),
      often(pruneOnce, 60_000, 2),
    ],
    { concurrency: "unbounded" },
  );
  yield* Effect.all([writers, often(isolate, 1, 5), often(isolate, 60_000, 3)], {
    concurrency: "unbounded",
  });
  return { problems, seen };
});

/** Whether this one release would give the whole answer. */
function explains({ id, files }, name: string, status: number, text: string) {
  if (id === null) return status === 404;
  if (name === "?format=sha256") {
    const lines = Object.entries(files).map(([path, content]) => `${content}  ${path}`);
    return (
      status === 200 && isDeepStrictEqual(text.split("\n").filter(Boolean).sort(), lines.sort())
    );
  }
  if (name === "") {
    const readme = text.match(/README-\d/)?.[0];
    const shown = new Set(text.match(/\b[\da-f]{64}\b/g));
    return (
      status === 200 &&
      (readme && sha256(readme)) === files.README &&
      isDeepStrictEqual(shown, new Set(Object.values(files)))
    );
  }
  if (files[name]) return status === 200 && sha256(text) === files[name];
  return status === 404 || (status === 200 && name.endsWith(".js") && text.startsWith(name));
}

const run = (seed: number, unseen?: "drafts" | "sweeps") =>
  Effect.andThen(TestClock.setTime(Date.parse("2026-01-01")), elapse(simulate(unseen), 100)).pipe(
    Random.withSeed(seed),
    Effect.provide(TestClock.layer()),
    Effect.runPromise,
  );

const { seed: firstSeed, numRuns } = runs(10);
const seeds = Array.from({ length: numRuns }, (_, n) => firstSeed * 1000 + n);

it(
  "no reader gets a mixture or a hole, and nothing that is named is removed",
  { timeout: numRuns * 6000 },
  async () => {
    const totals = { published: 0, failed: 0, moved: 0, pruned: 0, answers: 0 };
    for (const seed of seeds) {
      const { problems, seen } = await run(seed);
      expect(problems.slice(0, 3), `seed ${seed}`).toEqual([]);
      for (const name of Object.keys(totals)) totals[name] += seen[name];
    }
    for (const [name, total] of Object.entries(totals))
      expect(total, name).toBeGreaterThan(numRuns);
  },
);

it.each(["drafts", "sweeps"] as const)("finds lost content if the %s go unseen", async (unseen) => {
  let problems: string[] = [];
  for (let seed = 0; seed < 100 && problems.length === 0; seed++)
    ({ problems } = await run(seed, unseen));
  expect(problems[0]).toMatch(/has lost/);
});
