// Keeps `prune` from deleting what a publish relies on, although a delete takes no condition.
// Each side writes what it means to do and only then reads what the other has written, so at least
// one sees the other: a publish writes a draft, and `prune` a sweep for each batch of deletes.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { StorageError } from "../../support/errors.ts";
import type { PageIndex } from "../../domain/releases/format.ts";
import type { Area } from "../../domain/releases/keys.ts";
import { withTimeout } from "../../support/timeout.ts";
import { Bucket } from "../../services/bucket.ts";
import { faultOf, withRetries } from "../upload/retry-upload.ts";
import { Progress } from "../progress.ts";
import {
  headIn,
  keyIn,
  listArea,
  putRecord,
  readRecord,
  removeFrom,
  type Stored,
} from "./store.ts";

/** What a command is about to make a channel name. */
export interface Draft {
  readonly channel: string;
  readonly release: string;
  readonly pages: PageIndex;
}

/** What `prune` is about to delete. */
interface Sweep {
  readonly area: Area;
  readonly names: ReadonlyArray<string>;
}

/** Past these ages each is taken for abandoned, so its writer stops relying on it well before. */
export const DRAFT_LIFE_MILLIS = 24 * 3600_000;
export const DRAFT_USE_MILLIS = 23 * 3600_000;
export const SWEEP_LIFE_MILLIS = 120_000;
const SWEEP_START_MILLIS = 45_000;
const SWEEP_DELETE_MILLIS = 45_000;

const POLL_MILLIS = 500;

export const uniqueName = (): string => crypto.randomUUID();

/** A marker that stays does no harm, and runs out. */
export const dropMarker = (area: "drafts" | "sweeps", name: string): Stored<void> =>
  Effect.catch(removeFrom(area, name), (error) =>
    Progress.useSync(({ warn }) => warn(`"${error.key}" was not removed: ${faultOf(error)}`)),
  );

/** The bucket's own time, or a little less. Ages are judged by it, as machines' clocks differ. */
export const bucketClock: Stored<Effect.Effect<number>> = Effect.gen(function* () {
  const name = uniqueName();
  yield* putRecord("sweeps", name, { area: "content", names: [] } satisfies Sweep);
  const stamped = yield* headIn("sweeps", name);
  const local = yield* Clock.currentTimeMillis;
  yield* dropMarker("sweeps", name);
  const offset = (stamped?.uploaded.getTime() ?? local) - local;
  return Effect.map(Clock.currentTimeMillis, (now) => now + offset);
});

/** Call it with a draft in place. After it, what `needs` and the draft name is not deleted. */
export const awaitSweeps = Effect.fnUntraced(function* (
  needs: Partial<Record<Area, ReadonlySet<string>>>,
) {
  let clock: Effect.Effect<number> | undefined;
  for (const name of (yield* listArea("sweeps")).keys()) {
    const sweep = yield* readRecord<Sweep>("sweeps", name, ["names"]);
    if (!sweep?.value.names.some((doomed) => needs[sweep.value.area]?.has(doomed))) continue;
    clock ??= yield* bucketClock;
    const endsAt = sweep.object.uploaded.getTime() + SWEEP_LIFE_MILLIS;
    for (let polls = 0; (yield* clock) < endsAt && (yield* headIn("sweeps", name)); polls++) {
      if (polls === 4) (yield* Progress).warn("waiting for a prune, for two minutes at most");
      yield* Effect.sleep(POLL_MILLIS);
    }
  }
});

/** Deletes those of `names` that are unneeded once their sweep is in place, and gives them. */
export const sweep = (
  area: Area,
  names: ReadonlyArray<string>,
  stillUnneeded: Stored<(name: string) => boolean>,
): Stored<Array<string>> =>
  Effect.gen(function* () {
    const marker = uniqueName();
    const prefix = yield* keyIn(area);
    const startedAt = yield* Clock.currentTimeMillis;
    let mayBeDeleting = false;
    // A delete that got no answer may yet happen, so then the sweep is left to run out.
    yield* Effect.addFinalizer(() =>
      mayBeDeleting ? Effect.void : Effect.ignore(dropMarker("sweeps", marker)),
    );
    yield* putRecord("sweeps", marker, { area, names } satisfies Sweep);
    const doomed = names.filter(yield* stillUnneeded);
    if (doomed.length === 0) return doomed;
    if ((yield* Clock.currentTimeMillis) - startedAt > SWEEP_START_MILLIS) {
      const cause = "it took too long to check what is still needed";
      return yield* new StorageError({
        kind: "transient",
        operation: "delete",
        key: prefix,
        cause,
      });
    }
    const remove = (yield* Bucket).delete(doomed.map((name) => prefix + name));
    mayBeDeleting = true;
    yield* withTimeout(remove, SWEEP_DELETE_MILLIS, "delete", prefix).pipe(
      Effect.tapError(({ kind }) => Effect.sync(() => (mayBeDeleting = kind === "transient"))),
    );
    mayBeDeleting = false;
    return doomed;
  }).pipe(Effect.scoped, withRetries);
