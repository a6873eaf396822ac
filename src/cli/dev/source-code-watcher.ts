import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, sep } from "node:path";
import * as Effect from "effect/Effect";

const POLL_MILLIS = 200;

interface FileState {
  /** Cheap to compare. The digest is computed again only when the stats differ. */
  stats: string;
  readonly digest: string;
}

function emptyIfMissing(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

const statsOf = (path: string): string =>
  emptyIfMissing(() => {
    const { ino, size, ctimeMs } = statSync(path);
    return [ino, size, ctimeMs].join();
  });

const digestOf = (path: string): string =>
  emptyIfMissing(() =>
    createHash("md5")
      .update(statSync(path).isDirectory() ? readdirSync(path).join("/") : readFileSync(path))
      .digest("hex"),
  );

/**
 * Watches the files that a Worker is built from. It compares content, since a custom build writes
 * the same files again, and it polls, since editors replace a file in many ways.
 */
export class SourceCodeWatcher {
  readonly #seen = new Map<string, FileState>();

  /** Watches a path, which need not exist. Call this before the build reads the file. */
  readonly add = (path: string): void => {
    if (this.#seen.has(path) || path.includes(`${sep}node_modules${sep}`)) return;
    this.#seen.set(path, { stats: statsOf(path), digest: digestOf(path) });
  };

  /** Watches the files' folders too, since a new file may be what fixes a broken build. */
  addFolders(): void {
    for (const folder of new Set([...this.#seen.keys()].map(dirname))) this.add(folder);
  }

  /** Waits for a change, and then forgets all files: the next build names them again. */
  readonly changed: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    while (![...this.#seen].some(hasChanged)) yield* Effect.sleep(POLL_MILLIS);
    // Gives the editor time to finish saving.
    yield* Effect.sleep(POLL_MILLIS / 2);
    this.#seen.clear();
  });
}

function hasChanged([path, seen]: readonly [string, FileState]): boolean {
  const stats = statsOf(path);
  if (stats === seen.stats) return false;
  seen.stats = stats;
  return digestOf(path) !== seen.digest;
}
