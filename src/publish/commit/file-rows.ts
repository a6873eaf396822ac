// Turns hashed files into the rows of a new release. A row holds the dates that its file is served
// with.
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { originalOf } from "../../domain/storage/compressed-copy.ts";
import { dateForNewBytes } from "./metadata.ts";
import type { HashedFile } from "../plan/hash-files.ts";

/** The rows of the release that the new one builds on, by path. */
export type EarlierRows = ReadonlyMap<string, FileRow>;

export const isUnchanged = (file: HashedFile, earlier: FileRow | undefined): earlier is FileRow =>
  earlier?.sha256 === file.sha256 && earlier.copyOf === file.copy?.of;

/**
 * The paths at which `arriving` has other bytes than `served`, where the last row for a path counts.
 * Compressed copies are left out, since they change with their originals.
 */
export function replacedPaths(
  served: ReadonlyArray<FileRow>,
  arriving: ReadonlyArray<Pick<FileRow, "path" | "sha256" | "copyOf">>,
): Array<string> {
  const hashes = new Map(served.map(({ path, sha256 }) => [path, sha256]));
  return arriving
    .filter(({ path, sha256, copyOf }) => !copyOf && (hashes.get(path) ?? sha256) !== sha256)
    .map(({ path }) => path);
}

/** The date to store where `modified: "mtime"` serves it. A compressed copy has its original's date. */
function servedDate(file: HashedFile, earlier: EarlierRows, created: number): number {
  const replaced = earlier.get(file.copy ? originalOf(file.path) : file.path);
  if (replaced?.sha256 === (file.copy?.of ?? file.sha256)) return replaced.mtime;
  // A stored date may lie in the future, if the machine that published it had a fast clock.
  const replacedMillis = replaced && Math.min(replaced.mtime, created - 1) * 1000;
  return dateForNewBytes(Math.round(file.mtime * 1000), replacedMillis, created * 1000) / 1000;
}

/** An unchanged file keeps its row, and so its dates. Its page then need not be written again. */
export const rowsFor = (
  { modified }: SiteSettings,
  files: ReadonlyArray<HashedFile>,
  earlier: EarlierRows,
  created: number,
): Array<FileRow> =>
  files.map((file) => {
    const { path, sha256, size, copy } = file;
    const row = earlier.get(path);
    if (isUnchanged(file, row)) return row;
    const mtime = modified === "mtime" ? servedDate(file, earlier, created) : file.mtime;
    return { path, sha256, size, changed: created, mtime, copyOf: copy?.of };
  });
