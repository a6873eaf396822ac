// Turns rows and records into the bytes that are stored. src/domain/releases reads them back.
import * as Effect from "effect/Effect";
import { formatOf, type PageIndex } from "../../domain/releases/format.ts";
import {
  encodeRow,
  type FileRow,
  folderOf,
  type Row,
  sortKeyOf,
} from "../../domain/releases/manifest.ts";
import { sha256Hex } from "../../support/digest.ts";
import { compareUtf8, utf8 } from "../../support/text.ts";

/** One page of a manifest, ready to store. */
export interface EncodedPage {
  readonly firstPath: string;
  readonly sha256: string;
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly rows: ReadonlyArray<Row>;
}

/** A page has about 1,000 rows and 120 kB: one read, and a millisecond or two to parse. */
const MIN_ROWS = 512;
const MAX_ROWS = 2048;
const MAX_CHARACTERS = 300_000;

/**
 * True for one path in 512, chosen by the path's hash. As pages end at such paths, and not after a
 * fixed count, adding a file leaves the other pages as they were.
 */
function isPageBoundary(path: string): boolean {
  let hash = 0x811c9dc5;
  for (let at = 0; at < path.length; at++) {
    hash = Math.imul(hash ^ path.charCodeAt(at), 0x01000193);
  }
  return Math.imul(hash ^ (hash >>> 16), 0x85ebca6b) >>> 23 === 0;
}

/** The folders that hold these paths, at any depth. */
export function foldersOf(paths: Iterable<string>): Set<string> {
  const folders = new Set<string>();
  for (const path of paths) {
    for (let folder = folderOf(path); folder && !folders.has(folder); folder = folderOf(folder)) {
      folders.add(folder);
    }
  }
  return folders;
}

export const pathsOf = (rows: ReadonlyArray<Pick<Row, "path">>): Array<string> =>
  rows.map(({ path }) => path);

/** Adds a row for each folder that holds one of the files. */
export const withFolders = (files: ReadonlyArray<FileRow>): Array<Row> => [
  ...files,
  ...Array.from(foldersOf(pathsOf(files)), (path): Row => ({ path })),
];

/** Sorts the rows and cuts them into pages. */
export const paginate = Effect.fnUntraced(function* (
  rows: ReadonlyArray<Row>,
): Effect.fn.Return<Array<EncodedPage>> {
  const sorted = rows
    .map((row) => ({ row, sortKey: sortKeyOf(row.path) }))
    .sort((a, b) => compareUtf8(a.sortKey, b.sortKey));
  const pages: Array<EncodedPage> = [];
  let lines: Array<string> = [];
  let characters = 0;
  let firstPath: string | undefined;
  for (const [at, { row }] of sorted.entries()) {
    const line = JSON.stringify(encodeRow(row));
    firstPath ??= row.path;
    lines.push(line);
    characters += line.length;
    const isFull = lines.length === MAX_ROWS || characters >= MAX_CHARACTERS;
    const isLast = at === sorted.length - 1;
    if (isFull || isLast || (lines.length >= MIN_ROWS && isPageBoundary(row.path))) {
      const bytes = utf8(`{"rows":[\n${lines.join(",\n")}\n]}\n`);
      const onPage = sorted.slice(at + 1 - lines.length, at + 1).map((entry) => entry.row);
      pages.push({ firstPath, sha256: yield* sha256Hex(bytes), bytes, rows: onPage });
      [lines, characters, firstPath] = [[], 0, undefined];
    }
  }
  return pages;
});

export const pageIndexOf = (pages: ReadonlyArray<EncodedPage>): PageIndex =>
  pages.map(({ firstPath, sha256 }) => [firstPath, sha256]);

export const hashesOf = (index: PageIndex): Array<string> => index.map(([, sha256]) => sha256);

/** The pages of `index` that `other` does not have. */
export function pagesNotIn(index: PageIndex, other: PageIndex): PageIndex {
  const shared = new Set(hashesOf(other));
  return index.filter(([, sha256]) => !shared.has(sha256));
}

/** The opposite of `openRecord`. */
export function sealRecord(value: object): Effect.Effect<Uint8Array<ArrayBuffer>> {
  const body = `${JSON.stringify(value)}\n`;
  return Effect.map(sha256Hex(body), (sha256) =>
    utf8(`${JSON.stringify({ format: formatOf(value), sha256 })}\n${body}`),
  );
}
