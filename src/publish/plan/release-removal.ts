// Plans `remove` as a release. It wants no file, and drops what its paths cover.
import * as Effect from "effect/Effect";
import { finalTarget } from "../../domain/releases/aliases.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import { filterAliases } from "../change/aliases.ts";
import { byPath, ownerOf, type ReleaseChange, withoutCopies } from "../change/release-change.ts";
import { olderEntries, type Selection, withNothingAt } from "../change/selection.ts";
import { shownPath } from "../site-path.ts";
import { pathsOf } from "../store/encode.ts";
import type { LiveRelease } from "../store/live-release.ts";
import type { StoreEffect } from "../store/store.ts";
import { planReleaseChange, type Wanted, wasSeenBy } from "./release-change.ts";
import { findSelected, isSelected } from "./selected-rows.ts";

/** What `remove` was asked for. */
export interface Removal {
  readonly selection: Selection;
  /** With `olderThan`: only the entries that were published before this second go. */
  readonly cutoff?: number | undefined;
  /** For a purge: the lingering files at other paths that end too. */
  readonly endsLingering?: (row: FileRow) => boolean;
}

const removalOf = (selection: Selection, rows: ReadonlyArray<FileRow>) =>
  ({
    command: "remove",
    folder: selection.folders[0] ?? "",
    selection,
    rows: byPath(rows),
    message: `remove ${selection.folders.map(shownPath).join(" ")}`,
  }) satisfies Wanted;

/** The files, lingering ones too, and the aliases that a Change takes off the site. */
export const removedBy = ({
  live,
  dropped,
  endsLingering,
  release: { aliases },
}: ReleaseChange): StoreEffect<{ files: Array<FileRow>; aliases: Array<string> }> =>
  Effect.map(live.lingering, ({ files }) => ({
    files: [...dropped, ...files.filter((row) => endsLingering?.(row))],
    aliases: Object.keys(aliases.before).filter((alias) => !Object.hasOwn(aliases.after, alias)),
  }));

export const planReleaseRemoval = Effect.fnUntraced(function* (
  { selection: given, cutoff, endsLingering }: Removal,
  live: LiveRelease,
  first: ReleaseChange | undefined,
) {
  const found = yield* findSelected(live.manifest, given);
  const aliasPaths = Object.keys(live.aliases);
  const targets = aliasPaths.flatMap((alias) => finalTarget(live.aliases, alias) ?? []);
  const selection =
    cutoff === undefined
      ? given
      : olderEntries(yield* Settings, given, withoutCopies(found), cutoff, targets);
  const { covers, spares } = selection;
  const rows = found.filter((row) => isSelected(selection, row));
  const seenAliases = (first?.live ?? live).aliases;
  const change = yield* planReleaseChange(live, {
    ...removalOf(given, rows),
    withdraws: selection,
    endsLingering: (row) => isSelected(selection, row) || !!endsLingering?.(row),
    drops: (row) => !spares(row.path) && wasSeenBy(first, row),
    preserved: pathsOf(rows).filter(spares),
    aliases: filterAliases(
      live.aliases,
      (alias, target) => !covers(alias) || seenAliases[alias] !== target,
    ),
  });
  const { files, aliases } = yield* removedBy(change);
  // With `olderThan`, it is no mistake that nothing is old enough.
  const atPaths =
    cutoff === undefined ? [...pathsOf(files), ...files.map(ownerOf), ...aliases] : pathsOf(found);
  return { ...change, notFound: first ? [] : withNothingAt(given, atPaths) };
});

/** Drops rows from another channel than the one that was asked for, with any alias that leads to them. */
export const planRemovalElsewhere = Effect.fnUntraced(function* (
  selection: Selection,
  isRemoved: (row: FileRow) => boolean,
  live: LiveRelease,
) {
  const wanted = {
    ...removalOf(selection, yield* findSelected(live.manifest, selection)),
    withdraws: selection,
    drops: isRemoved,
    endsLingering: isRemoved,
  };
  const { isOnSite } = (yield* planReleaseChange(live, wanted)).release.aliases;
  const hasTarget = (alias: string): boolean =>
    isOnSite(finalTarget(live.aliases, alias) ?? "") !== false;
  const change = yield* planReleaseChange(live, {
    ...wanted,
    aliases: filterAliases(live.aliases, hasTarget),
  });
  // A preview that has been removed meanwhile must not start again from the site's release.
  return live.parent === live.channel ? change : { ...change, next: undefined };
});
