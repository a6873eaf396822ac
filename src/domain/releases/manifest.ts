// A manifest is the sorted list of a release's files and folders, cut into pages.
// docs/reference/formats.md is its specification.
import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { compareUtf8 } from "../../support/text.ts";
import {
  checkHash,
  type PageIndex,
  parseWithArrays,
  type RowDetails,
  type StoredRow,
} from "./format.ts";

export interface FileRow extends RowDetails {
  /** Below `root`, in NFC, with no leading slash. */
  readonly path: string;
  readonly sha256: string;
  readonly size: number;
  /** When this content came to this path, in seconds. */
  readonly changed: number;
  /** The file's date on disk, in seconds with a fraction. */
  readonly mtime: number;
}

export interface FolderRow {
  /** Ends in a slash. */
  readonly path: string;
}

export type Row = FileRow | FolderRow;

export const isFile = (row: Row): row is FileRow => "sha256" in row;

export function decodeRow(stored: StoredRow): Row {
  if (stored.length === 1) return { path: stored[0] };
  const [path, sha256, size, changed, mtime, optional] = stored;
  const { copyOf, until, origin, isProtected, crc32 } = optional ?? {};
  return { path, sha256, size, changed, mtime, copyOf, until, origin, isProtected, crc32 };
}

export function encodeRow(row: Row): StoredRow {
  if (!isFile(row)) return [row.path];
  const { path, sha256, size, changed, mtime, copyOf, until, origin, isProtected, crc32 } = row;
  return (copyOf ?? until ?? origin ?? isProtected ?? crc32) === undefined
    ? [path, sha256, size, changed, mtime]
    : [path, sha256, size, changed, mtime, { copyOf, until, origin, isProtected, crc32 }];
}

/** The rows of a stored page whose hash has been checked. */
export const parsePage = (
  key: string,
  bytes: Uint8Array,
): Effect.Effect<ReadonlyArray<Row>, StorageError> =>
  Effect.map(parseWithArrays<{ rows: Array<StoredRow> }>(key, bytes, ["rows"]), ({ rows }) =>
    rows.map(decodeRow),
  );

/** Checks a stored page against its hash, and gives its rows. */
export const openPage = (
  key: string,
  bytes: Uint8Array<ArrayBuffer>,
  sha256: string,
): Effect.Effect<ReadonlyArray<Row>, StorageError> =>
  Effect.flatMap(checkHash(key, bytes, sha256), () => parsePage(key, bytes));

/** The folder that holds `path`, with its trailing slash. Empty at the top of the site. */
export const folderOf = (path: string): string =>
  path.slice(0, path.lastIndexOf("/", path.length - 2) + 1);

/** Rows are sorted by folder and then by name, so that a folder's own entries lie side by side. */
export function sortKeyOf(path: string): string {
  const folder = folderOf(path);
  return `${folder}\0${path.slice(folder.length)}`;
}

/** A binary search for the last item whose path sorts at or before `sortKey`. -1 if none does. */
function lastAtOrBefore<A>(
  items: ReadonlyArray<A>,
  pathOf: (item: A) => string,
  sortKey: string,
): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareUtf8(sortKeyOf(pathOf(items[middle] as A)), sortKey) > 0) high = middle;
    else low = middle + 1;
  }
  return low - 1;
}

/** The position of the one page that could hold `sortKey`, or -1 if all pages begin after it. */
export const pagePosition = (pages: PageIndex, sortKey: string): number =>
  lastAtOrBefore(pages, ([firstPath]) => firstPath, sortKey);

/** The position of the last row at or before `sortKey`, or -1 if all rows come after it. */
export const rowPosition = (rows: ReadonlyArray<Row>, sortKey: string): number =>
  lastAtOrBefore(rows, ({ path }) => path, sortKey);
