// Revert and restore: they undo a part of what has happened, and keep the rest.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { Settings } from "../../services/settings.ts";
import { compareUtf8 } from "../../support/text.ts";
import type { ReleaseChange } from "../change/release-change.ts";
import { select } from "../change/selection.ts";
import { planRestore, planRevert } from "../plan/undo.ts";
import type { Overrides } from "../rules/rule.ts";
import { parseFolders, shownPath } from "../site-path.ts";
import { differingAliases } from "../store/compare-releases.ts";
import { pathsOf } from "../store/encode.ts";
import {
  checkChannelName,
  type DryRunOptions,
  type ReleaseOperation,
  requireWritableReleases,
  runOperation,
} from "../store/operation.ts";
import { requireRelease } from "../store/store.ts";
import { type Differences, shownMoves } from "./diff.ts";
import {
  type ChangeError,
  finishRelease,
  type Planner,
  planRelease,
  type ReleaseSwitch,
  requireWritableBucket,
} from "./pipeline.ts";

export interface RevertOptions extends DryRunOptions, Overrides {
  /** A release's id, or a channel's name. */
  readonly release: string;
  /** The channel to switch. Default: the config's. */
  readonly channel?: string | undefined;
}

export interface RestoreOptions extends RevertOptions {
  /** Files, folders or aliases, such as "/docs". */
  readonly path: string | ReadonlyArray<string>;
}

/** How the new release differs from the one that was live. */
export interface UndoResult extends ReleaseSwitch, Differences {
  readonly dryRun: boolean;
}

export function differencesOf({ writes, drops, release }: ReleaseChange): Differences {
  const shown = (files: ReadonlyArray<{ path: string }>): Array<string> =>
    pathsOf(files).map(shownPath).sort(compareUtf8);
  return {
    added: shown(writes.filter(({ replaces }) => !replaces)),
    changed: shown(writes.filter(({ replaces }) => replaces)),
    removed: shown(drops),
    aliases: shownMoves(differingAliases(release.aliases.before, release.aliases.after)),
  };
}

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkUndoOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  options: RevertOptions & Partial<RestoreOptions>,
) {
  const { channel } = yield* requireWritableReleases(settings);
  yield* checkChannelName(options.channel);
  const folders = yield* parseFolders(settings, options.path ?? "/", "A path to restore");
  return { channel: options.channel ?? channel, selection: select(settings, folders) };
});

const undo = Effect.fnUntraced(function* (
  command: "revert" | "restore",
  options: RevertOptions | RestoreOptions,
) {
  const { channel, selection } = yield* checkUndoOptions(yield* Settings, options);
  yield* requireWritableBucket;
  const release = yield* requireRelease(options.release);
  const planner: Planner<never> = (live, first) =>
    command === "revert"
      ? planRevert(release, live, first)
      : planRestore(release, selection, live, first);
  const planned = yield* planRelease(channel, planner, options);
  return yield* finishRelease(planned, options.dryRun ?? false, (change) =>
    Effect.succeed(differencesOf(change)),
  );
});

/**
 * Makes a new release without the change that one release made. Later changes stay. If one of them
 * concerns the same paths, this is refused.
 *
 * @example
 * const { changed } = yield* revert({ release: "20260131-093000" });
 */
export const revert = (options: RevertOptions): ReleaseOperation<UndoResult, ChangeError> =>
  runOperation(options, undo("revert", options));

/**
 * Makes a new release in which some paths are as they were in an earlier one.
 *
 * @example
 * const { added } = yield* restore({ release: "20260131-093000", path: "/docs" });
 */
export const restore = (options: RestoreOptions): ReleaseOperation<UndoResult, ChangeError> =>
  runOperation(options, undo("restore", { ...options, path: options.path ?? [] }));
