import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
import { type Aliases, isFileTarget } from "../../../domain/releases/aliases.ts";
import type { PageIndex } from "../../../domain/releases/format.ts";
import {
  pagePosition,
  rowPosition,
  type FileRow,
  folderOf,
  isFile,
  sortKeyOf,
  type Row,
} from "../../../domain/releases/manifest.ts";
import { compareUtf8 } from "../../../support/text.ts";
import type { ReleaseBlobs } from "./release-blobs.ts";

/**
 * How many manifest pages a listing reads at once: enough for one listing page of the default size.
 */
const PAGES_AT_ONCE = 12;

/** A folder's path plus this suffix sorts after every path in the folder. */
export const PAST_FOLDER = "\u{10ffff}\u{10ffff}";

/** Reads the one page that could hold the file. */
export function findFileRow(
  blobs: ReleaseBlobs,
  index: PageIndex,
  path: string,
): Effect.Effect<FileRow | undefined, StorageError> {
  const sortKey = sortKeyOf(path);
  const page = index[pagePosition(index, sortKey)];
  if (page === undefined) return Effect.undefined;
  return Effect.map(blobs.page(page[1]), (rows) => {
    const row = rows[rowPosition(rows, sortKey)];
    return row?.path === path && isFile(row) ? row : undefined;
  });
}

export interface RowQuery {
  readonly prefix: string;
  /** Only paths that sort after this one are listed. */
  readonly after: string;
  /** Whether a subfolder is listed as one row, as with a delimiter, or file by file. */
  readonly hasDelimiter: boolean;
  readonly limit: number;
}

/** The rows that a bucket would list, in its order. */
export const listRows: (
  blobs: ReleaseBlobs,
  index: PageIndex,
  query: RowQuery,
) => Effect.Effect<Array<Row>, StorageError> = Effect.fnUntraced(function* (blobs, index, query) {
  const { prefix, after, hasDelimiter, limit } = query;
  const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  const isDirectChild = (path: string): boolean =>
    path.startsWith(prefix) && folderOf(path) === folder;
  const from = compareUtf8(after, prefix) > 0 ? after : prefix;
  const found: Array<Row> = [];
  if (!from.startsWith(prefix)) return found;
  // If `from` lies inside a subfolder, reading starts at that subfolder's own row.
  const start = `${folder}\0${from.slice(folder.length).replace(/\/.*/s, "/")}`;

  const first = Math.max(pagePosition(index, start), 0);
  // A folder's rows lie side by side, so a walk of many folders need not search the index for each.
  let end = first + 1;
  while (end < index.length && isDirectChild(index[end]?.[0] ?? "")) end++;
  const pagesToRead = index.slice(first, end);
  for (const [number, [, sha256]] of pagesToRead.entries()) {
    if (!blobs.hasPage(sha256)) {
      const ahead = pagesToRead.slice(number, number + (limit > 1 ? PAGES_AT_ONCE : 2));
      yield* Effect.forEach(ahead, (page) => blobs.page(page[1]), { concurrency: "unbounded" });
    }
    const rows = yield* blobs.page(sha256);
    for (let at = Math.max(rowPosition(rows, start), 0); at < rows.length; at++) {
      const row = rows[at] as Row;
      const { path } = row;
      if (!isDirectChild(path)) {
        if (compareUtf8(sortKeyOf(path), start) > 0) return found;
      } else if (isFile(row)) {
        if (compareUtf8(path, after) > 0) found.push(row);
      } else if (hasDelimiter && compareUtf8(path, after) >= 0) {
        found.push(row);
      } else if (compareUtf8(path + PAST_FOLDER, after) > 0) {
        const insideLimit = hasDelimiter ? 1 : limit - found.length;
        const inside = yield* listRows(blobs, index, {
          prefix: path,
          after,
          hasDelimiter: false,
          limit: insideLimit,
        });
        found.push(...(hasDelimiter ? inside.map(() => row) : inside));
      }
      if (found.length === limit) return found;
    }
  }
  return found;
});

/** Adds a folder's row for each alias of a folder that the query covers, to the rows that `listRows` gave. */
export function withAliasRows(
  rows: ReadonlyArray<Row>,
  aliases: Aliases,
  { prefix, after, hasDelimiter, limit }: RowQuery,
): Array<Row> {
  const byPath = new Map(rows.map((row) => [row.path, row]));
  for (const [alias, target] of Object.entries(aliases)) {
    if (isFileTarget(target)) continue;
    if (!alias.startsWith(prefix) || alias === prefix || compareUtf8(alias, after) <= 0) continue;
    const path = hasDelimiter ? alias.slice(0, alias.indexOf("/", prefix.length) + 1) : alias;
    byPath.set(path, { path });
  }
  return [...byPath.values()].sort((a, b) => compareUtf8(a.path, b.path)).slice(0, limit);
}
