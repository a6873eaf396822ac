// Takes a file, a folder or an alias off the site: from a plain bucket, or in a new release.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import { ownerOf, type ReleaseChange } from "../change/release-change.ts";
import { select, type Selection } from "../change/selection.ts";
import { RefusedError } from "../errors.ts";
import { planBucketRemoval } from "../plan/bucket-change.ts";
import {
  planReleaseRemoval,
  planRemovalElsewhere,
  type Removal,
  removedBy,
} from "../plan/release-removal.ts";
import { warn } from "../progress.ts";
import { inParallel, listChannelNames, listReleaseIds, nowSeconds } from "../store/store.ts";
import { isOwnChannel } from "../store/next-channel.ts";
import { readChannelState } from "../store/switch-channel.ts";
import type { Overrides } from "../rules/rule.ts";
import { parseFolders, shownPath } from "../site-path.ts";
import {
  checkChannelName,
  type DryRunOptions,
  type ReleaseOperation,
  requireWritable,
  runOperation,
} from "../store/operation.ts";
import {
  type ChangeError,
  finishRelease,
  judgeBucketChange,
  type Planner,
  planRelease,
  type ReleaseSwitch,
  requireWritableBucket,
} from "./pipeline.ts";
import { type Erased, purge } from "./purge.ts";

export interface RemoveOptions extends DryRunOptions, Overrides {
  /** Files, folders or aliases, such as "/nightly/2026-01-31". */
  readonly path: string | ReadonlyArray<string>;
  /**
   * An age such as "30d", "12h" or "2w". Takes only those entries of each folder whose newest file was
   * published before then, and no alias's target.
   */
  readonly olderThan?: string | undefined;
  /**
   * With `releases`: also erases the files from every channel and stored release, and deletes their
   * bytes. That cannot be undone, so it needs `confirm` or `force`.
   */
  readonly purge?: boolean | undefined;
  /** With `releases`: the channel to switch. Default: the config's, and every preview with the same bytes. */
  readonly channel?: string | undefined;
}

/** `channel`, `release` and `previous` are there only with `releases`. */
export interface RemoveResult extends Partial<ReleaseSwitch> {
  /** The first path that was given. */
  readonly path: string;
  /** All the paths. With `olderThan`, the entries that were old enough. */
  readonly paths: ReadonlyArray<string>;
  /** The keys of the files that left the site, with compressed copies and lingering files. */
  readonly deleted: ReadonlyArray<string>;
  /** The aliases that left the site. */
  readonly deletedAliases: ReadonlyArray<string>;
  /** With `releases`: the previews that the files left too. */
  readonly previews?: ReadonlyArray<string>;
  /** With `purge`. */
  readonly erased?: Erased;
  readonly dryRun: boolean;
}

const SECONDS_IN: Readonly<Record<string, number>> = { h: 3600, d: 86_400, w: 7 * 86_400 };

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkRemoveOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  options: RemoveOptions,
): Effect.fn.Return<Removal, RefusedError> {
  const { path, channel, olderThan } = options;
  const invalid = (message: string) => new RefusedError({ reason: "invalid-option", message });
  yield* requireWritable(settings);
  yield* checkChannelName(channel);
  if (channel !== undefined && !settings.releases) {
    return yield* invalid(
      '--channel needs "releases" in the config. Run this in the project, or give --config.',
    );
  }
  if (channel !== undefined && options.purge) {
    return yield* invalid("--purge erases from every channel, so it takes no --channel.");
  }
  const selection = select(settings, yield* parseFolders(settings, path, "The path to remove"));
  if (olderThan === undefined) return { selection };
  const [, count, unit = ""] = /^(\d{1,6})([hdw])$/.exec(olderThan) ?? [];
  const seconds = Number(count) * (SECONDS_IN[unit] ?? NaN);
  if (seconds >= 0) return { selection, cutoff: (yield* nowSeconds) - seconds };
  return yield* invalid(
    `--older-than takes hours, days or weeks, as in 12h, 30d or 2w, and not ${JSON.stringify(olderThan)}.`,
  );
});

