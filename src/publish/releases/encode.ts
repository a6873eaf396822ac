// Making a manifest, which only the command line does.
import * as Effect from "effect/Effect";
import { sha256Hex } from "../../support/digest.ts";
import { compareUtf8, utf8 } from "../../support/text.ts";
import { type PageIndex, RELEASE_FORMAT } from "../../domain/releases/format.ts";
import {
  type FileRow,
  encodeRow,
  folderOf,
  sortKeyOf,
  type Row,
} from "../../domain/releases/manifest.ts";

export interface Page {
  readonly firstPath: string;
  readonly sha256: string;
  readonly bytes: Uint8Array;
}

/** About 1,000 rows and 120 kB to a page: one read, and a millisecond or two to parse. */
const LEAST_ROWS = 512;
const MOST_ROWS = 2048;
const MOST_CHARACTERS = 300_000;

/** Pages end where a path's hash says so. A change then leaves the other pages as they were. */
function endsPage(path: string): boolean {
  let hash = 0x811c9dc5;
  for (let at = 0; at < path.length; at++) {
    hash = Math.imul(hash ^ path.charCodeAt(at), 0x01000193);
  }
  return Math.imul(hash ^ (hash >>> 16), 0x85ebca6b) >>> 23 === 0;
}

export function withFolders(files: ReadonlyArray<FileRow>): Array<Row> {
  const folders = new Set<string>();
  for (const { path } of files) {
    for (let folder = folderOf(path); folder && !folders.has(folder); folder = folderOf(folder)) {
      folders.add(folder);
    }
  }
  return [...files, ...Array.from(folders, (folder): Row => ({ path: folder }))];
}

export const paginate = Effect.fnUntraced(function* (
  rows: ReadonlyArray<Row>,
): Effect.fn.Return<Array<Page>> {
  const sorted = rows
    .map((row) => ({ row, place: sortKeyOf(row.path) }))
    .sort((a, b) => compareUtf8(a.place, b.place));
  const pages: Array<Page> = [];
  let lines: Array<string> = [];
  let characters = 0;
  let firstPath: string | undefined;
  for (const [at, { row }] of sorted.entries()) {
    const line = JSON.stringify(encodeRow(row));
    firstPath ??= row.path;
    lines.push(line);
    characters += line.length;
    const isFull = lines.length === MOST_ROWS || characters >= MOST_CHARACTERS;
    if (isFull || at === sorted.length - 1 || (lines.length >= LEAST_ROWS && endsPage(row.path))) {
      const bytes = utf8(`{"rows":[\n${lines.join(",\n")}\n]}\n`);
      pages.push({ firstPath, sha256: yield* sha256Hex(bytes), bytes });
      [lines, characters, firstPath] = [[], 0, undefined];
    }
  }
  return pages;
});

export const indexOf = (pages: ReadonlyArray<Page>): PageIndex =>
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
    utf8(`${JSON.stringify({ format: RELEASE_FORMAT, sha256 })}\n${body}`),
  );
}

/** A release is named after its second, as in 20260131-235959, so that ids sort by age. */
export const releaseId = (seconds: number): string =>
  new Date(seconds * 1000).toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");

/** Undefined for what is no id. */
export function secondOf(id: string): number | undefined {
  const iso = id.replace(/^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)$/, "$1-$2-$3T$4:$5:$6Z");
  const seconds = iso === id ? NaN : Date.parse(iso) / 1000;
  return Number.isNaN(seconds) ? undefined : seconds;
}
