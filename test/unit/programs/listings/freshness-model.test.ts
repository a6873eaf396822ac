// Two isolates share one bucket. Every storage call waits twice, to be carried out and to be
// answered, and a seeded generator decides what happens next. SEED=n replays one run.
import { createHash } from "node:crypto";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as Random from "effect/Random";
import * as TestClock from "effect/testing/TestClock";
import { beforeAll, expect, it, vi } from "vitest";
import { Bucket, invalidate, ListingCache, reconcile, warm } from "../../../../src/index.ts";
import { makeBucketListingCache } from "../../../../src/layers/listing-cache/bucket-listing-cache.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { InFlight } from "../../../../src/support/in-flight.ts";
import { r2Error } from "../../../support/observed-bucket.ts";
import { finishRealWork } from "../../../support/real-work.ts";
import { eventFor, makeSite, message } from "../../../support/site.ts";

const KEYS = ["x", "a/x", "a/y", "a/b/x", "é/x"];
const DIRECTORIES = ["", "a/", "a/b/", "é/"];
const STEPS = 400;
const FAULT_RATE = 0.06;
const ALL_SEEDS = [...Array(50 * Number(process.env.RUNS_FACTOR ?? 1)).keys()];
const SEEDS = process.env.SEED ? [Number(process.env.SEED)] : ALL_SEEDS;

// Web Crypto answers from another thread, whose timing a seed cannot replay.
beforeAll(() => {
  const spy = vi
    .spyOn(crypto.subtle, "digest")
    .mockImplementation(
      async (_, data) => Uint8Array.from(createHash("sha256").update(data).digest()).buffer,
    );
  return () => spy.mockRestore();
});

/** Each key's size. No two uploads have the same one. */
type Snapshot = Record<string, number>;

function entriesIn(snapshot: Snapshot, directory: string) {
  const entries = {};
  for (const [key, size] of Object.entries(snapshot)) {
    if (!key.startsWith(directory)) continue;
    const [name, below] = key.slice(directory.length).split("/");
    entries[name] = below === undefined ? size : "directory";
  }
  return entries;
}

function entriesShown({ status, text }, format: string) {
  if (status === 404) return {};
  const rows =
    format === "json"
      ? JSON.parse(text).entries.map(({ name, size }) => [name, size])
      : [...text.matchAll(/^<a href="[^"]+">([^./<]+)\/?<\/a>.* (\d+|-)$/gm)].map((m) =>
          m.slice(1),
        );
  return Object.fromEntries(rows.map(([name, size]) => [name, Number(size) || "directory"]));
}

/** A Bucket whose calls advance only when one of the `waiting` functions is called. */
function holdCalls(store, dice, tally) {
  const waiting: Array<() => void> = [];
  const hold = (operation, key: string, call) =>
    Effect.callback((resume) => {
      const failure = Effect.fail(r2Error(dice.pick([10001, 10043, 10058]), { operation, key }));
      const isWrite = operation === "put" || operation === "delete";
      // As with a real binding, a call goes on even if its caller has stopped waiting.
      waiting.push(() => {
        if (!dice.fault()) {
          const answer = call();
          return void waiting.push(() => resume(answer));
        }
        const fate = isWrite ? dice.pick(["refused", "committed", "committedLater"]) : "refused";
        tally(fate);
        if (fate === "committed") call();
        if (fate === "committedLater") waiting.push(call);
        resume(failure);
      });
    });
  const held =
    (operation, keyOf, adapt = (...args) => args) =>
    (...args) =>
      Effect.withFiber((fiber) =>
        hold(operation, keyOf(...args), () =>
          Effect.runSyncExitWith(fiber.context)(store[operation](...adapt(...args))),
        ),
      );
  const bucket = {
    get: held("get", String),
    head: held("head", String),
    put: held("put", String),
    delete: held("delete", String),
    // Short pages, so that the bucket can change within one listing.
    list: held(
      "list",
      ({ prefix }) => prefix,
      (options) => [{ limit: dice.pick([1, 2, 1000, 1000]), ...options }],
    ),
  };
  return { bucket, waiting };
}

