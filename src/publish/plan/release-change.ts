// Works out the Change that leads from a live release to what a command wants. Nothing here writes.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { type Aliases, finalTarget } from "../../domain/releases/aliases.ts";
import type { Release } from "../../domain/releases/format.ts";
import { isCoveredByLinger } from "../../domain/releases/linger.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import type { SiteRules } from "../../programs/access.ts";
import { hasAuthRule } from "../../programs/protected-files.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { grouped } from "../../support/wording.ts";
import { aliasesToKeep, pathsHiddenBy } from "../change/aliases.ts";
import {
  type AliasChange,
  type Change,
  type Intent,
  isWholePublish,
  type Write,
} from "../change/change.ts";
import {
  byPath,
  compareRows,
  type ManifestEdit,
  type ReleaseChange,
  type RowChanges,
  type WantedFile,
  withoutCopies,
} from "../change/release-change.ts";
import { isImmutable } from "../change/scope.ts";
import { rulesOf } from "../source/publishable.ts";
import { pathsOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import { lastServedAt } from "../store/history.ts";
import { listPlainFiles } from "./plain-files.ts";
import { type LiveRelease, requireReadable } from "../store/live-release.ts";
import { filesRead, findRows, foldersChangedBy, openManifest } from "../store/manifest.ts";
import { readFiles, readRelease, type StoreServices, warnIfDamaged } from "../store/store.ts";

/** What a command wants of the live release. Whatever it leaves out stays as it is. */
export interface Wanted
  extends
    Intent,
    Partial<Pick<Change, "source" | "preserved" | "inTheWay" | "askedAliases">>,
    Partial<
      Pick<
        ReleaseChange,
        "files" | "earlier" | "missing" | "endsLingering" | "withdraws" | "message"
      >
    > {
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
  /** Set after a lost race. What only old releases and plain files tell has been judged already. */
  readonly isRetry?: boolean;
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

/** `whole` is what a whole publish does to the live rows. */
function addedToAfter(
  { addedTo }: LiveRelease,
  written: ReadonlyArray<WantedFile>,
  whole: RowChanges | false,
): Release["addedTo"] {
  // Once the added files have been dropped on purpose, the folder is the whole site again.
  if (addedTo === true) return whole && withoutCopies(whole.dropped).length > 0 ? undefined : true;
  return addedTo ?? (written.some(({ origin = "site" }) => origin !== "site") ? "rows" : undefined);
}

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
    addedTo: addedToAfter(live, written, isAnew && changes),
    protects:
      written.some(({ isProtected }) => isProtected) ||
      (!isAnew && live.parent.record?.protects) ||
      // A damaged record cannot pass this on for the files that linger.
      live.standIn?.protects ||
      undefined,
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
  if (!isWholePublish(wanted)) yield* Effect.forEach([live.channel, live.parent], requireReadable);
  const edit = yield* editManifest(live, wanted, changes);
  const aliases = yield* changeAliases(live, wanted, edit);
  const isAsWanted =
    current &&
    !repairs &&
    changes.written.length + changes.dropped.length === 0 &&
    JSON.stringify(aliases.after) === JSON.stringify(aliases.before) &&
    !(endsLingering && (yield* live.lingering).files.some(endsLingering));
  return { next: isAsWanted ? undefined : edit, aliases };
});

/** The files that get new bytes, each with what a browser may have for its path. */
const describeWrites = Effect.fnUntraced(function* (
  site: SiteRules,
  live: LiveRelease,
  { command, rows, stored, isRetry }: Wanted,
  written: ReadonlyArray<WantedFile>,
): Effect.fn.Return<Array<Write>, StorageError, StoreServices> {
  const { settings } = site;
  const arriving = withoutCopies(written).filter(
    ({ path, sha256 }) => rows?.get(path)?.sha256 !== sha256,
  );
  const mayLinger = arriving.some(({ path }) => isCoveredByLinger(settings, path));
  const lingering = byPath(mayLinger ? (yield* live.lingering).files : []);
  const servedAt = (path: string) => (rows?.get(path) ?? lingering.get(path))?.sha256;
  const toLookUp = pathsOf(isRetry || command === "rollback" ? [] : arriving).filter(
    (path) => !servedAt(path) && isImmutable(site, settings.root + path),
  );
  const past = yield* lastServedAt(live.channel, toLookUp, live.manifest.pages, stored?.id);
  return arriving.map(({ path, sha256, origin, changed }) => ({
    path,
    origin,
    changed,
    replaces: rows?.get(path),
    changesBytes: (servedAt(path) ?? past.get(path) ?? sha256) !== sha256,
  }));
});

/** Once the Worker serves the site's first release, it no longer serves the plain files. */
const compareWithPlainFiles = Effect.fnUntraced(function* (
  site: SiteRules,
  { channel }: LiveRelease,
  { command, files = [], isRetry }: Wanted,
) {
  const isFirst = channel.etag === undefined && channel.name === site.settings.releases?.channel;
  if (!isFirst || isRetry || command !== "publish") return {};
  const plain = yield* listPlainFiles(site);
  const paths = new Set(pathsOf(files));
  return { hasPlainFiles: plain.length > 0, lacking: plain.filter((path) => !paths.has(path)) };
});

export const planReleaseChange = Effect.fnUntraced(function* (
  live: LiveRelease,
  wanted: Wanted,
): Effect.fn.Return<ReleaseChange, StorageError | ReleaseError, StoreServices> {
  const site = yield* rulesOf(yield* Settings);
  const { rows = new Map<string, FileRow>(), files = [], drops = () => false } = wanted;
  const changes = compareRows(rows, files, drops);
  const { next, aliases } = yield* planNext(live, wanted, changes);
  // To publish a file with no rule is to open it on purpose.
  const unmarked = withoutCopies(changes.written).filter(
    ({ path, source, isProtected }) => !source && !isProtected && rows.get(path)?.isProtected,
  );
  // A stored release may have a compressed copy where the site now has a file in its own right.
  const displaced = changes.written.flatMap(({ path, copyOf, source }) =>
    copyOf && !source ? (rows.get(path) ?? []) : [],
  );
  const read = isWholePublish(wanted) ? [...rows.values()] : filesRead(live.manifest);
  return {
    preserved: [],
    inTheWay: [],
    earlier: rows,
    missing: new Set(),
    ...wanted,
    ...changes,
    site,
    before: pathsOf(withoutCopies(read)),
    writes: yield* describeWrites(site, live, wanted, changes.written),
    drops: withoutCopies([...changes.dropped, ...displaced]),
    exposed: pathsOf(unmarked).filter((path) => !hasAuthRule(site, `/${path}`)),
    release: {
      channel: live.channel.name,
      id: wanted.stored?.id,
      aliases,
      addedTo: live.addedTo,
      withdrawn: live.channel.record?.withdrawn ?? [],
      ...(yield* compareWithPlainFiles(site, live, wanted)),
    },
    live,
    rows,
    files,
    next,
  };
});
