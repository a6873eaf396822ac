// Removes old releases, and the content and pages that only they have.
import * as Arr from "effect/Array";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { isDamage, type Release } from "../../domain/releases/format.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import type { RefusedError } from "../errors.ts";
import { warn } from "../progress.ts";
import { shownPath } from "../site-path.ts";
import { foldersOf, hashesOf, pathsOf } from "./encode.ts";
import { recentlyLive } from "./history.ts";
import {
  LONGEST_WAIT_MILLIS,
  type NeededObjects,
  type PrunedArea,
  trackNeededObjects,
} from "./needed-objects.ts";
import {
  type DryRunOptions,
  runOperation,
  type ReleaseOperation,
  requireWritableReleases,
} from "./operation.ts";
import { deleteUnderSweep, makeBucketClock, removeExpiredLocks } from "./prune-lock.ts";
import {
  inParallel,
  listArea,
  listReleaseIds,
  readPage,
  readRelease,
  type StoreEffect,
} from "./store.ts";

export interface PruneResult {
  /** The ids of the releases that were removed, and of those that stay. Oldest first. */
  readonly removed: ReadonlyArray<string>;
  readonly kept: ReadonlyArray<string>;
  /** Those of `kept` that an isolate may still be serving, and that a later prune removes. */
  readonly inUse: ReadonlyArray<string>;
  /** The outermost folders that only the removed releases had, such as "/nightly/2026-01-31". */
  readonly lostFolders: ReadonlyArray<string>;
  /** How many contents and pages were removed, and their total size. */
  readonly objects: number;
  readonly bytes: number;
  readonly dryRun: boolean;
}

/** Names to delete, or that were deleted. */
type Deletions = Readonly<Record<PrunedArea, ReadonlyArray<string>>>;

const isHash = (name: string): boolean => /^[\da-f]{64}$/.test(name);

const unlessDamaged = <A>(read: StoreEffect<A>): StoreEffect<A | undefined> =>
  Effect.catchIf(read, isDamage, () => Effect.undefined);

/** Gives the outermost folders that some of these releases have, and nothing that is needed. */
const foldersOnlyIn = Effect.fnUntraced(function* (
  releases: ReadonlyArray<Release>,
  needed: NeededObjects,
) {
  const pages = new Set(releases.flatMap((release) => hashesOf(release.pages)));
  const foldersByPage = new Map(
    yield* inParallel(
      [...pages].filter((page) => !needed.names.pages.has(page)),
      (page) =>
        Effect.map(
          unlessDamaged(readPage(page)),
          (rows) => [page, [...foldersOf(pathsOf(rows ?? []))]] as const,
        ),
    ),
  );
  return (removed: ReadonlySet<string>): Array<string> => {
    const staying = foldersOf(Array.from(needed.folders, (folder) => `${folder}any`));
    const folders = releases
      .flatMap((release) => (removed.has(release.id) ? hashesOf(release.pages) : []))
      .flatMap((page) => foldersByPage.get(page) ?? []);
    const lost = new Set(folders.filter((folder) => !staying.has(folder)));
    return [...lost]
      .filter((folder) => !lost.has(folderOf(folder)))
      .sort()
      .map(shownPath);
  };
});

