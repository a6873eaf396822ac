// Keeps `prune` from deleting what a running publish relies on. A bucket has no conditional delete,
// so each side first stores a record of what it means to do, and only then reads the other side's
// records. At least one of them sees the other.
//
// - A draft says "a channel is about to serve these pages". `prune` spares what a draft names.
// - A sweep says "these objects are about to be deleted". A publish that needs one of them waits
//   for the sweep to end, and then stores the object again.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { isDamage, type PageIndex } from "../../domain/releases/format.ts";
import type { Area } from "../../domain/releases/keys.ts";
import { Bucket } from "../../services/bucket.ts";
import { StorageError } from "../../support/errors.ts";
import { withTimeout } from "../../support/timeout.ts";
import { describeRootCause } from "../errors.ts";
import { warn } from "../progress.ts";
import { withPublishRetries } from "../retry.ts";
import { ReleaseError } from "./errors.ts";
import {
  deleteInArea,
  headInArea,
  keyIn,
  listArea,
  putRecord,
  putRecordOnce,
  readRecord,
  type StoreEffect,
  type StoreServices,
} from "./store.ts";

export interface Draft {
  readonly channel: string;
  readonly release: string;
  /** The release's pages, and those of the lingering files. */
  readonly pages: PageIndex;
}

export interface StoredDraft {
  readonly name: string;
  readonly draft: Draft;
  /** In milliseconds by this machine's clock. */
  readonly writtenAt: number;
}

interface Sweep {
  readonly area: Area;
  readonly names: ReadonlyArray<string>;
}

/** Other commands ignore a draft or a sweep that is older than this: its writer was killed. */
export const DRAFT_LIFE_MILLIS = 24 * 3600_000;
const SWEEP_LIFE_MILLIS = 120_000;

/** A writer stops relying on its own record well before the others begin to ignore it. */
const DRAFT_DEADLINE_MILLIS = 23 * 3600_000;
const SWEEP_CHECK_DEADLINE_MILLIS = 45_000;
const SWEEP_DELETE_DEADLINE_MILLIS = 45_000;

const POLL_MILLIS = 500;
const POLLS_BEFORE_WARNING = 4;

/** A draft or sweep that cannot be deleted does no harm, since it expires. */
const removeLockRecord = (area: "drafts" | "sweeps", name: string): StoreEffect<void> =>
  Effect.catch(deleteInArea(area, name), (error) =>
    warn(`"${error.key}" was not removed: ${describeRootCause(error)}`),
  );

/**
 * Undefined if there is a draft of this name already. With `givesWay`, also if the bucket says that
 * the draft is written too often, which means that other commands are trying the same name.
 */
export const writeDraft = Effect.fnUntraced(function* (
  name: string,
  draft: Draft,
  givesWay: boolean,
): Effect.fn.Return<StoredDraft | undefined, StorageError, StoreServices> {
  const writtenAt = yield* Clock.currentTimeMillis;
  const isNew = yield* putRecordOnce("drafts", name, draft, { etagDoesNotMatch: "*" }).pipe(
    Effect.catchIf(
      ({ kind }) => givesWay && kind === "throttled",
      () => Effect.succeed(false),
    ),
    withPublishRetries,
  );
  return isNew ? { name, draft, writtenAt } : undefined;
});

/** For a release that is stored already, so that its draft need not reserve an id. */
export const writeUnnamedDraft = Effect.fnUntraced(function* (
  draft: Draft,
): Effect.fn.Return<StoredDraft, StorageError, StoreServices> {
  const stored = { name: crypto.randomUUID(), draft, writtenAt: yield* Clock.currentTimeMillis };
  yield* putRecord("drafts", stored.name, draft);
  return stored;
});

export const removeDraft = ({ name }: StoredDraft): StoreEffect<void> =>
  removeLockRecord("drafts", name);

export const checkDraftAge = Effect.fnUntraced(function* ({ writtenAt }: StoredDraft) {
  if ((yield* Clock.currentTimeMillis) - writtenAt <= DRAFT_DEADLINE_MILLIS) return;
  return yield* new ReleaseError({
    reason: "too-slow",
    message: "This took over 23 hours, so the channel was not moved. Run it again to finish.",
  });
});

/** Tells the time in milliseconds. */
export type BucketTime = Effect.Effect<number>;

/**
 * A clock that shows the bucket's own time, or slightly less. Machines' clocks differ, so the age
 * of a stored record is judged by this clock. It is set from the upload time of a sweep that names
 * nothing.
 */
