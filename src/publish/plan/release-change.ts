// Works out the Change that leads from a live release to what a command wants. Nothing here writes.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { type Aliases, finalTarget } from "../../domain/releases/aliases.ts";
import type { Release } from "../../domain/releases/format.ts";
import { isCoveredByLinger } from "../../domain/releases/linger.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { grouped } from "../../support/wording.ts";
import { aliasesToKeep, filterAliases, pathsHiddenBy } from "../change/aliases.ts";
import { type AliasChange, type Change, type Intent, isWholePublish } from "../change/change.ts";
import { possibleCopies } from "../change/copies.ts";
import {
  byPath,
  compareRows,
  type ManifestEdit,
  type ReleaseChange,
  type RowChanges,
  type WantedFile,
  withoutCopies,
} from "../change/release-change.ts";
import type { Selection } from "../change/selection.ts";
import { rulesOf } from "../source/publishable.ts";
import { pathsOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import { cannotChangePart, hasDamagedRecord, type LiveRelease } from "../store/live-release.ts";
import {
  filesBelow,
  filesRead,
  findFiles,
  findRows,
  foldersChangedBy,
  openManifest,
} from "../store/manifest.ts";
import {
  readFiles,
  readRelease,
  type StoreEffect,
  type StoreServices,
  warnIfDamaged,
} from "../store/store.ts";

/** What a command wants of the live release. Whatever it leaves out stays as it is. */
export interface Wanted
  extends
    Intent,
    Partial<Pick<Change, "source" | "preserved" | "inTheWay">>,
    Partial<Pick<ReleaseChange, "files" | "earlier" | "missing" | "endsLingering" | "message">> {
  /** The live rows that the command concerns: all at the paths of `files`, and all that may go. */
  readonly rows?: ReadonlyMap<string, FileRow>;
  /** Whether a row goes, if no file is wanted at its path. */
  readonly drops?: (row: FileRow) => boolean;
  /** All aliases of the next release. */
  readonly aliases?: Aliases;
  /** A stored release that holds `files`, to switch to in place of a new one. */
  readonly stored?: Release;
  /** Whether damage calls for a new release, even of the same files. */
  readonly repairs?: boolean;
  /** Whether the release gains files that a later publish of the whole site would not know of. */
  readonly addsToSite?: boolean;
}

/** After a lost race, a command takes only the files that it saw at first, with the same bytes. */
export const wasSeenBy = (first: ReleaseChange | undefined, { path, sha256 }: FileRow): boolean =>
  first === undefined || first.rows.get(path)?.sha256 === sha256;

const bytesOf = (files: ReadonlyArray<WantedFile>): number =>
  files.reduce((sum, { size }) => sum + size, 0);

/** From the release's record. Only if that is lost are they counted from the whole manifest. */
const readTotals = Effect.fnUntraced(function* ({ parent, manifest }: LiveRelease) {
  const release = yield* warnIfDamaged(readRelease(parent.record?.release ?? ""));
  if (release) return release;
  const files = yield* readFiles(manifest.index);
  return { files: files.length, bytes: bytesOf(files) };
});

const editManifest = Effect.fnUntraced(function* (
  live: LiveRelease,
  wanted: Wanted,
  changes: RowChanges,
): Effect.fn.Return<ManifestEdit, StorageError | ReleaseError, StoreServices> {
  const { rows, files = [] } = wanted;
  // Written anew, a manifest has no page that damage could have touched.
  const isAnew = isWholePublish(wanted);
  const manifest = isAnew ? openManifest([]) : live.manifest;
  const written = isAnew ? [...files, ...changes.carried] : changes.written;
  const dropped = isAnew ? [] : changes.dropped;
  const replaced = isAnew ? [] : written.flatMap(({ path }) => rows?.get(path) ?? []);
  const before = isAnew ? { files: 0, bytes: 0 } : yield* readTotals(live);
  const totals = {
    files: before.files + written.length - replaced.length - dropped.length,
    bytes: before.bytes + bytesOf(written) - bytesOf(replaced) - bytesOf(dropped),
  };
  if (totals.files > limits.releaseFiles) {
    const message = `A release may hold ${grouped(limits.releaseFiles)} files at most.`;
    return yield* new ReleaseError({ reason: "too-large", message });
  }
  const folders = yield* foldersChangedBy(manifest, pathsOf(written), pathsOf(dropped));
  return { manifest, written, dropped, totals, ...folders };
});

/** Only for aliases that are new or lead elsewhere does this read the manifest. */
const changeAliases = Effect.fnUntraced(function* (
  { aliases: before }: LiveRelease,
  wanted: Wanted,
  edit: ManifestEdit,
): Effect.fn.Return<AliasChange, StorageError, StoreServices> {
  const settings = yield* Settings;
  const { aliases: after = before } = wanted;
  const arriving = new Set([...pathsOf(edit.written), ...edit.newFolders]);
  if (isWholePublish(wanted)) {
    const isOnSite = (path: string): boolean => arriving.has(path);
    return { before, after: aliasesToKeep(settings, after, isOnSite), isOnSite };
  }
  const leaving = new Set([...pathsOf(edit.dropped), ...edit.emptiedFolders]);
  const toLookUp = new Set(
    Object.keys(after).flatMap((alias) => {
      const target = finalTarget(after, alias);
      const isNew = !Object.hasOwn(before, alias);
      const isMoved = target && target !== finalTarget(before, alias);
      return [...(isNew ? pathsHiddenBy(settings, alias) : []), ...(isMoved ? [target] : [])];
    }),
  );
  const found = yield* findRows(edit.manifest, [...toLookUp]);
  function isOnSite(path: string): boolean | undefined {
    if (arriving.has(path) || leaving.has(path)) return arriving.has(path);
    return toLookUp.has(path) ? found.has(path) : undefined;
  }
  return { before, after, isOnSite };
});

/** The next release, and its aliases. A stored release's aliases were checked when it was made. */
const planNext = Effect.fnUntraced(function* (
  live: LiveRelease,
  wanted: Wanted,
  changes: RowChanges,
) {
  const { stored, repairs, endsLingering } = wanted;
  const current = live.channel.record?.release;
  if (stored) {
    const aliases = {
      before: live.aliases,
      after: stored.aliases ?? {},
      isOnSite: () => undefined,
    };
    return { next: stored.id === current ? undefined : stored, aliases };
  }
  const damaged = [live.channel, live.parent].find(hasDamagedRecord);
  if (damaged && !isWholePublish(wanted)) {
    return yield* cannotChangePart(`the channel "${damaged.name}" cannot be read`);
  }
  const edit = yield* editManifest(live, wanted, changes);
  const aliases = yield* changeAliases(live, wanted, edit);
  const isAsWanted =
    current &&
    !repairs &&
    changes.written.length + changes.dropped.length === 0 &&
    JSON.stringify(aliases.after) === JSON.stringify(aliases.before) &&
    !(endsLingering && pathsOf((yield* live.lingering).files).some(endsLingering));
  return { next: isAsWanted ? undefined : edit, aliases };
});

export const planReleaseChange = Effect.fnUntraced(function* (
  live: LiveRelease,
  wanted: Wanted,
): Effect.fn.Return<ReleaseChange, StorageError | ReleaseError, StoreServices> {
  const settings = yield* Settings;
  const { rows = new Map<string, FileRow>(), files = [], drops = () => false } = wanted;
  const changes = compareRows(rows, files, drops);
  const { next, aliases } = yield* planNext(live, wanted, changes);

  const arriving = withoutCopies(changes.written).filter(
    ({ path, sha256 }) => rows.get(path)?.sha256 !== sha256,
  );
  const mayLinger = arriving.some(({ path }) => isCoveredByLinger(settings, path));
  const lingering = byPath(mayLinger ? (yield* live.lingering).files : []);
  const writes = arriving.map(({ path, sha256 }) => {
    const served = rows.get(path) ?? lingering.get(path);
    return { path, replaces: rows.get(path), changesBytes: (served?.sha256 ?? sha256) !== sha256 };
  });

  const isWhole = isWholePublish(wanted);
  const lost = withoutCopies(changes.dropped);
  // Once the added files have been dropped on purpose, the folder is the whole site again.
  const addedTo = isWhole && lost.length > 0 ? undefined : live.parent.record?.addedTo;
  return {
    preserved: [],
    inTheWay: [],
    earlier: rows,
    missing: new Set(),
    ...wanted,
    ...changes,
    site: yield* rulesOf(settings),
    before: pathsOf(withoutCopies(isWhole ? [...rows.values()] : filesRead(live.manifest))),
    writes,
    drops: lost,
    release: {
      channel: live.channel.name,
      id: wanted.stored?.id,
      aliases,
      addedTo: live.parent.record?.addedTo === true,
    },
    live,
    rows,
    files,
    next,
    addedTo: wanted.addsToSite ? true : addedTo,
  };
});

/** `remove` wants no file, and drops what its path covers. */
export const planReleaseRemoval = Effect.fnUntraced(function* (
  { folder, file, covers, spares }: Selection,
  live: LiveRelease,
  first: ReleaseChange | undefined,
  message: string,
): Effect.fn.Return<ReleaseChange, StorageError | ReleaseError, StoreServices> {
  const copies = possibleCopies(file, ALL_ENCODINGS).map(({ key }) => key);
  const named = yield* findFiles(live.manifest, file === "" ? [] : [file, ...copies]);
  const found = [
    // A copy in an encoding that has been turned off goes with its original too.
    ...named.filter(({ path, copyOf }) => covers(path) || copyOf !== undefined),
    ...(yield* filesBelow(live.manifest, folder)),
  ];
  const seenAliases = (first?.live ?? live).aliases;
  const change = yield* planReleaseChange(live, {
    command: "remove",
    folder,
    rows: byPath(found),
    drops: (row) => !spares(row.path) && wasSeenBy(first, row),
    preserved: pathsOf(found).filter(spares),
    aliases: filterAliases(
      live.aliases,
      (alias, target) => !covers(alias) || seenAliases[alias] !== target,
    ),
    endsLingering: (path) => covers(path) || copies.includes(path),
    message,
  });
  const { files, aliases } = yield* removedBy(change);
  return { ...change, findsNothing: !first && files.length + aliases.length === 0 };
});

/** The files, lingering ones too, and the aliases that a Change takes off the site. */
export const removedBy = ({
  live,
  dropped,
  endsLingering,
  release: { aliases },
}: ReleaseChange): StoreEffect<{ files: Array<string>; aliases: Array<string> }> =>
  Effect.map(live.lingering, ({ files }) => ({
    files: [...pathsOf(dropped), ...pathsOf(files).filter((path) => endsLingering?.(path))],
    aliases: Object.keys(aliases.before).filter((alias) => !Object.hasOwn(aliases.after, alias)),
  }));
