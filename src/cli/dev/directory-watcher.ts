import { type FSWatcher, watch } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const SETTLE_MILLIS = 100;
const POLL_MILLIS = 1000;

/**
 * Reports the first change in any watched directory. The caller scans to learn what changed.
 *
 * chokidar would scan the folder a second time and keep a record of each file, which for 20,000
 * files adds 0.7 s of CPU time and 115 MB to the load.
 */
export class DirectoryWatcher {
  readonly #watchers: Array<FSWatcher> = [];
  readonly #changed = Promise.withResolvers<void>();
  hasChanged = false;

  readonly markChanged = (): void => {
    this.hasChanged = true;
    this.#changed.resolve();
  };

  watch(directory: string): void {
    try {
      this.#watchers.push(watch(directory, this.markChanged).on("error", this.markChanged));
    } catch {
      // The system may be out of watches. Polling then finds the changes.
      this.markChangedSoon();
    }
  }

  markChangedSoon(): void {
    setTimeout(this.markChanged, POLL_MILLIS).unref();
  }

  /** Resolves shortly after the first change, so that a burst of writes costs one scan. */
  async changed(): Promise<void> {
    await this.#changed.promise;
    await sleep(SETTLE_MILLIS);
  }

  close(): void {
    for (const watcher of this.#watchers) watcher.close();
  }
}