export const makeBucketClock: StoreEffect<BucketTime> = Effect.gen(function* () {
  const name = crypto.randomUUID();
  yield* putRecord("sweeps", name, { area: "content", names: [] } satisfies Sweep);
  const object = yield* headInArea("sweeps", name);
  const localTime = yield* Clock.currentTimeMillis;
  yield* removeLockRecord("sweeps", name);
  const offset = (object?.uploaded.getTime() ?? localTime) - localTime;
  return Effect.map(Clock.currentTimeMillis, (now) => now + offset);
});

type NamesByArea = Partial<Record<Area, ReadonlySet<string>>>;

/** A damaged sweep could name anything. */
const sweepThreatens = (name: string, needed: NamesByArea): StoreEffect<boolean> =>
  readRecord<Sweep>("sweeps", name, ["names"]).pipe(
    Effect.map(
      (sweep) =>
        sweep?.value.names.some((object) => needed[sweep.value.area]?.has(object)) ?? false,
    ),
    Effect.catchIf(isDamage, () => Effect.succeed(true)),
  );

/**
 * Waits for the sweeps that may delete a `needed` object. Write a draft first: sweeps that begin
 * later then spare what the draft names.
 */
export const waitForSweeps = Effect.fnUntraced(function* (needed: NamesByArea | "all") {
  let bucketTime: BucketTime | undefined;
  for (const [name, { size, uploaded }] of yield* listArea("sweeps")) {
    // `prune` never writes an empty object.
    if (size === 0 || (needed !== "all" && !(yield* sweepThreatens(name, needed)))) continue;
    bucketTime ??= yield* makeBucketClock;
    const expiresAt = uploaded.getTime() + SWEEP_LIFE_MILLIS;
    let polls = 0;
    while ((yield* bucketTime) < expiresAt && (yield* headInArea("sweeps", name))) {
      if (polls++ === POLLS_BEFORE_WARNING) {
        yield* warn("waiting for a prune, for two minutes at most");
      }
      yield* Effect.sleep(POLL_MILLIS);
    }
  }
});

/**
 * Writes a sweep for `names`, runs `recheck` to learn which of them are still unneeded, and deletes
 * those. Gives the names that it deleted.
 */
export const deleteUnderSweep = (
  area: Area,
  names: ReadonlyArray<string>,
  recheck: StoreEffect<(name: string) => boolean>,
): StoreEffect<Array<string>> =>
  Effect.gen(function* () {
    const sweepName = crypto.randomUUID();
    const prefix = yield* keyIn(area);
    const startedAt = yield* Clock.currentTimeMillis;
    let mayBeDeleting = false;
    // A delete that got no answer may yet happen. Then the sweep stays until it expires.
    yield* Effect.addFinalizer(() =>
      mayBeDeleting ? Effect.void : Effect.ignore(removeLockRecord("sweeps", sweepName)),
    );
    yield* putRecord("sweeps", sweepName, { area, names } satisfies Sweep);
    const unneeded = names.filter(yield* recheck);
    if (unneeded.length === 0) return unneeded;
    if ((yield* Clock.currentTimeMillis) - startedAt > SWEEP_CHECK_DEADLINE_MILLIS) {
      return yield* new StorageError({
        kind: "transient",
        operation: "delete",
        key: prefix,
        cause: "it took too long to check what is still needed",
      });
    }
    const remove = (yield* Bucket).delete(unneeded.map((name) => prefix + name));
    mayBeDeleting = true;
    yield* withTimeout(remove, SWEEP_DELETE_DEADLINE_MILLIS, "delete", prefix).pipe(
      Effect.tapError(({ kind }) => Effect.sync(() => (mayBeDeleting = kind === "transient"))),
    );
    mayBeDeleting = false;
    return unneeded;
  }).pipe(Effect.scoped, withPublishRetries);

/** Deletes the drafts and sweeps that killed commands left behind. */
export const removeExpiredLocks = Effect.fnUntraced(function* (bucketTime: BucketTime) {
  const lives = [
    ["drafts", DRAFT_LIFE_MILLIS],
    ["sweeps", SWEEP_LIFE_MILLIS],
  ] as const;
  for (const [area, life] of lives) {
    for (const [name, { uploaded }] of yield* listArea(area)) {
      if ((yield* bucketTime) - uploaded.getTime() > life) yield* removeLockRecord(area, name);
    }
  }
});
