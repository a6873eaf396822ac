import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, sep } from "node:path";
import * as Effect from "effect/Effect";

const POLL_MILLIS = 200;

interface Seen {
  stamp: string;
  readonly digest: string;
}

function orAbsent(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

const stampOf = (path: string): string =>
  orAbsent(() => {
    const { ino, size, ctimeMs } = statSync(path);
    return [ino, size, ctimeMs].join();
  });

const digestOf = (path: string): string =>
  orAbsent(() =>
    createHash("md5")
      .update(statSync(path).isDirectory() ? readdirSync(path).join("/") : readFileSync(path))
      .digest("hex"),
  );

/**
 * Watches the files that a Worker is built from. It compares content, since a custom build writes
 * the same files again, and it polls, since editors replace a file in many ways.
 */
export class SourceWatch {
  readonly #seen = new Map<string, Seen>();

  /** Call it before the file is read. It need not exist. */
  readonly add = (path: string): void => {
    if (this.#seen.has(path) || path.includes(`${sep}node_modules${sep}`)) return;
    this.#seen.set(path, { stamp: stampOf(path), digest: digestOf(path) });
  };

  /** What fixes a broken build may be a new file. */
  addFolders(): void {
    for (const folder of new Set([...this.#seen.keys()].map(dirname))) this.add(folder);
  }

  /** Waits for a change, and then forgets all files: the next build names them again. */
  readonly changed: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    while (![...this.#seen].some(differs)) yield* Effect.sleep(POLL_MILLIS);
    // The rest of a save.
    yield* Effect.sleep(POLL_MILLIS / 2);
    this.#seen.clear();
  });
}

function differs([path, seen]: readonly [string, Seen]): boolean {
  const stamp = stampOf(path);
  if (stamp === seen.stamp) return false;
  seen.stamp = stamp;
  return digestOf(path) !== seen.digest;
}
