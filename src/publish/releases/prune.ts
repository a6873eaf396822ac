import * as Arr from "effect/Array";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { type Channel, type PageIndex, isDamage } from "../../domain/releases/format.ts";
import { type Area, channelName } from "../../domain/releases/keys.ts";
import { hashesOf } from "./encode.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { CALL_TIMEOUT_MILLIS } from "../../support/timeout.ts";
import { Progress } from "../progress.ts";
import {
  bucketClock,
  type Draft,
  DRAFT_LIFE_MILLIS,
  dropMarker,
  sweep,
  SWEEP_LIFE_MILLIS,
} from "./prune-lock.ts";
import {
  CALLS_AT_ONCE,
  listArea,
  missingPage,
  readChannel,
  readPage,
  readRecord,
  readRelease,
  releaseIds,
  type Stored,
} from "./store.ts";

export interface PruneOptions {
  readonly keep: number;
  /** The config's, in seconds. */
  readonly maxAge: number;
  readonly dryRun: boolean;
}

export interface Pruned {
  readonly removed: ReadonlyArray<string>;
  readonly kept: ReadonlyArray<string>;
  /** Those of `kept` that an isolate may still be serving, and that a later prune removes. */
  readonly inUse: ReadonlyArray<string>;
  /** Of content and pages. */
  readonly objects: number;
  readonly bytes: number;
}

/** For a request that began just before its isolate saw the switch. */
const REQUEST_MILLIS = CALL_TIMEOUT_MILLIS + 2000;
/** Rather than wait longer for isolates to follow a switch, leave their release to the next prune. */
const LONGEST_WAIT_MILLIS = 30_000;
const EXPIRED_SECONDS = 3600;

const each = <A, B>(items: Iterable<A>, work: (item: A) => Stored<B>): Stored<Array<B>> =>
  Effect.forEach(items, work, { concurrency: CALLS_AT_ONCE });

/** Finds what is needed. It only ever adds, so it may be asked again and reads only what is new. */
function makeSurvey(clock: Effect.Effect<number>, graceMillis: number) {
  const needed = {
    channels: new Set<string>(),
    releases: new Set<string>(),
    pages: new Set<string>(),
    content: new Set<string>(),
  };
  /** Releases that a channel has left, with the time until which an isolate may serve them. */
  const inUseUntil = new Map<string, number>();
  const channels = new Map<string, { value: Channel; object: ObjectInfo }>();
  const readPages = new Set<string>();
  const readReleases = new Set<string>();

  /** Gives the pages that are not there. */
  const needPages = Effect.fnUntraced(function* (index: PageIndex) {
    const absent: Array<string> = [];
    const longAgo = (yield* clock) / 1000 - EXPIRED_SECONDS;
    yield* each(
      hashesOf(index).filter((sha256) => !readPages.has(sha256)),
      Effect.fnUntraced(function* (sha256) {
        needed.pages.add(sha256);
        const rows = yield* readPage(sha256);
        if (rows === undefined) absent.push(sha256);
        else readPages.add(sha256);
        for (const row of rows ?? [])
          if ((row.until ?? Infinity) > longAgo) needed.content.add(row.sha256);
      }),
    );
    return absent;
  });

  const surveyDraft = Effect.fnUntraced(function* ([name, { uploaded }]: [string, ObjectInfo]) {
    if ((yield* clock) - uploaded.getTime() > DRAFT_LIFE_MILLIS) return;
    const draft = (yield* readRecord<Draft>("drafts", name, ["pages"]))?.value;
    if (draft === undefined) return;
    needed.channels.add(draft.channel);
    needed.releases.add(draft.release);
    // A page that is not there yet is written before its publish looks for sweeps.
    yield* needPages(draft.pages);
  });

  const surveyChannel = Effect.fnUntraced(function* ([name, { etag }]: [string, ObjectInfo]) {
    if (!channelName.test(name) || channels.get(name)?.object.etag === etag) return;
    const read = yield* readChannel(name);
    if (read === undefined) return;
    const { release, pages, lingering, left } = read.value;
    const movedAt = read.object.uploaded.getTime();
    const now = yield* clock;
    for (const one of left) {
      const until = (one.at === null ? movedAt : one.at * 1000) + graceMillis;
      if (until <= now) continue;
      inUseUntil.set(one.release, Math.max(until, inUseUntil.get(one.release) ?? 0));
      yield* needPages(one.lingering);
    }
    if (release !== null) needed.releases.add(release);
    if (release !== null || movedAt + graceMillis > now) needed.channels.add(name);
    const [absent] = yield* needPages([...pages, ...lingering]);
    if (absent !== undefined) yield* missingPage(absent);
    channels.set(name, read);
  });

  const surveyRelease = Effect.fnUntraced(function* (id: string) {
    if (readReleases.has(id)) return;
    const [absent] = yield* needPages((yield* readRelease(id))?.pages ?? []);
    // Another prune may be removing it.
    if (absent !== undefined && (yield* readRelease(id))) yield* missingPage(absent);
    readReleases.add(id);
  });

  /** In the order in which a publish hands over from one to the next, so that it is never missed. */
  const survey = Effect.fnUntraced(function* (keeps: (id: string) => boolean) {
    yield* each(yield* listArea("drafts"), surveyDraft);
    yield* each(yield* listArea("channels"), surveyChannel);
    for (const id of yield* releaseIds) if (keeps(id)) yield* surveyRelease(id);
  });
  return { needed, inUseUntil, channels, survey };
}

