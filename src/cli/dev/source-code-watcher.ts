import { hash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, sep } from "node:path";
import * as Effect from "effect/Effect";

const POLL_MILLIS = 200;

/** Empty for a path that is missing or cannot be read. */
function digestOf(path: string): string {
  try {
    const isFolder = statSync(path).isDirectory();
    return hash("md5", isFolder ? readdirSync(path).join("/") : readFileSync(path));
  } catch {
    return "";
  }
}

/**
 * Watches the files that a Worker is built from. It compares content, since a custom build writes
 * the same files again.
 */
export class SourceCodeWatcher {
  readonly #digests = new Map<string, string>();

  /** Watches a path, which need not exist. Call this before the build reads the file. */
  readonly add = (path: string): void => {
    if (this.#digests.has(path) || path.includes(`${sep}node_modules${sep}`)) return;
    this.#digests.set(path, digestOf(path));
  };

  /** Watches the files' folders too, since a new file may be what fixes a broken build. */
  addFolders(): void {
    for (const folder of new Set([...this.#digests.keys()].map(dirname))) this.add(folder);
  }

  /** Waits for a change, and then forgets all files: the next build names them again. */
  readonly changed: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    // Loaded here, so that the other commands start without it.
    const { watch } = yield* Effect.promise(() => import("chokidar"));
    const watcher = yield* Effect.acquireRelease(
      Effect.sync(() =>
        watch([...this.#digests.keys()], {
          depth: 0,
          ignoreInitial: true,
          // The site's folder may have used up the system's watches.
          backend: "polling",
          pollingInterval: POLL_MILLIS,
        }),
      ),
      (opened) => Effect.promise(() => opened.close()),
    );
    yield* Effect.callback<void>((resume) => {
      const compare = (): void => {
        if ([...this.#digests].some(([path, digest]) => digestOf(path) !== digest))
          resume(Effect.void);
      };
      // A file may have changed between the build and "ready".
      watcher.on("ready", compare).on("all", compare).on("error", compare);
    });
    // Gives the editor time to finish saving.
    yield* Effect.sleep(POLL_MILLIS / 2);
    this.#digests.clear();
  }).pipe(Effect.scoped);
}
