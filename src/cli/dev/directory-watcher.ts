import { type FSWatcher, watch } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const SETTLE_MILLIS = 100;
const POLL_MILLIS = 1000;

/** Says once that something in some directories has changed, but not what: a new scan tells that. */
export class ChangeAlarm {
  readonly #watchers: Array<FSWatcher> = [];
  readonly #rung = Promise.withResolvers<void>();
  hasRung = false;

  readonly ring = (): void => {
    this.hasRung = true;
    this.#rung.resolve();
  };

  watch(directory: string): void {
    try {
      this.#watchers.push(watch(directory, this.ring).on("error", this.ring));
    } catch {
      // The system is out of watches, say. Polling finds the changes instead.
      this.ringSoon();
    }
  }

  ringSoon(): void {
    setTimeout(this.ring, POLL_MILLIS).unref();
  }

  /** Waits a little longer, so that a burst of writes costs one scan. */
  async rung(): Promise<void> {
    await this.#rung.promise;
    await sleep(SETTLE_MILLIS);
  }

  close(): void {
    for (const watcher of this.#watchers) watcher.close();
  }
}