const simulate = Effect.fnUntraced(function* (layers) {
  const random = yield* Random.Random;
  const roll = () => random.nextDoubleUnsafe();
  let faultRate = FAULT_RATE;
  const dice = {
    pick: (items) => items[Math.floor(roll() * items.length)],
    take: (items) => items.splice(Math.floor(roll() * items.length), 1)[0],
    fault: () => roll() < faultRate,
  };
  const counts: Record<string, number> = {};
  const tally = (what: string) => void (counts[what] = (counts[what] ?? 0) + 1);

  const store = yield* makeMemoryBucket();
  const { bucket, waiting } = holdCalls(store, dice, tally);
  const config = {
    indexes: dice.pick([[], ["index.html"]]),
    listings: { style: "plain", maxAge: dice.pick([3, 3600, 3600]), reconcileBudget: 1000 },
  };
  const sites = [
    yield* makeSite({}, config, { store: bucket, layers }),
    yield* makeSite({}, config, { store: bucket, layers }),
  ];
  // Runs differ in where the traffic goes, so that some pile it all on one cached page.
  const directories = dice.pick([DIRECTORIES, [dice.pick(DIRECTORIES)]]);
  const formats = dice.pick([["html", "json"], ["json"], ["html"]]);
  const keys = KEYS.filter((key) => directories.some((directory) => key.startsWith(directory)));
  const lossRate = dice.pick([0, 0, 0.2]);

  const history: Snapshot[] = [{}];
  /** For each directory, the newest snapshot whose event is acknowledged. */
  const acknowledged = Object.fromEntries(DIRECTORIES.map((directory) => [directory, 0]));
  const queue: Array<{ key: string; version: number }> = [];
  const violations: string[] = [];
  let running = 0;

  const start = (work) =>
    Effect.forkChild(
      Effect.suspend(() => (running++, work)).pipe(
        Effect.catchCause((cause) => Effect.sync(() => violations.push(`crashed: ${cause}`))),
        Effect.ensuring(Effect.sync(() => running--)),
      ),
      { startImmediately: true },
    );

  const change = Effect.gen(function* () {
    const key = dice.pick(keys);
    const version = history.length;
    const { [key]: before, ...rest } = history.at(-1)!;
    const deletes = before !== undefined && roll() < 0.4;
    yield* deletes ? store.delete([key]) : store.put(key, new Uint8Array(version));
    history.push(deletes ? rest : { ...rest, [key]: version });
    tally(deletes ? "delete" : "upload");
    if (roll() < lossRate) tally("lost");
    else queue.push({ key, version });
  });

  const deliver = Effect.gen(function* () {
    const events = Array.from({ length: dice.pick([1, 1, 3]) }, () => dice.take(queue)).filter(
      Boolean,
    );
    const messages = events.map((event) => ({
      ...message(eventFor(event.key.normalize(dice.pick(["NFC", "NFD"])))),
      retry: () => void queue.push(event),
      ack() {
        for (const directory of DIRECTORIES.filter((prefix) => event.key.startsWith(prefix))) {
          acknowledged[directory] = Math.max(acknowledged[directory], event.version);
        }
        if (roll() > 0.15) return;
        tally("duplicate");
        queue.push(event);
      },
    }));
    yield* dice.pick(sites).run(invalidate(messages));
  });

  const request = Effect.fnUntraced(function* (
    directory: string,
    format: string,
    oldest: number,
    site = dice.pick(sites),
  ) {
    const response = yield* site.get(`/${directory}?format=${format}`);
    tally(`status${response.status}`);
    if (response.status === 503 && faultRate > 0) return;
    if (response.status !== 200 && response.status !== 404) {
      return void violations.push(`/${directory} answered ${response.status}`);
    }
    // A listing is no snapshot, so each name may come from another moment.
    const shown = entriesShown(response, format);
    const allowed = history.slice(oldest).map((snapshot) => entriesIn(snapshot, directory));
    const stale = Object.keys({ ...shown, ...allowed[0] }).filter(
      (name) => !allowed.some((entries) => entries[name] === shown[name]),
    );
    if (stale.length > 0) {
      violations.push(
        `stale: /${directory} showed ${JSON.stringify(shown)} after change ${oldest}`,
      );
    }
  });

  const visit = Effect.suspend(() => {
    const directory = dice.pick(directories);
    return request(directory, dice.pick(formats), acknowledged[directory]);
  });
  /** Several requests for one page reach one isolate, which shares its builds among them. */
  function crowd() {
    const [site, directory, format] = [sites, directories, formats].map(dice.pick);
    tally("crowd");
    return Effect.forEach([1, 2, 3], () =>
      start(request(directory, format, acknowledged[directory], site)),
    );
  }
  const maintain = (name: string, program) =>
    Effect.suspend(() => dice.pick(sites).run(program)).pipe(
      Effect.match({ onSuccess: () => tally(name), onFailure: () => tally(`${name}Failed`) }),
    );
  const advanceCall = Effect.sync(() => dice.take(waiting)?.());
  const actions = [
    [60, advanceCall],
    [7, start(visit)],
    [1, Effect.suspend(crowd)],
    [4, change],
    [5, start(deliver)],
    [5, Effect.suspend(() => TestClock.adjust(dice.pick([100, 400, 1100])))],
    [
      1,
      Effect.suspend(() =>
        start(dice.pick([maintain("cron", reconcile), maintain("warm", warm())])),
      ),
    ],
  ].flatMap(([weight, action]) => Array(weight).fill(action));

  const step = (action) => Effect.andThen(action, finishRealWork);
  /** Until no call, event, request or sleeping background task is left. */
  const quieten = Effect.gen(function* () {
    do {
      while (waiting.length > 0) yield* step(advanceCall);
      if (queue.length > 0) yield* step(start(deliver));
      else yield* step(TestClock.adjust(3000));
    } while (waiting.length + queue.length + running > 0);
  });

  for (let count = 0; count < STEPS; count++) yield* step(dice.pick(actions));
  yield* quieten;
  faultRate = 0;
  counts.cachedPages = (yield* store.list({
    prefix: ".",
    withCustomMetadata: true,
  })).objects.filter(({ customMetadata }) => customMetadata?.listing).length;
  // The first run may start at a checkpoint.
  for (let runs = counts.lost ? 2 : 0; runs > 0; runs--) {
    yield* Effect.andThen(start(maintain("cron", reconcile)), quieten);
  }
  for (const directory of DIRECTORIES) {
    for (const format of ["html", "json"])
      yield* start(request(directory, format, history.length - 1));
  }
  yield* quieten;
  return { violations, counts, calls: sites.map(({ observed }) => observed.takeCalls()) };
});

