import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
import type { Aliases } from "../../../domain/releases/aliases.ts";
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
import type { StoredParts } from "./stored-parts.ts";

/**
 * How many manifest pages a listing reads at once: enough for one listing page of the default size.
 */
const PAGES_AT_ONCE = 12;

/** A folder's path plus this suffix sorts after every path in the folder. */
export const PAST_FOLDER = "\u{10ffff}\u{10ffff}";

/** Reads the one page that could hold the file. */
export function findFileRow(
  parts: StoredParts,
  index: PageIndex,
  path: string,
): Effect.Effect<FileRow | undefined, StorageError> {
  const sortKey = sortKeyOf(path);
  const page = index[pagePosition(index, sortKey)];
  if (page === undefined) return Effect.undefined;
  return Effect.map(parts.page(page[1]), (rows) => {
    const row = rows[rowPosition(rows, sortKey)];
    return row?.path === path && isFile(row) ? row : undefined;
  });
}

export interface RowQuery {
  readonly prefix: string;
  /** Only paths that sort after this one are listed. */
  readonly after: string;
  /** Whether a subfolder is listed as one row, as with a delimiter, or file by file. */
  readonly foldsFolders: boolean;
  readonly limit: number;
}

/** The rows that a bucket would list, in its order. */
export const listRows: (
  parts: StoredParts,
  index: PageIndex,
  query: RowQuery,
) => Effect.Effect<Array<Row>, StorageError> = Effect.fnUntraced(function* (parts, index, query) {
  const { prefix, after, foldsFolders, limit } = query;
  const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  const isDirectChild = (path: string): boolean =>
    path.startsWith(prefix) && folderOf(path) === folder;
  const from = compareUtf8(after, prefix) > 0 ? after : prefix;
  const found: Array<Row> = [];
  if (!from.startsWith(prefix)) return found;
  // A position inside a subfolder begins at that subfolder's row.
  const start = `${folder}\0${from.slice(folder.length).replace(/\/.*/s, "/")}`;

  const first = Math.max(pagePosition(index, start), 0);
  const pagesToRead = index.filter(
    ([path], at) => at === first || (at > first && isDirectChild(path)),
  );
  for (const [number, [, sha256]] of pagesToRead.entries()) {
    if (!parts.hasPage(sha256)) {
      const ahead = pagesToRead.slice(number, number + (limit > 1 ? PAGES_AT_ONCE : 2));
      yield* Effect.forEach(ahead, (page) => parts.page(page[1]), { concurrency: "unbounded" });
    }
    const rows = yield* parts.page(sha256);
    for (const row of rows.slice(Math.max(rowPosition(rows, start), 0))) {
      const { path } = row;
      if (!isDirectChild(path)) {
        if (compareUtf8(sortKeyOf(path), start) > 0) return found;
      } else if (isFile(row)) {
        if (compareUtf8(path, after) > 0) found.push(row);
      } else if (foldsFolders && compareUtf8(path, after) >= 0) {
        found.push(row);
      } else if (compareUtf8(path + PAST_FOLDER, after) > 0) {
        const insideLimit = foldsFolders ? 1 : limit - found.length;
        const inside = yield* listRows(parts, index, {
          prefix: path,
          after,
          foldsFolders: false,
          limit: insideLimit,
        });
        found.push(...(foldsFolders ? inside.map(() => row) : inside));
      }
      if (found.length === limit) return found;
    }
  }
  return found;
});

/** Adds a folder's row for each alias that the query covers, to the rows that `listRows` gave. */
export function withAliasRows(
  rows: ReadonlyArray<Row>,
  aliases: Aliases,
  { prefix, after, foldsFolders, limit }: RowQuery,
): Array<Row> {
  const byPath = new Map(rows.map((row) => [row.path, row]));
  for (const alias of Object.keys(aliases)) {
    if (!alias.startsWith(prefix) || alias === prefix || compareUtf8(alias, after) <= 0) continue;
    const path = foldsFolders ? alias.slice(0, alias.indexOf("/", prefix.length) + 1) : alias;
    byPath.set(path, { path });
  }
  return [...byPath.values()].sort((a, b) => compareUtf8(a.path, b.path)).slice(0, limit);
}
