// Jobs that add to a site, move its aliases, remove, purge, import and undo, beside whole publishes,
// rollbacks, prunes and readers. Calls fail, replies are lost and commands are killed.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import {
  importFiles,
  prune,
  publish,
  remove,
  restore,
  revert,
  rollback,
  setAlias,
} from "../../../../src/publish.ts";
import {
  below,
  chance,
  withoutChance,
  isSwitch,
  oneOf,
  pause,
  runSeeded,
  unreliable,
} from "../../../support/model.ts";
import { runs } from "../../../support/property.ts";
import { onReleases } from "../../../support/releases.ts";
import { makeSite, sha256 } from "../../../support/site.ts";

const MAX_AGE = 2;
const TOP = ".__releases__/";
const CHANNELS = ["production", "production", "production", "production", "next"];
const FOLDERS = ["v1/", "v2/", "n/1/"];
const ALIASES = ["newest/", "n/newest/"];
const NAMES = ["a", "b", "c", "d.js", "sub/e"];
const config = {
  releases: {
    maxAge: MAX_AGE,
    keep: 1,
    previewHost: ":channel.preview.test",
    linger: ["/*name.js"],
  },
};

withoutChance();

/** What a channel serves: each file's hash and each alias's target, by path. */
type Entries = Record<string, string>;