const runSeed = (seed: number, layers = {}) =>
  simulate(layers).pipe(
    Random.withSeed(seed),
    Effect.scoped,
    Effect.provide(TestClock.layer()),
    Effect.runPromise,
  );

it("shows no listing older than an acknowledged event, and the bucket once all is quiet", async () => {
  const totals: Record<string, number> = {};
  for (const seed of SEEDS) {
    const { violations, counts } = await runSeed(seed);
    expect(violations, `seed ${seed}`).toEqual([]);
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
  }
  const wanted =
    "upload delete duplicate lost refused committed committedLater cron warm crowd cachedPages status200 status404";
  for (const what of SEEDS.length > 1 ? wanted.split(" ") : []) {
    expect(totals[what], what).toBeGreaterThan(20);
  }
});

it("finds a stale listing if a request may take a build that began before it arrived", async () => {
  const spy = vi.spyOn(InFlight.prototype, "lastSerial", "get").mockReturnValue(0);
  let found: string | undefined;
  for (const seed of ALL_SEEDS) found ??= (await runSeed(seed)).violations[0];
  spy.mockRestore();
  expect(found).toMatch(/^stale: /);
});

it("replays a seed call for call", async () => {
  expect(await runSeed(7)).toEqual(await runSeed(7));
});

it.each([
  [
    "a page is stored without a condition",
    (key, body, options) => [
      key,
      body,
      options.customMetadata.claim ? options : { ...options, onlyIf: undefined },
    ],
  ],
  [
    "claims are not unique",
    (key, body, options) => [
      key,
      options.customMetadata.claim ? Buffer.from("claim") : body,
      options,
    ],
  ],
])("finds a stale listing if %s", async (_, sabotage) => {
  const listingCache = Layer.effect(
    ListingCache,
    Effect.map(Bucket, (bucket) =>
      makeBucketListingCache(
        { ...bucket, put: (...args) => bucket.put(...sabotage(...args)) },
        ".__autoindex__/",
      ),
    ),
  );
  let found: string | undefined;
  for (const seed of ALL_SEEDS) found ??= (await runSeed(seed, { listingCache })).violations[0];
  expect(found).toMatch(/^stale: /);
});
