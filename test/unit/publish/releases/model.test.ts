// Publishers, pruners and readers on one bucket, in an order that a seed decides. Calls fail, replies
// are lost and commands are stopped. In a second run, stored objects are damaged and removed too.
// In a third, the readers share a cache that loses entries, fails and stalls.
import { isDeepStrictEqual } from "node:util";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import { afterEach, expect, it, vi } from "vitest";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { promote, prune, publish, removeChannel, rollback } from "../../../../src/publish.ts";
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
import { r2Error } from "../../../support/observed-bucket.ts";
import { runs } from "../../../support/property.ts";
import { onReleases, withoutInlineParts } from "../../../support/releases.ts";
import { type CacheFault, sharedCache } from "../../../support/shared-cache.ts";
import { makeSite, sha256 } from "../../../support/site.ts";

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

withoutChance();
afterEach(() => vi.unstubAllGlobals());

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
  /** When each object that is now damaged or removed came to be so. `texts` has what it held. */
  const damagedAt = new Map<string, number>();
  const everDamaged = new Set<string>();
  /** What each channel has named, with each file's hash. */
  const moves: Array<{
    channel: string;
    at: number;
    id: string | null;
    files: Record<string, string>;
    /** The objects that it needs and that are damaged, with the path that each one breaks. */
    broken: Array<{ key: string; path?: string; since: number }>;
  }> = [];
  const bodyOf = (text: string) => JSON.parse(text.slice(text.indexOf("\n")));

  function filesOf(key: string, index: string[][]) {
    const rows = index.flatMap(([, page]) => {
      const text = texts.get(`${TOP}pages/${page}`);
      if (text === undefined) problems.push(`${key} has lost a page`);
      return text === undefined ? [] : JSON.parse(text).rows;
    });
    // `prune` cannot learn what a lost page lists, so it may take that content.
    const isWhole = index.every(([, page]) => !everDamaged.has(`${TOP}pages/${page}`));
    for (const [path, content] of isWhole ? rows : []) {
      if (!texts.has(`${TOP}content/${content}`)) problems.push(`${key} has lost ${path}`);
    }
    return Object.fromEntries(rows);
  }

  function check(written: string | undefined, at: number) {
    for (const [key, text] of texts) {
      const [, area, name] = key.split("/");
      if ((area !== "channels" && area !== "releases") || damagedAt.has(key)) continue;
      const { release: id, pages, lingering = [] } = bodyOf(text);
      const files = filesOf(key, pages);
      filesOf(key, lingering);
      if (id && !texts.has(`${TOP}releases/${id}`)) problems.push(`${key} has lost its release`);
      if (area !== "channels" || key !== written) continue;
      const broken = [
        ...[...pages, ...lingering].map(([, page]) => ({ key: `${TOP}pages/${page}` })),
        ...Object.keys(files).map((path) => ({ key: `${TOP}content/${files[path]}`, path })),
      ]
        .filter((needed) => damagedAt.has(needed.key))
        .map((needed) => ({ ...needed, since: damagedAt.get(needed.key) }));
      moves.push({ channel: name, at, id, files, broken });
    }
  }

  const store = {
    ...inner,
    put: Effect.fnUntraced(function* (key, body, options) {
      const result = yield* inner.put(key, body, options);
      if (result) texts.set(key, Buffer.from(body).toString());
      if (result) damagedAt.delete(key);
      if (result) check(key, yield* Clock.currentTimeMillis);
      return result;
    }, Effect.uninterruptible),
    delete: Effect.fnUntraced(function* (keys) {
      yield* inner.delete(keys);
      for (const key of keys.filter((name) => name.includes("/channels/") && texts.has(name))) {
        if (bodyOf(texts.get(key)).release) problems.push(`${key} has lost its record`);
      }
      for (const key of keys) if (!damagedAt.has(key)) texts.delete(key);
      check(undefined, 0);
    }, Effect.uninterruptible),
  };
  const ids = () =>
    [...texts.keys()].filter((key) => key.includes("/releases/")).map((key) => key.split("/")[2]);

  /** Flips a bit of one object, or removes it. The lock records and the channels are never removed. */
  const damageOne = Effect.gen(function* () {
    const area = yield* oneOf(["content", "content", "content", "pages", "releases", "channels"]);
    const key = yield* oneOf(
      [...texts.keys()].filter((name) => name.startsWith(TOP + area) && !damagedAt.has(name)),
    );
    if (key === undefined) return;
    everDamaged.add(key);
    damagedAt.set(key, yield* Clock.currentTimeMillis);
    if (area !== "channels" && (yield* chance(0.5))) return yield* inner.delete([key]);
    const bytes = Buffer.from(texts.get(key));
    bytes[bytes.length - 1] ^= 1;
    yield* inner.put(key, bytes);
  }).pipe(Effect.uninterruptible);
  return { store, problems, moves, ids, damageOne };
});