/** A bucket that is checked after every write, by a reader that shares no code with the real one. */
const watchedStore = Effect.gen(function* () {
  const inner = yield* makeMemoryBucket();
  const texts = new Map<string, string>();
  const problems: string[] = [];
  const moves: Array<{ channel: string; at: number; entries: Entries }> = [];

  function rowsOf(key: string, index: string[][]) {
    const rows = index.flatMap(([, page]) => {
      const text = texts.get(`${TOP}pages/${page}`);
      if (text === undefined) problems.push(`${key} has lost a page`);
      return text === undefined ? [] : JSON.parse(text).rows;
    });
    for (const [path, content] of rows) {
      if (content && !texts.has(`${TOP}content/${content}`))
        problems.push(`${key} has lost ${path}`);
    }
    return rows;
  }

  function check(written: string | undefined, at: number) {
    for (const [key, text] of texts) {
      const [, area, name] = key.split("/");
      if (area !== "channels" && area !== "releases") continue;
      const record = JSON.parse(text.slice(text.indexOf("\n")));
      const rows = rowsOf(key, record.pages);
      rowsOf(key, record.lingering ?? []);
      if (record.release && !texts.has(`${TOP}releases/${record.release}`))
        problems.push(`${key} has lost its release`);
      if (key !== written) continue;

      const files = rows.filter((row) => row.length > 1);
      const folders = rows.filter((row) => row.length === 1).flat();
      const wanted = new Set(
        files.flatMap(([path]) =>
          [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1)),
        ),
      );
      if (String(folders.sort()) !== String([...wanted].sort()))
        problems.push(`${key} has other folders`);
      if ((record.files ?? files.length) !== files.length)
        problems.push(`${key} miscounts its files`);
      for (const [alias, target] of Object.entries(record.aliases ?? {})) {
        if (!wanted.has(target)) problems.push(`${alias} leads nowhere`);
      }
      const entries = { ...Object.fromEntries(files), ...record.aliases };
      if (area === "channels") moves.push({ channel: name, at, entries });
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
  return { store, problems, moves };
});

/** Takes the merge out: a command sees the channel as it first read it, under the present ETag. */
function withoutMerging(store) {
  const firstRead = new Map<string, Uint8Array>();
  const get = Effect.fnUntraced(function* (key, options) {
    const object = yield* store.get(key, options);
    if (!object?.body || !key.includes("/channels/")) return object;
    const bytes = yield* Effect.promise(() => new Response(object.body).bytes());
    if (!firstRead.has(key)) firstRead.set(key, bytes);
    const seen = firstRead.get(key);
    return { ...object, size: seen.length, body: new Response(seen).body };
  });
  return { ...store, get };
}

interface Job {
  operation: (
    options: object,
  ) => Effect.Effect<unknown, { _tag: string; message: string }, unknown>;
  /** The entries that the site has once the job has succeeded. */
  writes?: Entries;
  /** The paths that it may take off the site, if they were there before it began to write. */
  takes?: RegExp;
  /** For a command that has no choice of channel. */
  channel?: string;
  /** Set if it reads an earlier release, which a prune or a purge may take from under it. */
  undoes?: boolean;
  /** Set if it may take its paths from any channel, whenever they came. */
  erases?: boolean;
}

const someFiles = Effect.gen(function* () {
  const files: Record<string, string> = {};
  for (const name of [yield* oneOf(NAMES), yield* oneOf(NAMES)]) {
    // Few contents, so that a job often needs what a prune is removing.
    files[name] = `${name}-${(yield* chance(0.2)) ? yield* below(3) : 0}`;
  }
  return files;
});

const addJob = Effect.gen(function* () {
  const [source, into, deletes] = [yield* someFiles, yield* oneOf(FOLDERS), yield* chance(0.3)];
  const alias = yield* oneOf([...ALIASES, undefined, undefined]);
  const hashes = Object.entries(source).map(([name, text]) => [into + name, sha256(text)]);
  return {
    operation: (options) => publish({ source, into, alias, delete: deletes, ...options }),
    writes: { ...Object.fromEntries(hashes), ...(alias && { [alias]: into }) },
    takes: deletes ? new RegExp(`^${into}`) : undefined,
  } satisfies Job;
});

const aliasJob = Effect.gen(function* () {
  const [alias, target] = [yield* oneOf(ALIASES), yield* oneOf(FOLDERS)];
  const operation = (options) => setAlias({ alias, target, ...options });
  return { operation, writes: { [alias]: target } } satisfies Job;
});

const removeJob = Effect.map(oneOf([...FOLDERS, ...ALIASES, "n/", "v1/a", "v2/sub/"]), (path) => ({
  operation: (options) => remove({ path, ...options }),
  takes: new RegExp(`^${path}`),
}));

const revertJob = Effect.succeed({
  operation: (options) => revert({ release: options.channel, ...options }),
  takes: /^/,
  undoes: true,
} satisfies Job);

const restoreJob = Effect.gen(function* () {
  const [path, release] = [yield* oneOf(FOLDERS), yield* oneOf(["production", "next"])];
  const operation = (options) => restore({ release, path, ...options });
  return { operation, takes: new RegExp(`^${path}`), undoes: true } satisfies Job;
});

const purgeJob = Effect.map(oneOf(["v1/b", "v2/sub/", "n/1/c", "n/1/d.js"]), (path) => ({
  operation: () => remove({ path, purge: true, force: true, allow: "shared-bytes" }),
  takes: new RegExp(`^${path}`),
  channel: "production",
  erases: true,
}));

const importJob = (store) =>
  Effect.gen(function* () {
    const [path, text] = [`plain/${yield* below(1e9)}`, `${yield* oneOf(NAMES)}-0`];
    yield* store.put(path, Buffer.from(text));
    const operation = () => importFiles({ deleteOriginals: true, force: true });
    return { operation, writes: { [path]: sha256(text) }, channel: "production" } satisfies Job;
  });

/** Without force, a whole publish may take only what no job has added. */
const wholeJob = Effect.gen(function* () {
  const [source, force] = [{ "v1/a": "a-0", home: `home-${yield* below(2)}` }, yield* chance(0.5)];
  return {
    operation: (options) => publish({ source, force, ...options }),
    writes: { "v1/a": sha256(source["v1/a"]), home: sha256(source.home) },
    takes: force ? /^/ : undefined,
  } satisfies Job;
});

const simulate = Effect.fnUntraced(function* (merges: boolean) {
  const { store, problems, moves } = yield* watchedStore;
  const seen = {
    succeeded: 0,
    merged: 0,
    conflicts: 0,
    killed: 0,
    pruned: 0,
    redirects: 0,
    undone: 0,
    erased: 0,
    imported: 0,
  };
  /** What a channel served after `count` moves. A new preview starts from the site's release. */
  const entriesAfter = (count: number, channel: string): Entries | undefined =>
    moves.slice(0, count).findLast((move) => move.channel === channel)?.entries;
  const statesOf = (channel: string, from: number, to: number): Entries[] =>
    Array.from({ length: to - from + 1 }, (_, n) => from + n).map(
      (count) => entriesAfter(count, channel) ?? entriesAfter(count, "production") ?? {},
    );

  function checkSwitch(
    { writes = {}, takes, undoes, erases }: Job,
    channel: string,
    seenAtFirst: Entries[],
  ) {
    const before = entriesAfter(moves.length - 1, channel) ?? {};
    const after = moves.at(-1).entries;
    for (const [path, value] of Object.entries(before)) {
      if (after[path] === value) continue;
      if ((undoes || erases) && ALIASES.includes(path)) continue;
      const wasSeen = erases || seenAtFirst.some((entries) => entries[path] === value);
      const isAllowed =
        path in writes ? wasSeen || ALIASES.includes(path) : wasSeen && takes?.test(path);
      if (!isAllowed) problems.push(`a job on ${channel} took away ${path}`);
    }
  }

  const run = Effect.fnUntraced(function* (job: Job) {
    const channel = job.channel ?? (yield* oneOf(CHANNELS));
    const startedAfter = moves.length;
    let seenAtFirst: Entries[] | undefined;
    const drafts = new Set<string>();
    const put = Effect.fnUntraced(function* (key, body, options) {
      seenAtFirst ??= statesOf(channel, startedAfter, moves.length);
      const written = yield* store.put(key, body, options);
      if (written && key.includes("/drafts/")) drafts.add(key);
      if (written && key.includes("/releases/") && options.onlyIf) seen.erased++;
      const isChecked =
        written && job.operation !== rollback && isSwitch({ operation: "put", key });
      if (isChecked) checkSwitch(job, key.split("/").at(-1), seenAtFirst);
      return written;
    }, Effect.uninterruptible);
    const { bucket, ctrlC } = yield* unreliable({
      ...(merges ? store : withoutMerging(store)),
      put,
    });
    const result = yield* onReleases(bucket, config, job.operation({ channel })).pipe(
      Effect.result,
      Effect.raceFirst(Effect.as(ctrlC.await, undefined)),
    );
    if (result === undefined) return void seen.killed++;
    if (result._tag === "Failure") {
      const { _tag, message, reason } = result.failure;
      if (/other bytes/.test(message)) return void seen.conflicts++;
      const isPartial = job.operation !== rollback && !job.writes?.home;
      const isFault =
        _tag === "ChannelMovedError" ? isPartial : reason === "damaged" && !job.undoes;
      if (isFault && merges) problems.push(`a job failed: ${message}`);
      return;
    }
    seen.succeeded++;
    if (drafts.size > 1) seen.merged++;
    const { removed, kept, deleted, release, previous } = result.success;
    if (job.operation === prune) seen.pruned += removed.length;
    if (job.undoes && release !== previous) seen.undone++;
    if (job.operation !== prune && kept?.length === 0) seen.imported += deleted.length;
    const hasAll = (entries: Entries) =>
      Object.entries(job.writes ?? {}).every(([path, value]) => entries[path] === value);
    if (!statesOf(channel, startedAfter, moves.length).some(hasAll))
      problems.push(`a job on ${channel} succeeded without its files`);
  });

  const isolate = Effect.gen(function* () {
    const site = yield* makeSite({}, config, { store });
    site.observed.before = () => pause(300);
    for (let visits = 0; visits < 15; visits++) {
      yield* pause(15_000);
      const [folder, name] = [yield* oneOf([...FOLDERS, ...ALIASES]), yield* oneOf(NAMES)];
      const from = (yield* Clock.currentTimeMillis) - MAX_AGE * 1000;
      const { status, text, headers } = yield* site.get(`/${folder}${name}`);
      const explains = (entries: Entries) => {
        if (entries[folder])
          return status === 307 && headers.location === `/${entries[folder]}${name}`;
        if (entries[folder + name])
          return status === 200 && sha256(text) === entries[folder + name];
        return status === 404 || (status === 200 && name.endsWith(".js") && text.startsWith(name));
      };
      const oldest = moves.findLastIndex(({ at }) => at < from) + 1;
      if (!statesOf("production", oldest, moves.length).some(explains))
        problems.push(`/${folder}${name} was ${status}`);
      if (status === 307) seen.redirects++;
    }
  }).pipe(Effect.scoped);

  const often = (job: Effect.Effect<Job>, gap: number, times: number) =>
    Effect.replicateEffect(
      Effect.andThen(
        pause(gap),
        Effect.flatMap(job, (one) => run(one)),
      ),
      times,
    );
  yield* Effect.all(
    [
      ...[1, 2, 3].map(() => often(addJob, 20_000, 5)),
      often(aliasJob, 40_000, 3),
      often(removeJob, 40_000, 4),
      often(revertJob, 80_000, 2),
      often(restoreJob, 80_000, 2),
      often(purgeJob, 80_000, 2),
      often(Effect.delay(importJob(store), 20_000), 60_000, 2),
      often(wholeJob, 80_000, 2),
      often(Effect.succeed({ operation: rollback }), 150_000, 1),
      often(Effect.succeed({ operation: prune }), 30_000, 4),
      isolate,
    ],
    { concurrency: "unbounded" },
  );
  return { problems, seen, moves };
});

const { seed: firstSeed, numRuns } = runs(5);

it(
  "no job loses a file to another, and no alias leads nowhere",
  { timeout: numRuns * 6000 },
  async () => {
    const totals: Record<string, number> = {};
    for (let seed = firstSeed * 1000; seed < firstSeed * 1000 + numRuns; seed++) {
      const { problems, seen } = await runSeeded(seed, simulate(true));
      expect(problems.slice(0, 3), `seed ${seed}`).toEqual([]);
      for (const [name, count] of Object.entries(seen)) totals[name] = (totals[name] ?? 0) + count;
    }
    for (const [name, total] of Object.entries(totals)) expect(total, name).toBeGreaterThan(0);
  },
);

it("finds the lost file if a job does not merge after a lost race", async () => {
  expect((await runSeeded(0, simulate(false))).problems.join()).toMatch(/took away/);
});

it("gives a seed the same history each time", async () => {
  expect(await runSeeded(1, simulate(true))).toEqual(await runSeeded(1, simulate(true)));
});
