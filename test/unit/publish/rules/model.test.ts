// Seeded histories of every command, some at once, with no `allow` and no `force`. The bucket is read
// after each write by a reader that shares no code with the real one. No command but `remove` and
// `rollback` may take a preserved or added file, change an immutable one, or open a protected one.
import * as Effect from "effect/Effect";
import { afterEach, expect, it } from "vitest";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { promote, prune, publish, remove, rollback, setAlias } from "../../../../src/publish.ts";
import { exposesProtected } from "../../../../src/publish/rules/exposure.ts";
import * as losses from "../../../../src/publish/rules/losses.ts";
import { rules } from "../../../../src/publish/rules/rules.ts";
import { below, chance, oneOf, pause, runSeeded, withoutChance } from "../../../support/model.ts";
import { observeBucket } from "../../../support/observed-bucket.ts";
import { runs } from "../../../support/property.ts";
import { keysIn, onReleases } from "../../../support/releases.ts";
import { makeSite, sha256 } from "../../../support/site.ts";

const TOP = ".__releases__/";
const users = [{ username: "u", passwordSha256: sha256("p") }];
const configOf = (releases: boolean, closed: string) => ({
  releases: releases && { maxAge: 0, keep: 1000 },
  listings: false,
  precompressed: ["gzip"],
  immutable: ["/assets/*path"],
  publish: { preserve: ["/data/*path"] },
  auth: [{ source: `/${closed}{/*path}`, users }],
});

withoutChance();

/** A bucket, with the hash of each file that the site has now. */
const watchedStore = Effect.fnUntraced(function* (releases: boolean) {
  const inner = yield* makeMemoryBucket();
  const texts = new Map<string, string>();
  function files(): Map<string, string> {
    if (!releases) {
      const plain = [...texts].filter(([key]) => !key.startsWith(TOP));
      return new Map(plain.map(([key, text]) => [key, sha256(text)]));
    }
    const [, channel = '{"pages":[]}'] = texts.get(`${TOP}channels/production`)?.split("\n") ?? [];
    const rows = JSON.parse(channel).pages.flatMap(
      ([, page]) => JSON.parse(texts.get(`${TOP}pages/${page}`)).rows,
    );
    return new Map(rows.filter((row) => row.length > 1));
  }
  /** The bucket as one command has it. `onChange` gets the files before and after each of its writes. */
  function storeFor(onChange) {
    const watching = (call, note) =>
      Effect.tap(call, (result) =>
        Effect.sync(() => {
          const before = files();
          note(result);
          onChange(before, files());
        }),
      );
    return {
      ...inner,
      put: (key, body, options) =>
        watching(
          inner.put(key, body, options),
          (put) => put && texts.set(key, String(Buffer.from(body))),
        ),
      delete: (keys) => watching(inner.delete(keys), () => keys.map((key) => texts.delete(key))),
    };
  }
  return { inner, files, storeFor };
});

interface Job {
  run: (options: object) => Effect.Effect<unknown, unknown, unknown>;
  /** The folder that the job adds to, and so may change. */
  into?: string;
  mayTake?: boolean;
  isPromotion?: boolean;
}

