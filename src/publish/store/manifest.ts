// Reads and changes a stored manifest through the few pages that a change concerns.
import * as Effect from "effect/Effect";
import type { PageIndex } from "../../domain/releases/format.ts";
import {
  type FileRow,
  folderOf,
  isFile,
  pagePosition,
  type Row,
  rowPosition,
  sortKeyOf,
} from "../../domain/releases/manifest.ts";
import { type EncodedPage, foldersOf, hashesOf, pageIndexOf, paginate } from "./encode.ts";
import { inParallel, requireRows, type StoreEffect, warnIfDamaged } from "./store.ts";

/** A manifest whose pages are read when they are first needed. */
export interface StoredManifest {
  readonly index: PageIndex;
  /** The pages that have been read, by hash. Several manifests may share this map. */
  readonly pages: Map<string, ReadonlyArray<Row>>;
}

export const openManifest = (
  index: PageIndex,
  pages: StoredManifest["pages"] = new Map(),
): StoredManifest => ({ index, pages });

/** A changed page with fewer rows than this is joined to the next, so that edits leave no crumbs. */
const FEWEST_ROWS = 64;

/** The position of the page that holds a path, or would hold it. */
const positionOf = ({ index }: StoredManifest, path: string): number =>
  Math.max(pagePosition(index, sortKeyOf(path)), 0);

const rowsAt = Effect.fnUntraced(function* ({ index, pages }: StoredManifest, position: number) {
  const sha256 = index[position]?.[1];
  if (sha256 === undefined) return [];
  const rows = pages.get(sha256) ?? (yield* requireRows(sha256));
  pages.set(sha256, rows);
  return rows;
});

/** The positions of the pages that may hold a row whose sort key begins with `start`. */
function positionsOfRange({ index }: StoredManifest, start: string): Array<number> {
  const first = Math.max(pagePosition(index, start), 0);
  return index.flatMap(([firstPath], at) =>
    at === first || (at > first && sortKeyOf(firstPath).startsWith(start)) ? [at] : [],
  );
}

/** The rows that the manifest has at these paths, by path. */
export const findRows = Effect.fnUntraced(function* (
  manifest: StoredManifest,
  paths: ReadonlyArray<string>,
) {
  const positions = paths.map((path) => positionOf(manifest, path));
  yield* inParallel(new Set(positions), (position) => rowsAt(manifest, position));
  const found = new Map<string, Row>();
  for (const [at, path] of paths.entries()) {
    const rows = manifest.pages.get(manifest.index[positions[at] ?? 0]?.[1] ?? "") ?? [];
    const row = rows[rowPosition(rows, sortKeyOf(path))];
    if (row?.path === path) found.set(path, row);
  }
  return found;
});

export const findFiles = (
  manifest: StoredManifest,
  paths: ReadonlyArray<string>,
): StoreEffect<Array<FileRow>> =>
  Effect.map(findRows(manifest, paths), (rows) => [...rows.values()].filter(isFile));

/** The files in a folder, at any depth. Their sort keys all begin with the folder's path. */
export const filesBelow = (manifest: StoredManifest, folder: string): StoreEffect<Array<FileRow>> =>
  Effect.map(
    inParallel(positionsOfRange(manifest, folder), (position) => rowsAt(manifest, position)),
    (pages) =>
      pages
        .flat()
        .filter(isFile)
        .filter(({ path }) => path.startsWith(folder)),
  );

/** The files and folders that lie directly in a folder. */
export const entriesOf = (manifest: StoredManifest, folder: string): StoreEffect<Array<Row>> =>
  Effect.map(
    inParallel(positionsOfRange(manifest, `${folder}\0`), (position) => rowsAt(manifest, position)),
    (pages) => pages.flat().filter(({ path }) => folderOf(path) === folder),
  );

/** The files on the pages that have been read so far. */
export const filesRead = ({ index, pages }: StoredManifest): Array<FileRow> =>
  index.flatMap(([, sha256]) => pages.get(sha256) ?? []).filter(isFile);

