import { type Dirent, realpathSync, statSync } from "node:fs";
import { readdir, realpath } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import { limits } from "../../domain/limits.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import { codeOf, reasonOf } from "../failure.ts";

export interface LocalFile {
  readonly path: string;
  readonly size: number;
  /** Differs after any write, even one that keeps the size and restores the date. */
  readonly version: string;
}

export interface Scan {
  readonly files: Map<string, LocalFile>;
  /** Why, by key or prefix. */
  readonly skipped: Map<string, string>;
}

export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

/**
 * Finds the files below `folder`, by key. `beforeReading` is told of each directory in time to
 * watch it. Rejects only if `folder` itself cannot be read.
 */
export async function scanFolder(
  folder: string,
  internalPrefix: string,
  beforeReading: (directory: string) => void,
): Promise<Scan> {
  const root = await realpath(folder);
  const files = new Map<string, LocalFile>();
  const skipped = new Map<string, string>();
  const entered = new Set<string>();

  async function walk(directory: string, prefix: string): Promise<void> {
    beforeReading(directory);
    const entries = await readdir(directory, { withFileTypes: true });
    entered.add(directory);
    for (const entry of entries) {
      const key = prefix + entry.name;
      const reason = await add(directory, entry, key).catch((cause) => whyUnreadable(entry, cause));
      if (reason !== undefined) skipped.set(key, reason);
    }
    entered.delete(directory);
  }

  /** Gives the reason if it skips the entry. */
  async function add(directory: string, entry: Dirent, key: string): Promise<string | undefined> {
    if (!fitsBytes(key, limits.keyBytes)) return `R2 allows a key ${limits.keyBytes} bytes`;
    let path = join(directory, entry.name);
    if (entry.isSymbolicLink()) {
      path = realpathSync.native(path);
      if (!isWithin(root, path)) return "it links to something outside the folder";
    }
    const stats = statSync(path);
    if (stats.isFile()) {
      const version = [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join();
      files.set(key, { path, size: stats.size, version });
      return undefined;
    }
    if (!stats.isDirectory()) return "it is not a regular file";
    if (entered.has(path)) return "it links back to a folder above it";
    if (nfc(`${key}/`) === internalPrefix) return "the server keeps its cached listings there";
    await walk(path, `${key}/`);
    return undefined;
  }

  await walk(root, "");
  return { files, skipped };
}

/** Undefined for an entry that was deleted just now. */
function whyUnreadable(entry: Dirent, cause: unknown): string | undefined {
  if (codeOf(cause) !== "ENOENT") return reasonOf(cause);
  if (entry.name.includes("\uFFFD")) return "its name is not UTF-8";
  return entry.isSymbolicLink() ? "it links to nothing" : undefined;
}