const CACHE_FAULTS: CacheFault[] = ["inert", "fail", "stall", "corrupt", "breakBody", "stallBody"];

/** Gives all isolates one cache. Each call may lose an entry, and may meet a fault. */
const stubUnreliableCache = Effect.fnUntraced(function* (seen: {
  cacheFaults: number;
  cacheHits: number;
}) {
  const cache = sharedCache();
  const dice = yield* Effect.replicateEffect(Random.next, 1000);
  let throws = 0;
  const pick = <A>(items: A[], odds: number) =>
    items[Math.floor((dice[throws++ % dice.length] / odds) * items.length)];
  cache.fault = () => {
    cache.entries.delete(pick([...cache.entries.keys()], 0.1));
    const fault = pick(CACHE_FAULTS, 0.3);
    if (fault) seen.cacheFaults++;
    return fault;
  };
  cache.onHit = () => void seen.cacheHits++;
  vi.stubGlobal("caches", cache);
});

/** The bucket with its channels as those of large releases are, so that a reader needs the pages. */
const withLargeReleases = (store) => ({
  ...store,
  get: Effect.fnUntraced(function* (key, options) {
    const object = yield* store.get(key, options);
    if (!object?.body || !key.includes("/channels/")) return object;
    return { ...object, body: new Response(yield* withoutInlineParts(object.body)).body };
  }),
});

interface Scenario {
  hasCache?: boolean;
  /** Takes half of the prune lock out: nobody finds the drafts, or the sweeps. */
  unseen?: "drafts" | "sweeps";
  damages?: boolean;
  /** Switches to a release without regard for its damage. */
  force?: boolean;
}

const noEvents = () => ({ published: 0, failed: 0, unsure: 0, moved: 0, pruned: 0, answers: 0 });

