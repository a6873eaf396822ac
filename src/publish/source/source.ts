import { createReadStream, readFileSync, statSync } from "node:fs";
import { opendir } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { isAddressable } from "../../domain/http/path.ts";
import { utf8 } from "../../support/text.ts";
import { codeOf, FolderError, tryOnDisk } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import { projectFolders } from "./project-file.ts";
import { hasFolder, type Scan, scanFolder, type ScanOptions } from "./scan.ts";

/** A file's content, alone or with its date. The date's default is now. */
export type MemoryFile =
  | string
  | Uint8Array
  | { readonly content: string | Uint8Array; readonly modified?: Date };

/** The files to publish: the path of a folder, or contents by path, as in `{ "a/b.txt": "…" }`. */
export type PublishSource = string | Readonly<Record<string, MemoryFile>>;

/** Reads a folder on disk, or files in memory, in the same way. */
export interface SourceReader {
  /** For messages: `the folder "dist"`, or `the source`. */
  readonly title: string;
  /** Undefined for files in memory. */
  readonly folder: string | undefined;
  /** The other folders of the project that a folder belongs to, the nearest first. */
  readonly parents: ReadonlyArray<SourceReader>;
  readonly inMemory: (name: string) => FolderFile["memory"];
  /** A file's name for messages. */
  readonly pathOf: (name: string) => string;
  /** Up to one byte more than `limit`, which shows that a file is too large. Undefined for none. */
  readonly read: (
    name: string,
    limit: number,
  ) => Effect.Effect<Uint8Array | undefined, FolderError>;
  readonly scan: (options: ScanOptions) => Effect.Effect<Scan, FolderError>;
}

/** A file's bytes, up to one more than `limit`, which shows that it is too large. */
export async function readUpTo(path: string, limit: number): Promise<Uint8Array> {
  // A stream costs ten times the read of a small file, and a folder may have thousands to look into.
  const stats = statSync(path);
  if (stats.isFile() && stats.size <= limit) return readFileSync(path);
  return buffer(createReadStream(path, { end: limit }));
}

function folderReader(folder: string, parents: ReadonlyArray<SourceReader>): SourceReader {
  const title = `the folder "${folder}"`;
  const pathOf = (name: string): string => join(folder, name);
  return {
    title,
    folder,
    parents,
    inMemory: () => undefined,
    pathOf,
    read: (name, limit) =>
      tryOnDisk(`read "${pathOf(name)}"`, () =>
        readUpTo(pathOf(name), limit).catch((cause) =>
          codeOf(cause) === "ENOENT" ? undefined : Promise.reject(cause),
        ),
      ),
    scan: (options) => tryOnDisk(`read ${title}`, () => scanFolder(folder, options)),
  };
}

const openFolder = (folder: string): Effect.Effect<SourceReader, FolderError> =>
  tryOnDisk(`read the folder "${folder}"`, async () => {
    await (await opendir(folder)).close();
    // The working directory may be one that this user cannot enter.
    const parents = projectFolders(folder)
      .slice(1)
      .filter((parent) => hasFolder(parent, ""));
    return folderReader(
      folder,
      parents.map((parent) => folderReader(parent, [])),
    );
  });

/** Checks a file that was given in memory. Gives the reason if its path or content is unusable. */
function toFolderFile(path: string, file: MemoryFile, now: number): FolderFile | string {
  if (!path.isWellFormed() || !path.split("/").every(isAddressable)) {
    return 'its path must be as in "docs/index.html", with no empty, "." or ".." segment';
  }
  const isBare = typeof file === "string" || file instanceof Uint8Array;
  const content = isBare ? file : file?.content;
  const modified = (isBare ? undefined : file?.modified) ?? new Date(now);
  const bytes = typeof content === "string" ? utf8(content) : content;
  if (!(bytes instanceof Uint8Array)) return "its content must be a string or a Uint8Array";
  if (!(modified instanceof Date) || Number.isNaN(modified.getTime())) {
    return '"modified" must be a valid Date';
  }
  return { path, size: bytes.length, version: "", memory: { bytes, modified: modified.getTime() } };
}

const openMemory = Effect.fnUntraced(function* (
  given: Readonly<Record<string, MemoryFile>>,
): Effect.fn.Return<SourceReader, FolderError> {
  const now = yield* Clock.currentTimeMillis;
  const files = new Map<string, FolderFile>();
  for (const [name, content] of Object.entries(given)) {
    const path = name.replace(/^\//, "");
    const file = files.has(path) ? "it is given twice" : toFolderFile(path, content, now);
    if (typeof file === "string") {
      return yield* new FolderError({
        message: `Cannot publish ${JSON.stringify(name)}: ${file}.`,
      });
    }
    files.set(path, file);
  }
  return {
    title: "the source",
    folder: undefined,
    parents: [],
    inMemory: (name) => files.get(name)?.memory,
    pathOf: (name) => name,
    read: (name, limit) => Effect.succeed(files.get(name)?.memory?.bytes.subarray(0, limit + 1)),
    scan: ({ isLeftOut }) =>
      Effect.sync(() => ({
        files: new Map([...files].filter(([name]) => !isLeftOut?.(name))),
        skipped: new Map(),
        unreadable: new Set(),
      })),
  };
});

export function openSource(source: PublishSource): Effect.Effect<SourceReader, FolderError> {
  if (typeof source === "string") return openFolder(source);
  // A Map or a URL has no entries of its own, and would pass for an empty site.
  if (Object.prototype.toString.call(source) === "[object Object]") return openMemory(source);
  const message = "The source must be a folder's path, or a plain object of contents by path.";
  return Effect.fail(new FolderError({ message }));
}
