// The first half of publishing a release: compare the folder with the bucket, and change nothing.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { originalOf } from "../../domain/storage/compressed-copy.ts";
import { Settings } from "../../services/settings.ts";
import { counted, grouped, listed } from "../../support/wording.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { keptBy, preservedBy } from "../change/scope.ts";
import { warn } from "../progress.ts";
import { aliasesToKeep } from "../change/aliases.ts";
import { findDamagedContent, hasContent } from "../store/content.ts";
import { pathsOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import { type EarlierRows, isUnchanged } from "../commit/file-rows.ts";
import { type HashedFile, hashFiles } from "../plan/hash-files.ts";
import { isStillLingering, readLingering } from "../store/lingering.ts";
import type { ChannelState } from "../store/next-channel.ts";
import {
  listArea,
  nowSeconds,
  readFilesDespiteDamage,
  readRelease,
  warnIfDamaged,
} from "../store/store.ts";
import { readChannelState, readParentChannel } from "../store/switch-channel.ts";

export interface ReleasePlanOptions {
  /** Read all stored content that the site uses, and plan to replace what has been altered. */
  readonly repair?: boolean;
  /** Go on even if damage hides the live release's preserved files, or files take an alias's place. */
  readonly force?: boolean;
}

export interface ReleasePlan {
  readonly channel: ChannelState;
  /** The release that the channel names now. */
  readonly previous: string | null;
  /** Whether the channel serves exactly these files, undamaged, so that no release is needed. */
  readonly isAlreadyLive: boolean;

  /** The folder's files, with their compressed copies. */
  readonly files: ReadonlyArray<HashedFile>;
  /** One of `files` for each content that the bucket lacks. */
  readonly uploads: ReadonlyArray<HashedFile>;
  /** The files that the channel serves now. */
  readonly live: ReadonlyArray<FileRow>;
  /** The files that stay on the site although the folder does not have them. */
  readonly carried: ReadonlyArray<FileRow>;

  /** What the new release takes over from the release that it builds on, and from its channel. */
  readonly inherited: {
    readonly rows: EarlierRows;
    /**
     * `lingering` has the dropped files that are still served, and `droppable` the live files,
     * which may linger if this release drops them. The bucket has the content of all of them.
     */
    readonly lingering: ReadonlyArray<FileRow>;
    readonly droppable: ReadonlyArray<FileRow>;
    /** The hashes of the pages that were read and found whole. */
    readonly intactPages: ReadonlySet<string>;
    readonly aliases: Aliases;
    readonly addedTo: true | undefined;
  };
}

/** One file for each hash. */
export const oneOfEachContent = (files: ReadonlyArray<HashedFile>): Array<HashedFile> => [
  ...new Map(files.map((file) => [file.sha256, file])).values(),
];

/** The path of the file that a row belongs to. A compressed copy stays or goes with its original. */
export const ownerOf = ({ path, copyOf }: FileRow): string =>
  copyOf === undefined ? path : originalOf(path);

/**
 * Adds to a preview's files the preserved files that the site has gained or changed since. Without
 * them, promoting the preview would take those files off the site.
 */
const addPreservedFromServedChannel = Effect.fnUntraced(function* (
  preview: ReadonlyArray<FileRow>,
  servedChannel: string,
) {
  const settings = yield* Settings;
  if (!settings.publish?.preserve.length) return preview;
  const isPreserved = preservedBy(settings);
  const { record } = yield* readChannelState(servedChannel);
  const { files: onSite } = yield* readFilesDespiteDamage(record?.pages ?? []);
  const changedInPreview = new Map(preview.map(({ path, changed }) => [path, changed]));
  const newer = new Set(
    onSite
      .filter(({ path, copyOf }) => copyOf === undefined && isPreserved(settings.root + path))
      .filter(({ path, changed }) => changed > (changedInPreview.get(path) ?? -Infinity))
      .map(({ path }) => path),
  );
  const rows = [
    ...onSite.filter((row) => newer.has(ownerOf(row))),
    ...preview.filter((row) => !newer.has(ownerOf(row))),
  ];
  // One side may have a file of its own where the other has a compressed copy.
  return [...new Map(rows.map((row) => [row.path, row])).values()];
});

/** Reads what the channel serves, and lists the stored content. */
const readStoredSite = Effect.fnUntraced(function* (channel: ChannelState) {
  const servedChannel = (yield* Settings).releases?.channel ?? channel.name;
  // A new preview builds on the site's release: it shares most pages, and gets the preserved files.
  const parent = yield* readParentChannel(channel);
  const isNewPreview = parent !== channel;
  const manifest = yield* readFilesDespiteDamage(parent.record?.pages ?? []);
  const keepable =
    parent.name === servedChannel
      ? manifest.files
      : yield* addPreservedFromServedChannel(manifest.files, servedChannel);
  const lingering = yield* readLingering(channel.record);
  const content = yield* listArea("content", new Set(keepable.map(({ sha256 }) => sha256)));
  const isRecordDamaged = parent.etag !== undefined && parent.record === undefined;
  const isManifestDamaged = isRecordDamaged || manifest.damagedPages.length > 0;
  return { parent, isNewPreview, manifest, keepable, isManifestDamaged, lingering, content };
});

/**
 * Gives a function that checks files' stored content against its hash. Damaged content is taken out
 * of the map `content`, so that the plan treats it as missing.
 */
function makeContentCheck(content: Map<string, unknown>, isWanted: (path: string) => boolean) {
  const verified = new Set<string>();
  return Effect.fnUntraced(function* (files: ReadonlyArray<FileRow | HashedFile>) {
    const wanted = files.filter(({ path }) => isWanted(path));
    const hashes = [...new Set(wanted.map(({ sha256 }) => sha256))].filter(
      (sha256) => content.has(sha256) && !verified.has(sha256),
    );
    for (const sha256 of hashes) verified.add(sha256);
    const damaged = new Set(yield* findDamagedContent(hashes));
    for (const sha256 of damaged) content.delete(sha256);
    const paths = files.filter(({ sha256 }) => damaged.has(sha256)).map(({ path }) => path);
    if (paths.length > 0) {
      yield* warn(`the stored content of these files is damaged\n${listed(paths)}`);
    }
  });
}

function warnOfLostContent(files: ReadonlyArray<FileRow>, consequence: string) {
  const lost = `the bucket has lost the content of ${counted(files.length, "file")} that the folder does not have`;
  return files.length === 0
    ? Effect.void
    : warn(`${lost}. ${consequence}\n${listed(files.map(({ path }) => path))}`);
}

export const checkFileCount = (count: number): Effect.Effect<void, ReleaseError> =>
  count <= limits.releaseFiles
    ? Effect.void
    : new ReleaseError({
        reason: "too-large",
        message: `A release may hold ${grouped(limits.releaseFiles)} files at most.`,
      });

/** Those of the `earlier` release's files that stay, although the folder does not have them. */
function filesToKeep(
  settings: SiteSettings,
  folder: FolderContents,
  earlier: ReadonlyArray<FileRow>,
): Array<FileRow> {
  const isKept = keptBy(settings, folder);
  return earlier.filter((row) => {
    const key = settings.root + ownerOf(row);
    return !folder.files.has(key) && isKept(key);
  });
}

/** When the live manifest is damaged, a release that carries files over would lose some of them. */
function checkNothingToCarry(
  { publish }: SiteSettings,
  { leftOut }: FolderContents,
  force: boolean,
): Effect.Effect<void, ReleaseError> {
  const keepsSome = publish?.preserve.length || leftOut.some(({ kind }) => kind === "skipped");
  if (!keepsSome || force) return Effect.void;
  return new ReleaseError({
    reason: "damaged",
    message:
      "The live release's list of files is damaged, so preserved files and those behind a skipped link could be lost. Promote an earlier release first, or add --force.",
  });
}

/** `readFolder` runs while the bucket is being read. */
export const planRelease = Effect.fnUntraced(function* <E, R>(
  channelName: string,
  readFolder: Effect.Effect<FolderContents, E, R>,
  options: ReleasePlanOptions = {},
) {
  const { force = false, repair = false } = options;
  const settings = yield* Settings;
  const channel = yield* readChannelState(channelName);
  const previous = channel.record?.release ?? null;
  const [folder, site] = yield* Effect.all([readFolder, readStoredSite(channel)], {
    concurrency: 2,
  });
  if (site.isManifestDamaged) yield* checkNothingToCarry(settings, folder, force);
  const earlier = site.manifest.files;
  const kept = filesToKeep(settings, folder, site.keepable);
  yield* checkFileCount(folder.files.size + kept.length);

  const now = yield* nowSeconds;
  const lingering = site.lingering.files.filter((row) => isStillLingering(row, now));
  const { content } = site;
  // A damaged site file would fail every request, so those are verified even without `repair`.
  const checkContent = makeContentCheck(content, (path) => repair || isSiteFile(path));
  // Stored files are verified first, so that a damaged compressed copy is made again.
  yield* checkContent([...earlier, ...lingering]);
  const files = yield* hashFiles(
    folder,
    earlier.filter((row) => hasContent(content, row)),
  );
  yield* checkContent(files);
  // A new compressed copy takes the place of a kept file with its name.
  const newPaths = new Set(files.map(({ path }) => path));
  const carried = kept.filter(({ path }) => !newPaths.has(path));

  const uploads = oneOfEachContent(files.filter((file) => !hasContent(content, file)));
  const uploadHashes = new Set(uploads.map(({ sha256 }) => sha256));
  const isLost = (row: FileRow): boolean =>
    !hasContent(content, row) && !uploadHashes.has(row.sha256);
  yield* warnOfLostContent(carried.filter(isLost), "They fail until they are published again.");
  yield* warnOfLostContent(lingering.filter(isLost), "They stop lingering.");

  const rows = new Map(earlier.map((row) => [row.path, row]));
  const live = site.isNewPreview ? [] : earlier;
  const isReleaseRecordLost =
    repair && previous !== null && !(yield* warnIfDamaged(readRelease(previous)));
  const needsRepair =
    site.isManifestDamaged ||
    isReleaseRecordLost ||
    site.lingering.damagedPages.length > 0 ||
    lingering.some(isLost);
  const isAlreadyLive =
    previous !== null &&
    !needsRepair &&
    uploads.length === 0 &&
    live.length === files.length + carried.length &&
    carried.every(({ path, sha256 }) => rows.get(path)?.sha256 === sha256) &&
    files.every((file) => isUnchanged(file, rows.get(file.path)));

  const staying = new Set(pathsOf([...files, ...carried]));
  const dropsNothing = earlier.every(({ path, copyOf }) => copyOf || staying.has(path));
  const inherited = {
    aliases: yield* aliasesToKeep(site.parent.record?.aliases ?? {}, staying, force),
    // Once the added files have been dropped on purpose, the folder is the whole site again.
    addedTo: dropsNothing ? site.parent.record?.addedTo : undefined,
    rows,
    lingering: lingering.filter((row) => !isLost(row)),
    droppable: live.filter((row) => !isLost(row)),
    intactPages: new Set([...site.manifest.intactPages, ...site.lingering.intactPages]),
  };
  const plan: ReleasePlan = {
    channel,
    previous,
    isAlreadyLive,
    files,
    uploads,
    live,
    carried,
    inherited,
  };
  return plan;
});
