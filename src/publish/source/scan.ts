import { type Dirent, existsSync, readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import { setImmediate } from "node:timers/promises";
import { limits } from "../../domain/limits.ts";
import type { FolderFile } from "./folder-contents.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import { codeOf, reasonOf } from "../errors.ts";
import { KEY_TOO_LONG, OUTSIDE, type Scan, type ScanOptions } from "./source.ts";

const ENTRIES_BETWEEN_PAUSES = 100;
const LOOP = "it links back to a folder above it";
const DANGLING = "it links to nothing";

export const versionOf = ({ ino, size, mtimeMs, ctimeMs }: Stats): string =>
  `${ino},${size},${mtimeMs},${ctimeMs}`;

/** Whether the folder has a subfolder with the name of the config's `root`. */
export const holdsRoot = (folder: string, root: string): boolean =>
  root !== "" && (hasFolder(folder, root) || hasFolder(folder, root.normalize("NFD")));

export const hasFolder = (parent: string, name: string): boolean =>
  existsSync(`${join(parent, name)}${sep}.`);

export function isWithin(folder: string, path: string): boolean {
  const fromFolder = relative(folder, path);
  return fromFolder.split(sep)[0] !== ".." && !isAbsolute(fromFolder);
}

/** Finds the files below `folder`, by their paths in it. Rejects only if `folder` cannot be read. */
export async function scanFolder(
  folder: string,
  { internalPrefix, beforeReading, isLeftOut, followLinks }: ScanOptions,
): Promise<Scan> {
  const root = await realpath(folder);
  const files = new Map<string, FolderFile>();
  const skipped = new Map<string, string>();
  const unreadable = new Set<string>();
  const entered = new Set<string>();
  const links = new Map<string, string>();

  /** Yields before each entry, so that the caller can pause the scan. */
  function* walk(directory: string, prefix: string): Generator<void> {
    beforeReading?.(directory);
    const entries = readdirSync(directory, { withFileTypes: true });
    const parent = join(directory, sep);
    entered.add(directory);
    for (const entry of entries) {
      yield;
      const key = prefix + entry.name;
      if (isLeftOut?.(isFolder(directory, entry) ? `${key}/` : key)) continue;
      let reason: string | undefined;
      try {
        reason = yield* add(parent + entry.name, entry, key);
      } catch (cause) {
        reason = whyUnreadable(entry, cause);
        if (reason !== undefined && reason !== DANGLING) unreadable.add(key);
      }
      if (reason !== undefined) skipped.set(key, reason);
    }
    entered.delete(directory);
  }

  /** Gives the reason if it skips the entry. */
  function* add(path: string, entry: Dirent, key: string): Generator<void, string | undefined> {
    if (!fitsBytes(key, limits.keyBytes)) throw new Error(KEY_TOO_LONG);
    if (entry.isSymbolicLink()) {
      path = realpathSync.native(path);
      if (!followLinks && !isWithin(root, path)) return OUTSIDE;
      if (isWithin(path, root)) return LOOP;
    }
    const stats = statSync(path);
    if (stats.isFile()) {
      files.set(key, { path, size: stats.size, version: versionOf(stats) });
      return undefined;
    }
    if (!stats.isDirectory()) return "it is not a regular file";
    if (entered.has(path)) return LOOP;
    if (nfc(`${key}/`) === internalPrefix) return "the server keeps its cached listings there";
    if (entry.isSymbolicLink() && isWithin(root, path))
      links.set(`${key}/`, `${relative(root, path).replaceAll(sep, "/")}/`);
    yield* walk(path, `${key}/`);
    return undefined;
  }

  // Synchronous calls take half the time of asynchronous ones. The pauses let other work run.
  const steps = walk(root, "");
  for (let step = 1; !steps.next().done; step++) {
    if (step % ENTRIES_BETWEEN_PAUSES === 0) await setImmediate();
  }
  return { files, skipped, unreadable, links };
}

const isFolder = (directory: string, entry: Dirent): boolean =>
  entry.isDirectory() || (entry.isSymbolicLink() && hasFolder(directory, entry.name));

/** Undefined for an entry that was deleted just now. */
function whyUnreadable(entry: Dirent, cause: unknown): string | undefined {
  if (codeOf(cause) !== "ENOENT") return reasonOf(cause);
  if (entry.name.includes("\uFFFD")) return "its name is not UTF-8";
  return entry.isSymbolicLink() ? DANGLING : undefined;
}