/** As much of a manifest as can be read. */
export interface ReadableFiles {
  readonly files: ReadonlyArray<FileRow>;
  /** The hashes of the pages that were read, and of those that are missing or damaged. */
  readonly intactPages: ReadonlyArray<string>;
  readonly damagedPages: ReadonlyArray<string>;
}

/** Reads every page. One that is missing or damaged is skipped with a warning. */
export const readableFiles = (manifest: StoredManifest): StoreEffect<ReadableFiles> =>
  Effect.map(
    inParallel(manifest.index.keys(), (position) => warnIfDamaged(rowsAt(manifest, position))),
    (pages) => ({
      files: filesRead(manifest),
      intactPages: hashesOf(manifest.index).filter((_, at) => pages[at]),
      damagedPages: hashesOf(manifest.index).filter((_, at) => !pages[at]),
    }),
  );

const hasEntryBesides = Effect.fnUntraced(function* (
  manifest: StoredManifest,
  folder: string,
  gone: ReadonlySet<string>,
) {
  for (const position of positionsOfRange(manifest, `${folder}\0`)) {
    const rows = yield* rowsAt(manifest, position);
    if (rows.some(({ path }) => folderOf(path) === folder && !gone.has(path))) return true;
  }
  return false;
});

/** The folders that hold these paths, at any depth. A folder comes before those that hold it. */
const foldersAround = (paths: ReadonlyArray<string>): Array<string> =>
  [...foldersOf(paths)].sort((a, b) => b.length - a.length);

/** The folders that get their first file, and those that lose their last. */
export const foldersChangedBy = Effect.fnUntraced(function* (
  manifest: StoredManifest,
  written: ReadonlyArray<string>,
  dropped: ReadonlyArray<string>,
) {
  const filled = new Set(foldersAround(written));
  const newFolders: Array<string> = [];
  // The parent of a folder that exists needs no look-up, which might have read another page.
  const existing = new Set<string>();
  for (const folder of filled) {
    const exists = existing.has(folder) || (yield* findRows(manifest, [folder])).size > 0;
    if (exists) existing.add(folderOf(folder));
    else newFolders.push(folder);
  }

  const gone = new Set(dropped);
  const emptiedFolders: Array<string> = [];
  for (const folder of foldersAround(dropped)) {
    if (filled.has(folder) || (yield* hasEntryBesides(manifest, folder, gone))) {
      filled.add(folderOf(folder));
    } else {
      gone.add(folder);
      emptiedFolders.push(folder);
    }
  }
  return { newFolders, emptiedFolders };
});

/** The index after the change, and the pages of it that are new. All other pages stay as they are. */
export const changeManifest = Effect.fnUntraced(function* (
  manifest: StoredManifest,
  written: ReadonlyArray<Row>,
  dropped: ReadonlyArray<string>,
) {
  const outdated = new Set([...dropped, ...written.map(({ path }) => path)]);
  const changedPositions = new Set(Array.from(outdated, (path) => positionOf(manifest, path)));
  const writtenAt = new Map(Array.from(changedPositions, (at) => [at, new Array<Row>()]));
  for (const row of written) writtenAt.get(positionOf(manifest, row.path))?.push(row);

  const index: Array<PageIndex[number]> = [];
  const pages: Array<EncodedPage> = [];
  const lastPosition = Math.max(manifest.index.length - 1, 0);
  let carriedOver: ReadonlyArray<Row> = [];
  for (let at = 0; at <= lastPosition; at++) {
    const isChanged = changedPositions.has(at);
    if (!isChanged && carriedOver.length === 0) {
      index.push(...manifest.index.slice(at, at + 1));
      continue;
    }
    const staying = (yield* rowsAt(manifest, at)).filter(({ path }) => !outdated.has(path));
    const encoded = yield* paginate([...carriedOver, ...staying, ...(writtenAt.get(at) ?? [])]);
    const endsInCrumb = (encoded.at(-1)?.rows.length ?? 0) < FEWEST_ROWS;
    carriedOver = isChanged && endsInCrumb && at < lastPosition ? (encoded.pop()?.rows ?? []) : [];
    index.push(...pageIndexOf(encoded));
    pages.push(...encoded);
  }
  return { index, pages };
});
