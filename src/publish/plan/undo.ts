// Plans `revert` and `restore`. Both take rows from an earlier release, so neither moves content.
import * as Effect from "effect/Effect";
import { isDamage, type Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isProtectedFile } from "../../programs/protected-files.ts";
import { Settings } from "../../services/settings.ts";
import { filterAliases } from "../change/aliases.ts";
import { managedCopies } from "../change/copies.ts";
import { byPath, ownerOf, type ReleaseChange, type WantedFile } from "../change/release-change.ts";
import { type Selection, withNothingAt } from "../change/selection.ts";
import { shownPath } from "../site-path.ts";
import { rulesOf } from "../source/publishable.ts";
import { differingAliases, differingFiles } from "../store/compare-releases.ts";
import { pathsOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import type { LiveRelease } from "../store/live-release.ts";
import { openManifest } from "../store/manifest.ts";
import { readRelease, type StoreEffect } from "../store/store.ts";
import { planReleaseChange, type Wanted, wasSeenBy } from "./release-change.ts";
import { findSelected, findWithCopies } from "./selected-rows.ts";

/** Damage in an earlier release must not be reported as the live one's. */
const inEarlier = <A>(read: StoreEffect<A>): StoreEffect<A, ReleaseError> =>
  Effect.catchIf(read, isDamage, ({ message }) => {
    const problem =
      "The earlier release is damaged, or has just been pruned, so nothing was changed.";
    return new ReleaseError({ reason: "damaged", message: `${problem} (${message})` });
  });

/** Puts the rows of `from` in the place of the live `rows`. */
const planReturn = Effect.fnUntraced(function* (
  live: LiveRelease,
  from: Release,
  earlier: ReadonlyArray<FileRow>,
  wanted: Wanted,
  first: ReleaseChange | undefined,
) {
  const site = yield* rulesOf(yield* Settings);
  // A file that comes back is dated anew, or a client such as apt would keep the later version.
  const files = earlier.map((row): WantedFile => ({
    ...row,
    changed: undefined,
    isProtected: row.isProtected ?? (isProtectedFile(site, `/${ownerOf(row)}`) || undefined),
  }));
  const change = yield* planReleaseChange(live, {
    ...wanted,
    files,
    drops: (row) => wasSeenBy(first, row),
  });
  return { ...change, release: { ...change.release, from: from.id } };
});

/** The release that was live before `release`. For a promoted preview, that is not its parent. */
const releaseBefore = Effect.fnUntraced(function* ({ parent }: LiveRelease, release: Release) {
  const served = parent.record ? [parent.record.release, ...parent.record.history] : [];
  const at = served.indexOf(release.id);
  const id = (at === -1 ? undefined : served[at + 1]) ?? release.parent;
  const before = id ? yield* readRelease(id) : undefined;
  if (before) return before;
  const cause = id
    ? `The release before it, ${id}, has been pruned`
    : "No release is known to have been live before it";
  return yield* new ReleaseError({
    reason: "not-found",
    message: `Cannot tell what release ${release.id} changed. ${cause}. "releases restore" takes paths from any stored release.`,
  });
});

export const planRevert = Effect.fnUntraced(function* (
  release: Release,
  live: LiveRelease,
  first: ReleaseChange | undefined,
) {
  const before = yield* releaseBefore(live, release);
  const { pages } = live.manifest;
  const files = yield* inEarlier(differingFiles(before.pages, release.pages, pages));
  const rows = byPath(yield* findWithCopies(live.manifest, pathsOf(files)));
  const hashAt = (path: string) => (rows.get(path)?.copyOf ? undefined : rows.get(path)?.sha256);
  const aliases = differingAliases(before.aliases, release.aliases);

  // What a later release has changed stays as it is.
  const paths = new Set(pathsOf(files.filter(({ path, after }) => hashAt(path) === after?.sha256)));
  const moved = aliases.filter(({ path, after }) => live.aliases[path] === after);
  const changedSince = [
    ...files.filter((file) => !paths.has(file.path) && hashAt(file.path) !== file.before?.sha256),
    ...aliases.filter((alias) => ![alias.before, alias.after].includes(live.aliases[alias.path])),
  ];

  const isReverted = (row: FileRow): boolean => paths.has(ownerOf(row));
  const rowsBefore = byPath(
    yield* inEarlier(findWithCopies(openManifest(before.pages, pages), [...paths])),
  );
  const earlier = [...rowsBefore.values()].filter(isReverted);
  const returning = new Set(pathsOf(earlier));
  // A later file such as `a.csv.gz` would give way to the copy of a returning `a.csv`, or be sent as one.
  const { precompressed } = yield* Settings;
  const isLaterFile = (path: string): boolean =>
    !paths.has(path) && ![undefined, rowsBefore.get(path)?.sha256].includes(hashAt(path));
  const inTheWay = earlier
    .flatMap(({ path, copyOf }) =>
      copyOf ? [path] : managedCopies(path, precompressed, new Map()).map(({ key }) => key),
    )
    .filter(isLaterFile);
  const change = yield* planReturn(
    live,
    before,
    earlier,
    {
      command: "revert",
      folder: "",
      inTheWay: [...new Set(inTheWay)],
      rows: byPath([...rows.values()].filter((row) => isReverted(row) || returning.has(row.path))),
      aliases: filterAliases(
        {
          ...live.aliases,
          ...Object.fromEntries(moved.map((one) => [one.path, one.before ?? ""])),
        },
        (_, target) => target !== "",
      ),
      message: `revert ${release.id}`,
    },
    first,
  );
  return { ...change, reverts: { id: release.id, changedSince: pathsOf(changedSince) } };
});

export const planRestore = Effect.fnUntraced(function* (
  release: Release,
  selection: Selection,
  live: LiveRelease,
  first: ReleaseChange | undefined,
) {
  const { folders, covers } = selection;
  // A compressed copy must not return without its file.
  const whole = (rows: ReadonlyArray<FileRow>) => rows.filter((row) => covers(ownerOf(row)));
  const stored = openManifest(release.pages, live.manifest.pages);
  const earlier = whole(yield* inEarlier(findSelected(stored, selection)));
  const rows = whole(yield* findSelected(live.manifest, selection));
  const aliases = filterAliases(release.aliases ?? {}, covers);
  const change = yield* planReturn(
    live,
    release,
    earlier,
    {
      command: "restore",
      folder: folders[0] ?? "",
      selection,
      rows: byPath(rows),
      aliases: { ...filterAliases(live.aliases, (alias) => !covers(alias)), ...aliases },
      message: `restore ${release.id} ${folders.map(shownPath).join(" ")}`,
    },
    first,
  );
  const found = [
    ...pathsOf([...earlier, ...rows]),
    ...Object.keys({ ...live.aliases, ...aliases }),
  ];
  return { ...change, notFound: withNothingAt(selection, found) };
});
