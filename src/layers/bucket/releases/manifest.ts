import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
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

/** Enough for a listing's page of the default size. */
const PAGES_AT_ONCE = 12;

/** Sorts after every path in a folder, when it follows that folder's own. */
export const PAST_FOLDER = "\u{10ffff}\u{10ffff}";

/** Reads the one page that could hold the file. */
export function findFile(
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
  /** Exclusive, in the order of whole paths. */
  readonly after: string;
  /** Whether a folder stands for all that is in it. */
  readonly folds: boolean;
  readonly limit: number;
}

/** The rows that a bucket would list, in its order. */
export const listRows: (
  parts: StoredParts,
  index: PageIndex,
  query: RowQuery,
) => Effect.Effect<Array<Row>, StorageError> = Effect.fnUntraced(function* (parts, index, query) {
  const { prefix, after, folds, limit } = query;
  const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  const isAsked = (path: string): boolean => path.startsWith(prefix) && folderOf(path) === folder;
  const from = compareUtf8(after, prefix) > 0 ? after : prefix;
  const found: Array<Row> = [];
  if (!from.startsWith(prefix)) return found;
  // A position inside a subfolder begins at that subfolder's row.
  const start = `${folder}\0${from.slice(folder.length).replace(/\/.*/s, "/")}`;

  const first = Math.max(pagePosition(index, start), 0);
  const wanted = index.filter(([path], at) => at === first || (at > first && isAsked(path)));
  for (const [number, [, sha256]] of wanted.entries()) {
    if (!parts.hasPage(sha256)) {
      const ahead = wanted.slice(number, number + (limit > 1 ? PAGES_AT_ONCE : 2));
      yield* Effect.forEach(ahead, (page) => parts.page(page[1]), { concurrency: "unbounded" });
    }
    const rows = yield* parts.page(sha256);
    for (const row of rows.slice(Math.max(rowPosition(rows, start), 0))) {
      const { path } = row;
      if (!isAsked(path)) {
        if (compareUtf8(sortKeyOf(path), start) > 0) return found;
      } else if (isFile(row)) {
        if (compareUtf8(path, after) > 0) found.push(row);
      } else if (folds && compareUtf8(path, after) >= 0) {
        found.push(row);
      } else if (compareUtf8(path + PAST_FOLDER, after) > 0) {
        const most = folds ? 1 : limit - found.length;
        const inside = yield* listRows(parts, index, {
          prefix: path,
          after,
          folds: false,
          limit: most,
        });
        found.push(...(folds ? inside.map(() => row) : inside));
      }
      if (found.length === limit) return found;
    }
  }
  return found;
});
