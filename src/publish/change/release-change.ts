// A Change to a site of releases: how the wanted files differ from the live release's rows.
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { Encoding } from "../../domain/http/negotiation.ts";
import type { Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { originalOf } from "../../domain/storage/compressed-copy.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { compareUtf8 } from "../../support/text.ts";
import type { KeyedFile } from "../source/each-file.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import type { Content } from "../source/folder.ts";
import { pathsOf } from "../store/encode.ts";
import type { LiveRelease } from "../store/live-release.ts";
import type { StoredManifest } from "../store/manifest.ts";
import type { Change, PlanStep } from "./change.ts";
import { managedCopies } from "./copies.ts";
import { keptBy, preservedBy } from "./scope.ts";
import type { Selection } from "./selection.ts";

/** Where a file's content comes from, if the bucket lacks it. */
export interface ContentSource extends KeyedFile {
  /** Only for a compressed copy. */
  readonly encoding?: Encoding;
  /** The compressed bytes, if they are still in memory. */
  readonly content?: Content | undefined;
}

/** A file that the next release is to have: a row of a stored release, or a file of the source. */
export interface WantedFile extends Omit<FileRow, "changed"> {
  /** Default: when the release is made. */
  readonly changed?: number | undefined;
  readonly source?: ContentSource;
  /** For `import`: the plain object that has the content. */
  readonly object?: ObjectInfo;
}

export interface RowChanges {
  /** Those of the wanted files that the live release does not have as they are. */
  readonly written: ReadonlyArray<WantedFile>;
  readonly dropped: ReadonlyArray<FileRow>;
  /** The live rows that are neither wanted nor dropped. */
  readonly carried: ReadonlyArray<FileRow>;
}

/** How the next manifest is made from a stored one. A whole publish starts from an empty one. */
export interface ManifestEdit extends Pick<RowChanges, "written" | "dropped"> {
  readonly manifest: StoredManifest;
  readonly newFolders: ReadonlyArray<string>;
  readonly emptiedFolders: ReadonlyArray<string>;
  readonly totals: Pick<Release, "files" | "bytes" | "addedTo" | "protects">;
}

export interface ReleaseChange extends Change, RowChanges {
  readonly release: NonNullable<Change["release"]>;
  readonly live: LiveRelease;
  readonly files: ReadonlyArray<WantedFile>;
  /** The live rows that the command concerns, by path. */
  readonly rows: ReadonlyMap<string, FileRow>;
  /** The rows whose dates an unchanged file keeps. For a new preview, those are the site's. */
  readonly earlier: ReadonlyMap<string, FileRow>;
  /** The hashes of the content that the bucket lacks, or holds with other bytes. */
  readonly missing: ReadonlySet<string>;
  /** The lingering files that end at once. With this, no dropped file lingers. */
  readonly endsLingering?: ((row: FileRow) => boolean) | undefined;
  /** For `remove`: what goes. With `olderThan`, that is less than `selection`. */
  readonly withdraws?: Selection | undefined;
  /** The release to make, or the stored one to switch to. Undefined if the channel is as wanted. */
  readonly next: ManifestEdit | Release | undefined;
  readonly message?: string | undefined;
}

export const hasSameContent = (file: WantedFile, row: FileRow | undefined): row is FileRow =>
  row?.sha256 === file.sha256 && row.copyOf === file.copyOf;

const isUnchanged = (file: WantedFile, row: FileRow | undefined): boolean =>
  hasSameContent(file, row) &&
  row.isProtected === file.isProtected &&
  row.crc32 === (file.crc32 ?? row.crc32);

export const withoutCopies = <A extends WantedFile>(files: ReadonlyArray<A>): Array<A> =>
  files.filter(({ copyOf }) => copyOf === undefined);

export const byPath = <A extends WantedFile>(files: ReadonlyArray<A>): Map<string, A> =>
  new Map(files.map((file) => [file.path, file]));

export const contentsOf = (files: ReadonlyArray<WantedFile>): Set<string> =>
  new Set(files.map(({ sha256 }) => sha256));

/** One file for each hash. */
export const oneOfEachContent = <A extends WantedFile>(files: ReadonlyArray<A>): Array<A> => [
  ...new Map(files.map((file) => [file.sha256, file])).values(),
];

/** The path of the file that a row belongs to. A compressed copy stays or goes with its original. */
export const ownerOf = ({ path, copyOf }: WantedFile): string =>
  copyOf === undefined ? path : originalOf(path);

/** `drops` chooses among the rows at whose paths no file is wanted. */
export function compareRows(
  rows: ReadonlyMap<string, FileRow>,
  files: ReadonlyArray<WantedFile>,
  drops: (row: FileRow) => boolean,
): RowChanges {
  const wanted = new Set(pathsOf(files));
  const others = [...rows.values()].filter(({ path }) => !wanted.has(path));
  return {
    written: files.filter((file) => !isUnchanged(file, rows.get(file.path))),
    dropped: others.filter(drops),
    carried: others.filter((row) => !drops(row)),
  };
}

export interface PublishedRows {
  /** The hashed files, without the copies whose place a preserved file keeps. */
  readonly files: Array<WantedFile>;
  readonly drops: (row: FileRow) => boolean;
  readonly inTheWay: Array<string>;
}

/** What publishing `hashed`, which are the files of `source` and their copies, does to the live rows. */
export function publishedRows(
  settings: SiteSettings,
  source: FolderContents,
  hashed: ReadonlyArray<WantedFile>,
  rows: ReadonlyMap<string, FileRow>,
  deletes: boolean,
): PublishedRows {
  const { root, precompressed } = settings;
  const isKept = keptBy(settings, source);
  const isPreserved = preservedBy(settings);
  // The server would send these in place of the new bytes, even if another tool compressed them.
  const outdatedCopies = new Set(
    withoutCopies(hashed)
      .filter(({ path, sha256 }) => rows.get(path)?.sha256 !== sha256)
      .flatMap(({ path }) => managedCopies(root + path, precompressed, source.files))
      .map(({ key }) => key.slice(root.length)),
  );
  const isOwnFile = (path: string): boolean => rows.has(path) && !rows.get(path)?.copyOf;
  const isPreservedFile = (path: string): boolean => isOwnFile(path) && isPreserved(root + path);
  return {
    files: hashed.filter(
      ({ path, copyOf }) => !copyOf || outdatedCopies.has(path) || !isPreservedFile(path),
    ),
    drops(row) {
      const owner = root + ownerOf(row);
      return outdatedCopies.has(row.path) || source.files.has(owner) || (deletes && !isKept(owner));
    },
    inTheWay: [...outdatedCopies].filter(
      (path) =>
        isPreservedFile(path) || (isOwnFile(path) && !deletes && !rows.has(originalOf(path))),
    ),
  };
}

/** One of the source's files for each content that the bucket lacks. */
export const uploadsOf = ({ files, missing }: ReleaseChange): Array<WantedFile> =>
  oneOfEachContent(
    files.filter(({ source, object, sha256 }) => (source ?? object) && missing.has(sha256)),
  );

export function releaseSteps(change: ReleaseChange): { steps: Array<PlanStep>; unchanged: number } {
  const { root } = change.site.settings;
  const uploads = new Set(uploadsOf(change));
  const steps: Array<PlanStep> = [];
  let unchanged = 0;
  for (const file of change.files.filter(({ source }) => source)) {
    const { path, sha256, size, copyOf } = file;
    const before = change.rows.get(path);
    const isSame = before?.sha256 === sha256;
    if (isSame) unchanged++;
    if (isSame && !uploads.has(file)) continue;
    const action = isSame ? "repair" : copyOf ? "compress" : before ? "replace" : "add";
    steps.push({ action, key: root + path, ...(uploads.has(file) && { size }) });
  }
  steps.sort((a, b) => compareUtf8(a.action, b.action) || compareUtf8(a.key, b.key));
  for (const { path } of change.dropped) steps.push({ action: "delete", key: root + path });
  return { steps, unchanged };
}