/** Another config's own channel is no preview, and a damaged preview must not hold the site up. */
const removeFromPreviews = Effect.fnUntraced(function* (
  selection: Selection,
  removed: ReadonlyArray<FileRow>,
  options: RemoveOptions,
) {
  const served = (yield* Settings).releases?.channel;
  const others = (yield* listChannelNames).filter((name) => name !== served);
  const channels = yield* inParallel(others, readChannelState);
  const previews = channels.filter(
    ({ name, record }) => record?.release && !isOwnChannel(name, record),
  );
  const hashes = new Map(removed.map(({ path, sha256 }) => [path, sha256]));
  const isRemoved = (row: FileRow): boolean =>
    hashes.get(ownerOf(row)) === (row.copyOf ?? row.sha256);
  const planner: Planner<never> = (live) => planRemovalElsewhere(selection, isRemoved, live);
  const changed: Array<string> = [];
  for (const { name } of previews) {
    yield* planRelease(name, planner, options).pipe(
      Effect.flatMap((planned) =>
        finishRelease(planned, options.dryRun ?? false, () => Effect.succeed({})),
      ),
      Effect.map(({ release, previous }) => release !== previous && changed.push(name)),
      Effect.catchTag("ReleaseError", ({ message }) =>
        warn(`the preview "${name}" stays as it is: ${message}`),
      ),
    );
  }
  return changed;
});

const describeRemoved = Effect.fnUntraced(function* (change: ReleaseChange) {
  const { files, aliases } = yield* removedBy(change);
  return {
    paths: change.withdraws?.folders.map(shownPath) ?? [],
    deleted: files.map((file) => change.site.settings.root + file.path),
    deletedAliases: aliases.map(shownPath),
  };
});

const removePath = Effect.fnUntraced(function* (options: RemoveOptions) {
  const settings = yield* Settings;
  const { dryRun = false, channel = settings.releases?.channel } = options;
  const removal = yield* checkRemoveOptions(settings, options);
  yield* requireWritableBucket;
  const path = shownPath(removal.selection.folders[0] ?? "");

  if (channel === undefined) {
    if (options.purge && (yield* listReleaseIds).length > 0) {
      return yield* new RefusedError({
        reason: "invalid-option",
        message:
          'The bucket stores releases, which may hold these files too. Run --purge with "releases" in the config: it also deletes the plain files. Nothing was changed.',
      });
    }
    const { change, deleted, folders } = yield* planBucketRemoval(removal);
    const { commit } = yield* judgeBucketChange(change, options);
    if (!dryRun) yield* Effect.catchTag(commit, "NotUploaded", Effect.die);
    return { path, paths: folders.map(shownPath), deleted, deletedAliases: [], dryRun };
  }
  if (options.purge) {
    const { change, ...result } = yield* purge(removal, channel, options);
    return { path, ...(yield* describeRemoved(change)), ...result };
  }
  const planner: Planner<never> = (live, first) => planReleaseRemoval(removal, live, first);
  const planned = yield* planRelease(channel, planner, options);
  // The previews go first. If the command is stopped, the site still shows which bytes are to go.
  const { files: removed } = yield* removedBy(planned.change);
  const selection = planned.change.withdraws ?? removal.selection;
  const previews = options.channel ? [] : yield* removeFromPreviews(selection, removed, options);
  return { path, previews, ...(yield* finishRelease(planned, dryRun, describeRemoved)) };
});

/**
 * Takes files, folders or aliases off the site at once. With `releases` that is a new release,
 * which `rollback` undoes, and no file at the path lingers. On a plain bucket the objects are deleted.
 *
 * @example
 * const { deleted } = yield* remove({ path: "/nightly/2026-01-31" });
 */
export const remove = (options: RemoveOptions): ReleaseOperation<RemoveResult, ChangeError> =>
  runOperation<RemoveResult, ChangeError>(options, removePath(options));