const simulate = Effect.fnUntraced(function* (releases: boolean) {
  const { inner, files, storeFor } = yield* watchedStore(releases);
  const problems: string[] = [];
  const seen = { changes: 0, refusals: 0 };
  /** The last bytes that were served at each immutable path. */
  const served = new Map<string, string>();
  /** The contents that `--into` has put anywhere, and those that `remove` has taken off the site. */
  const added = new Set<string>();
  const withdrawn = new Set<string>();
  let closed = "staff";
  let made = 0;

  function check({ into, mayTake, isPromotion, run }: Job, before, after) {
    for (const [path, hash] of before) {
      if (after.get(path) === hash) continue;
      seen.changes++;
      if (run === removing) withdrawn.add(hash);
      // A plain bucket keeps nothing of a file that has gone.
      if (!releases && !after.has(path)) served.delete(path);
      const isOwn = into !== undefined && path.startsWith(into) && !path.endsWith(".gz");
      if (mayTake || isOwn || !added.has(hash)) continue;
      // A preview may bring a later version that `--into` gave it.
      if (!(isPromotion && added.has(after.get(path)))) problems.push(`lost ${path}`);
    }
    for (const [path, hash] of after) {
      if (before.get(path) === hash) continue;
      if (withdrawn.delete(hash) && isPromotion && added.has(hash))
        problems.push(`brought back ${path}`);
      if (!path.startsWith("assets/")) continue;
      if (!mayTake && (served.get(path) ?? hash) !== hash) problems.push(`changed ${path}`);
      served.set(path, hash);
    }
  }

  const whole = Effect.gen(function* () {
    const source = {
      "index.html": `${yield* below(3)}`,
      a: "a",
      b: "b",
      c: "c",
      d: "d",
      [`${closed}/pay`]: "secret",
    };
    if (yield* chance(0.6)) source["assets/app.js"] = `app ${(yield* chance(0.3)) ? 1 : 0}`;
    if (yield* chance(0.2)) source[yield* oneOf(["data/set", "data/table.csv"])] = "sample";
    const deletes = yield* chance(0.5);
    return { run: (options) => publish({ source, delete: deletes, ...options }) };
  });
  const adding = Effect.gen(function* () {
    const [into, name] = yield* oneOf([
      ["data/", "set"],
      ["data/", "table.csv.gz"],
      ["data/", "table.csv"],
      ["v1/", "app"],
    ]);
    const source = { [name]: `added ${made++}` };
    added.add(sha256(source[name]));
    // An own copy may be replaced by the job that has a new one.
    return {
      into,
      mayTake: name.endsWith(".gz"),
      run: (options) => publish({ source, into, ...options }),
    };
  });
  const removing = (options) =>
    Effect.flatMap(oneOf(["/v1", "/v1", "/data", "/assets"]), (path) =>
      remove({ path, ...options, channel: undefined }),
    );
  const promoting = (options) =>
    Effect.flatMap(keysIn(inner, "releases"), (ids) =>
      Effect.flatMap(oneOf(ids.slice(-5)), (release = "") =>
        promote({ release, ...options, channel: undefined }),
      ),
    );
  const jobs: Array<Effect.Effect<Job>> = [
    whole,
    whole,
    whole,
    adding,
    adding,
    Effect.succeed({ run: removing, mayTake: true }),
  ];
  if (releases) {
    const promotion = { run: promoting, isPromotion: true };
    const aliasing = {
      run: (options) => setAlias({ alias: "/latest", target: "/data", ...options }),
    };
    const others = [
      promotion,
      promotion,
      aliasing,
      { run: rollback, mayTake: true },
      { run: prune },
    ];
    jobs.push(...others.map((job) => Effect.succeed(job)));
  }

  const runOne = Effect.gen(function* () {
    const job = yield* yield* oneOf(jobs);
    const channel = releases && (yield* chance(0.2)) ? "next" : undefined;
    const { bucket, observed } = observeBucket(
      storeFor((before, after) => check(job, before, after)),
    );
    observed.before = () => pause(100);
    const result = yield* Effect.result(
      onReleases(bucket, configOf(releases, closed), job.run({ channel })),
    );
    if (result._tag === "Failure" && result.failure._tag === "RefusedError") seen.refusals++;
    return result._tag === "Success" && "uploaded" in result.success;
  });

  /** On a plain bucket the new rules go live with a publish, and with releases at any time. */
  const checkClosed = Effect.gen(function* () {
    const site = yield* makeSite({}, configOf(releases, closed), { store: inner });
    for (const path of [...files().keys()].filter((name) => name.endsWith("/pay"))) {
      if ((yield* site.get(`/${path}`)).status === 200) problems.push(`opened ${path}`);
    }
  }).pipe(Effect.scoped);

  for (let step = 0; step < 20; step++) {
    if (yield* chance(0.1)) closed = closed === "staff" ? "team" : "staff";
    // A plain bucket has no atomic step, so there commands take turns.
    const atOnce = releases && (yield* chance(0.3)) ? 3 : 1;
    const published = yield* Effect.replicateEffect(runOne, atOnce, { concurrency: atOnce });
    if (releases || published.includes(true)) yield* checkClosed;
  }
  return { problems, seen };
});

const { seed: firstSeed, numRuns } = runs(12);

it.each([false, true])(
  "no history loses, changes or opens a file (releases: %s)",
  { timeout: numRuns * 3000 },
  async (releases) => {
    const totals = { changes: 0, refusals: 0 };
    for (let seed = firstSeed * 1000; seed < firstSeed * 1000 + numRuns; seed++) {
      const { problems, seen } = await runSeeded(seed, simulate(releases));
      expect(problems, `seed ${seed}`).toEqual([]);
      for (const name of Object.keys(totals)) totals[name] += seen[name];
    }
    for (const [name, total] of Object.entries(totals))
      expect(total, name).toBeGreaterThan(numRuns);
  },
);

const allRules = [...rules];
const useRules = (wanted) => void rules.splice(0, Infinity, ...wanted);
afterEach(() => useRules(allRules));

it.each(
  [
    [losses.replacesPreserved, false, /^lost data\/set/],
    [losses.replacesPreserved, true, /^lost data\/set/],
    [losses.dropsPreserved, true, /^lost data/],
    [losses.copiesInTheWay, false, /^lost data\/table/],
    [losses.copiesInTheWay, true, /^lost data\/table/],
    [losses.dropsAdded, false, /^lost v1/],
    [losses.dropsAdded, true, /^lost v1/],
    [losses.bringsBackWithdrawn, true, /^brought back/],
    [losses.changesImmutable, false, /^changed/],
    [losses.changesImmutable, true, /^changed/],
    [exposesProtected, false, /^opened/],
  ].map(([check, releases, fault]) => ({ name: check.name, check, releases, fault })),
)(
  "finds the fault without $name (releases: $releases)",
  { timeout: 60_000 },
  async ({ check, releases, fault }) => {
    useRules(allRules.filter((rule) => rule.check !== check));
    let problems: string[] = [];
    for (let seed = 0; seed < 50 && problems.length === 0; seed++) {
      ({ problems } = await runSeeded(seed, simulate(releases)));
    }
    expect(problems[0]).toMatch(fault);
  },
);