const planPrune = Effect.fnUntraced(function* (dryRun: boolean) {
  const settings = yield* requireWritableReleases(yield* Settings);
  // Reading the bucket's clock takes a write, so a dry run makes do with this machine's.
  const bucketTime = dryRun ? Clock.currentTimeMillis : yield* makeBucketClock;
  const needed = trackNeededObjects(settings, bucketTime);
  const ids = yield* listReleaseIds;
  const old = new Set(ids.slice(0, -settings.keep));
  // An old release may be damaged. But one in a newer format stops the prune, which cannot judge it.
  const read = yield* inParallel(ids, (id) => unlessDamaged(readRelease(id)));
  const records = read.filter((record) => record !== undefined);
  yield* needed.scan((id) => !old.has(id));

  const now = yield* bucketTime;
  const recent = recentlyLive(settings, needed.channels, records, now / 1000);
  const isObsolete = (id: string): boolean =>
    old.has(id) && !needed.names.releases.has(id) && !recent.has(id);
  // How long to wait first, for isolates to let go of a release that is to be deleted. If they need
  // too long, the release is left to the next prune.
  const waitMillis = ids
    .filter(isObsolete)
    .map((id) => needed.servedUntil(id) - now)
    .reduce(
      (longest, millis) => (millis > LONGEST_WAIT_MILLIS ? longest : Math.max(longest, millis)),
      0,
    );
  const isRemovable = (id: string): boolean =>
    isObsolete(id) && needed.servedUntil(id) <= now + waitMillis;

  const releases = new Set(ids.filter(isRemovable));
  yield* needed.scan((id) => !releases.has(id));
  const stored = {
    content: yield* listArea("content", needed.names.content),
    pages: yield* listArea("pages", needed.names.pages),
  };
  const unneededIn = (area: "content" | "pages"): Array<string> =>
    [...stored[area].keys()].filter((name) => isHash(name) && !needed.names[area].has(name));
  const unneeded = {
    releases: [...releases],
    content: unneededIn("content"),
    pages: unneededIn("pages"),
    channels: [...needed.channels.keys()].filter((name) => !needed.names.channels.has(name)),
  };

  const lostFolders = yield* foldersOnlyIn(
    records.filter(({ id }) => releases.has(id)),
    needed,
  );

  function summarize(deleted: Deletions): PruneResult {
    const removed = new Set(deleted.releases);
    const kept = ids.filter((id) => !removed.has(id));
    const sizes = (["content", "pages"] as const).flatMap((area) =>
      deleted[area].map((name) => stored[area].get(name)?.size ?? 0),
    );
    return {
      removed: deleted.releases,
      kept,
      inUse: kept.filter(isObsolete),
      lostFolders: lostFolders(removed),
      objects: sizes.length,
      bytes: sizes.reduce((sum, size) => sum + size, 0),
      dryRun,
    };
  }
  return { unneeded, waitMillis, isRemovable, needed, bucketTime, summarize };
});

const deleteInBatches = (
  area: PrunedArea,
  names: ReadonlyArray<string>,
  recheck: StoreEffect<(name: string) => boolean>,
): StoreEffect<Array<string>> =>
  Effect.forEach(Arr.chunksOf(names, limits.keysPerDelete), (batch) =>
    deleteUnderSweep(area, batch, recheck),
  ).pipe(Effect.map((batches) => batches.flat()));

/** A publish may begin to need an object after the plan is made, so each deletion scans again. */
const pruneReleases = Effect.fnUntraced(function* (dryRun: boolean) {
  const plan = yield* planPrune(dryRun);
  const { unneeded, waitMillis, needed } = plan;
  if (dryRun) return plan.summarize(unneeded);
  if (waitMillis > 0) {
    const seconds = Math.ceil(waitMillis / 1000);
    yield* warn(`waiting ${seconds} s for every isolate to follow the last switch`);
    yield* Effect.sleep(waitMillis);
  }

  // Release records go first, and every record that is left keeps its content. So a release whose
  // record exists is whole, even if this prune is killed.
  const planned = new Set(unneeded.releases);
  const scanOtherReleases = needed.scan((id) => !planned.has(id));
  const releases = yield* deleteInBatches(
    "releases",
    unneeded.releases,
    Effect.as(scanOtherReleases, plan.isRemovable),
  );

  const removed = new Set(releases);
  const scanRemaining = needed.scan((id) => !removed.has(id));
  const deleteFrom = (area: PrunedArea): StoreEffect<Array<string>> =>
    deleteInBatches(
      area,
      unneeded[area],
      Effect.as(scanRemaining, (name: string) => !needed.names[area].has(name)),
    );
  const content = yield* deleteFrom("content");
  const pages = yield* deleteFrom("pages");
  const channels = yield* deleteFrom("channels");
  yield* removeExpiredLocks(plan.bucketTime);
  return plan.summarize({ releases, content, pages, channels });
});

/**
 * Removes the releases that are not among the config's `keep` newest, not among the served
 * channel's last `keep`, not named by a channel, and were not live in the last `keepDays`.
 * It is safe beside a running publish.
 *
 * @example
 * const { removed, bytes } = yield* prune({ dryRun: true });
 */
export const prune = (options: DryRunOptions = {}): ReleaseOperation<PruneResult, RefusedError> =>
  runOperation(options, pruneReleases(options.dryRun ?? false));