/** Removes the releases that are neither among the newest nor in use, and what only they needed. */
export const prune = Effect.fnUntraced(function* ({ keep, maxAge, dryRun }: PruneOptions) {
  const clock = dryRun ? Clock.currentTimeMillis : yield* bucketClock;
  const { needed, inUseUntil, channels, survey } = makeSurvey(
    clock,
    maxAge * 1000 + REQUEST_MILLIS,
  );
  const ids = yield* releaseIds;
  const old = new Set(ids.slice(0, -keep));
  // What is about to go need not be whole, but a newer version's release is not this one's to judge.
  yield* each(old, (id) => Effect.catchIf(readRelease(id), isDamage, () => Effect.void));
  const surveyKept = survey((id) => !old.has(id));
  yield* surveyKept;

  const now = yield* clock;
  const wait = Math.max(
    0,
    ...[...old]
      .filter((id) => !needed.releases.has(id))
      .map((id) => (inUseUntil.get(id) ?? 0) - now)
      .filter((millis) => millis <= LONGEST_WAIT_MILLIS),
  );
  if (wait > 0 && !dryRun) {
    (yield* Progress).warn(
      `waiting ${Math.ceil(wait / 1000)} s for every isolate to follow the last switch`,
    );
    yield* Effect.sleep(wait);
  }
  const isInUse = (id: string): boolean => (inUseUntil.get(id) ?? 0) - now > wait;

  const remove = Effect.fnUntraced(function* (
    area: Area,
    names: Iterable<string>,
    isUnneeded: (name: string) => boolean,
    surveyAgain: Stored<void>,
  ) {
    const doomed = [...names].filter(isUnneeded);
    if (dryRun) return doomed;
    const swept = yield* Effect.forEach(Arr.chunksOf(doomed, limits.keysPerDelete), (batch) =>
      sweep(area, batch, Effect.as(surveyAgain, isUnneeded)),
    );
    return swept.flat();
  });

  // Records go first, and every record that is left keeps its content: one that exists is whole.
  const removed = yield* remove(
    "releases",
    old,
    (id) => !needed.releases.has(id) && !isInUse(id),
    surveyKept,
  );
  const surveyRest = survey((id) => !removed.includes(id));
  yield* surveyRest;
  const freed: Array<number> = [];
  for (const area of ["content", "pages"] as const) {
    const stored = yield* listArea(area, needed[area]);
    const isUnneeded = (name: string): boolean =>
      /^[\da-f]{64}$/.test(name) && !needed[area].has(name);
    for (const name of yield* remove(area, stored.keys(), isUnneeded, surveyRest)) {
      freed.push(stored.get(name)?.size ?? 0);
    }
  }
  yield* remove("channels", channels.keys(), (name) => !needed.channels.has(name), surveyRest);
  if (!dryRun) yield* dropAbandoned(clock);

  const kept = ids.filter((id) => !removed.includes(id));
  return {
    removed,
    kept,
    inUse: kept.filter((id) => old.has(id) && !needed.releases.has(id)),
    objects: freed.length,
    bytes: freed.reduce((sum, size) => sum + size, 0),
  } satisfies Pruned;
});

const dropAbandoned = Effect.fnUntraced(function* (clock: Effect.Effect<number>) {
  const lives = [
    ["drafts", DRAFT_LIFE_MILLIS],
    ["sweeps", SWEEP_LIFE_MILLIS],
  ] as const;
  for (const [area, life] of lives) {
    for (const [name, { uploaded }] of yield* listArea(area)) {
      if ((yield* clock) - uploaded.getTime() > life) yield* dropMarker(area, name);
    }
  }
});
