// Takes a file, a folder or an alias off the site: from a plain bucket, or in a new release.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import { select, type Selection } from "../change/selection.ts";
import { RefusedError } from "../errors.ts";
import { planBucketRemoval } from "../plan/bucket-change.ts";
import { planPreviewRemoval, planReleaseRemoval, removedBy } from "../plan/release-removal.ts";
import { warn } from "../progress.ts";
import { inParallel, listChannelNames } from "../store/store.ts";
import { readChannelState } from "../store/switch-channel.ts";
import type { Overrides } from "../rules/rule.ts";
import { parseFolder, shownPath } from "../site-path.ts";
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

export interface RemoveOptions extends DryRunOptions, Overrides {
  /** A file, a folder or an alias, such as "/nightly/2026-01-31". */
  readonly path: string;
  /** With `releases`: the channel to switch. Default: the config's, and every preview with the same bytes. */
  readonly channel?: string | undefined;
}

/** `channel`, `release` and `previous` are there only with `releases`. */
export interface RemoveResult extends Partial<ReleaseSwitch> {
  readonly path: string;
  /** The keys of the files that left the site, with compressed copies and lingering files. */
  readonly deleted: ReadonlyArray<string>;
  /** The aliases that left the site. */
  readonly deletedAliases: ReadonlyArray<string>;
  /** With `releases`: the previews that the files left too. */
  readonly previews?: ReadonlyArray<string>;
  readonly dryRun: boolean;
}

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkRemoveOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  { path, channel }: RemoveOptions,
): Effect.fn.Return<Selection, RefusedError> {
  yield* requireWritable(settings);
  yield* checkChannelName(channel);
  if (channel !== undefined && !settings.releases) {
    const message =
      '--channel needs "releases" in the config. Run this in the project, or give --config.';
    return yield* new RefusedError({ reason: "invalid-option", message });
  }
  return select(settings, yield* parseFolder(settings, path, "The path to remove"));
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
  const previews = channels.filter(({ record }) => record?.release && record.keep === undefined);
  const planner: Planner<never> = (live) => planPreviewRemoval(selection, removed, live);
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

const removePath = Effect.fnUntraced(function* (options: RemoveOptions) {
  const settings = yield* Settings;
  const { dryRun = false, channel = settings.releases?.channel } = options;
  const selection = yield* checkRemoveOptions(settings, options);
  yield* requireWritableBucket;
  const path = shownPath(selection.folder);

  if (channel === undefined) {
    const { change, deleted } = yield* planBucketRemoval(selection);
    const { commit } = yield* judgeBucketChange(change, options);
    if (!dryRun) yield* Effect.catchTag(commit, "NotUploaded", Effect.die);
    return { path, deleted, deletedAliases: [], dryRun };
  }
  const planner: Planner<never> = (live, first) => planReleaseRemoval(selection, live, first);
  const planned = yield* planRelease(channel, planner, options);
  // The previews go first. If the command is stopped, the site still shows which bytes are to go.
  const { files: removed } = yield* removedBy(planned.change);
  const previews = options.channel ? [] : yield* removeFromPreviews(selection, removed, options);
  return yield* finishRelease(planned, dryRun, (change) =>
    Effect.map(removedBy(change), ({ files, aliases }) => ({
      path,
      deleted: files.map((file) => settings.root + file.path),
      deletedAliases: aliases.map(shownPath),
      previews,
    })),
  );
});

/**
 * Takes a file, a folder or an alias off the site at once. With `releases` that is a new release,
 * which `rollback` undoes, and no file at the path lingers. On a plain bucket the objects are deleted.
 *
 * @example
 * const { deleted } = yield* remove({ path: "/nightly/2026-01-31" });
 */
export const remove = (options: RemoveOptions): ReleaseOperation<RemoveResult, ChangeError> =>
  runOperation<RemoveResult, ChangeError>(options, removePath(options));
