// Plans `remove` as a release. It wants no file, and drops what its path covers.
import * as Effect from "effect/Effect";
import { finalTarget } from "../../domain/releases/aliases.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import { filterAliases } from "../change/aliases.ts";
import { possibleCopies } from "../change/copies.ts";
import { byPath, ownerOf, type ReleaseChange } from "../change/release-change.ts";
import type { Selection } from "../change/selection.ts";
import { shownPath } from "../site-path.ts";
import type { LiveRelease } from "../store/live-release.ts";
import { filesBelow, findFiles } from "../store/manifest.ts";
import type { StoreEffect } from "../store/store.ts";
import { planReleaseChange, type Wanted, wasSeenBy } from "./release-change.ts";

/** The live rows at the path, and how to tell the lingering ones. */
const findSelected = Effect.fnUntraced(function* (
  { folder, file, covers }: Selection,
  live: LiveRelease,
) {
  const copies = possibleCopies(file, ALL_ENCODINGS).map(({ key }) => key);
  const named = yield* findFiles(live.manifest, file === "" ? [] : [file, ...copies]);
  const found = [
    // A copy in an encoding that has been turned off goes with its original too.
    ...named.filter(({ path, copyOf }) => covers(path) || copyOf !== undefined),
    ...(yield* filesBelow(live.manifest, folder)),
  ];
  return {
    command: "remove",
    folder,
    rows: byPath(found),
    endsLingering: ({ path }: FileRow) => covers(path) || copies.includes(path),
    message: `remove ${shownPath(folder)}`,
  } satisfies Wanted;
});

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
  selection: Selection,
  live: LiveRelease,
  first: ReleaseChange | undefined,
) {
  const { covers, spares } = selection;
  const selected = yield* findSelected(selection, live);
  const seenAliases = (first?.live ?? live).aliases;
  const change = yield* planReleaseChange(live, {
    ...selected,
    drops: (row) => !spares(row.path) && wasSeenBy(first, row),
    preserved: [...selected.rows.keys()].filter(spares),
    aliases: filterAliases(
      live.aliases,
      (alias, target) => !covers(alias) || seenAliases[alias] !== target,
    ),
  });
  const { files, aliases } = yield* removedBy(change);
  return { ...change, findsNothing: !first && files.length + aliases.length === 0 };
});

/** Takes the `removed` files off a preview that has the same bytes, with any alias that leads to them. */
export const planPreviewRemoval = Effect.fnUntraced(function* (
  selection: Selection,
  removed: ReadonlyArray<FileRow>,
  live: LiveRelease,
) {
  const hashes = new Map(removed.map(({ path, sha256 }) => [path, sha256]));
  const isRemoved = (row: FileRow): boolean =>
    hashes.get(ownerOf(row)) === (row.copyOf ?? row.sha256);
  const wanted = {
    ...(yield* findSelected(selection, live)),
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