const simulate = Effect.fnUntraced(function* ({ hasCache, unseen, damages, force }: Scenario) {
  const { store, problems, moves, ids, damageOne } = yield* watchedStore;
  const seen = { ...noEvents(), cacheFaults: 0, cacheHits: 0 };
  if (hasCache) yield* stubUnreliableCache(seen);

  /** Runs an operation. Gives its result if it succeeded, and the switch that it made, if any. */
  const attempt = Effect.fnUntraced(function* (operation) {
    let move;
    const put = (key, body, options) =>
      Effect.map(store.put(key, body, options), (written) => {
        if (written && isSwitch({ operation: "put", key })) move = moves.at(-1);
        return written;
      });
    const { bucket, ctrlC } = yield* unreliable({ ...store, put }, unseen);
    const said: string[] = [];
    const onWarning = (text: string) => said.push(text);
    const result = yield* onReleases(bucket, config, operation({ onWarning })).pipe(
      Effect.catch(({ message }) => Effect.sync(() => void said.push(message))),
      Effect.raceFirst(Effect.as(ctrlC.await, undefined)),
    );
    if (result) return { result, move };
    seen.failed++;
    if (move) seen.unsure++;
    const admission = move?.id ? `switched to release ${move.id}` : "been removed";
    if (move && !said.some((text) => text.includes(admission))) {
      problems.push(`the switch to ${move.id} was kept quiet: ${said}`);
    }
    return { move };
  });

  const publishOnce = Effect.gen(function* () {
    const [source, channel] = [yield* someFiles, yield* oneOf(CHANNELS)];
    const { result } = yield* attempt((observer) =>
      publish({ source, channel, force: true, ...observer }),
    );
    if (!result) return;
    const hashes = Object.fromEntries(
      Object.entries(source).map(([name, text]) => [name, sha256(text)]),
    );
    const wentLive = ({ channel: name, id, files }) =>
      name === channel && id === result.release && isDeepStrictEqual(files, hashes);
    if (!moves.some(wentLive)) problems.push(`${result.release} was said to be live`);
    seen.published++;
  });

  const moveOnce = Effect.gen(function* () {
    const startedAt = yield* Clock.currentTimeMillis;
    const options = {
      channel: yield* oneOf(CHANNELS),
      release: (yield* oneOf(ids())) ?? "",
      force,
    };
    const operation = yield* oneOf([promote, promote, rollback, rollback, removeChannel]);
    if (operation === removeChannel) options.channel = "next";
    const { result, move } = yield* attempt((observer) => operation({ ...options, ...observer }));
    if (result) seen.moved++;
    if (!move) return;
    const before = moves.slice(0, moves.indexOf(move)).findLast((m) => m.channel === move.channel);
    for (const { key, path, since } of move.broken) {
      const wasFailing = path !== undefined && before?.files[path] === move.files[path];
      // No command can know of damage that is done while it runs.
      if (since < startedAt && !wasFailing) problems.push(`${move.id} went live without ${key}`);
    }
  });

  const pruneOnce = Effect.map(attempt(prune), ({ result }) => {
    seen.pruned += result?.removed.length ?? 0;
  });

  /** Whatever has happened, one repair gives a site on which nothing fails. */
  const repairAndVisit = Effect.gen(function* () {
    const source = yield* someFiles;
    yield* onReleases(store, config, publish({ source, repair: true, force: true }));
    const site = yield* makeSite({}, config, { store });
    for (const name of NAMES) {
      const { status, text } = yield* site.get(`/${name}`);
      if (name in source ? text !== source[name] : status >= 500) {
        problems.push(`/${name} was ${status} after a repair`);
      }
    }
  }).pipe(Effect.scoped);

  const isolate = Effect.gen(function* () {
    const readsPages = !damages && (yield* chance(0.5));
    const site = yield* makeSite({}, config, {
      store: readsPages ? withLargeReleases(store) : store,
    });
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
      const name = yield* oneOf(damages ? NAMES : [...NAMES, "", "?format=sha256"]);
      const from = (yield* Clock.currentTimeMillis) - MAX_AGE * 1000;
      const { status, text } = yield* site.get(`https://${channel}.preview.test/${name}`);
      const all = [
        { at: -Infinity, id: null, files: {} },
        ...moves.filter((move) => move.channel === channel),
      ];
      const recent = all.slice(all.findLastIndex(({ at }) => at < from));
      // An isolate keeps its last release while the channel is damaged, but never sends damaged bytes.
      const isExplained = damages
        ? status >= 500 || all.some((move) => explains(move, name, status, text))
        : recent.some((move) => explains(move, name, status, text));
      if (!isExplained) {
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
      often(damageOne, 60_000, damages ? 8 : 0),
      often(moveOnce, 60_000, damages ? 5 : 0),
      // Damage stops many prunes, so more are needed for some to finish.
      often(pruneOnce, 30_000, damages ? 4 : 0),
    ],
    { concurrency: "unbounded" },
  );
  yield* Effect.all([writers, often(isolate, 1, 5), often(isolate, 60_000, 3)], {
    concurrency: "unbounded",
  });
  if (damages) yield* repairAndVisit;
  return { problems, seen, moves };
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

const run = (seed: number, scenario: Scenario) => runSeeded(seed, simulate(scenario));

const { seed: firstSeed, numRuns } = runs(8);
const seeds = Array.from({ length: numRuns }, (_, n) => firstSeed * 1000 + n);

it.each([
  ["no reader gets a mixture or a hole, nothing named is removed, and no switch is kept quiet", {}],
  [
    "amid damage, no rollback or promotion breaks a file, and a repair mends all",
    { damages: true },
  ],
  ["a shared cache that loses entries, fails and stalls changes no answer", { hasCache: true }],
])("%s", { timeout: numRuns * 6000 }, async (_, scenario: Scenario) => {
  const totals = { ...noEvents(), ...(scenario.hasCache && { cacheFaults: 0, cacheHits: 0 }) };
  for (const seed of seeds) {
    const { problems, seen } = await run(seed, scenario);
    expect(problems.slice(0, 3), `seed ${seed}`).toEqual([]);
    for (const name of Object.keys(totals)) totals[name] += seen[name];
  }
  for (const [name, total] of Object.entries(totals)) expect(total, name).toBeGreaterThan(3);
});

it.each([
  [{ unseen: "drafts" }, /has lost/],
  [{ unseen: "sweeps" }, /has lost/],
  [{ damages: true, force: true }, /went live without/],
] as const)("finds the fault with %o", { timeout: 60_000 }, async (scenario, fault) => {
  let problems: string[] = [];
  for (let seed = 0; seed < 100 && problems.length === 0; seed++) {
    ({ problems } = await run(seed, scenario));
  }
  expect(problems[0]).toMatch(fault);
});

it("gives a seed the same history each time", async () => {
  const scenario = { hasCache: true };
  expect(await run(1, scenario)).toEqual(await run(1, scenario));
});
