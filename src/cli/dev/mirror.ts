import { createReadStream } from "node:fs";
import { codeOf, reasonOf } from "../failure.ts";
import type { Change, ObjectStore } from "./local-bucket.ts";
import { type LocalFile, type Scan, scanFolder } from "../folder/scan.ts";
import { ChangeAlarm } from "./watch.ts";

const UPLOADS_AT_ONCE = 32;
const MOST_NAMED_SKIPS = 20;

/** The file could not be read as it was scanned. The bucket is not at fault. */
class ReadError extends Error {}

/** Exactly the scanned number of bytes: R2 needs a stream's length beforehand. */
async function* contentOf({ path, size }: LocalFile): AsyncGenerator<Uint8Array> {
  if (size === 0) return;
  const stream = createReadStream(path, { end: size - 1, highWaterMark: Math.min(size, 1 << 20) });
  try {
    yield* stream;
  } catch (cause) {
    throw new ReadError("unreadable", { cause });
  }
  if (stream.bytesRead < size) throw new ReadError("shrunk");
}

/** Keeps a bucket equal to a folder, which it only ever reads. */
export class Mirror {
  readonly #folder: string;
  readonly #internalPrefix: string;
  readonly #report: (message: string) => void;
  /** The version of each file that the bucket holds. */
  readonly #stored = new Map<string, string>();
  #skipped = new Map<string, string>();
  #alarm = new ChangeAlarm();
  #isClosed = false;

  constructor(folder: string, internalPrefix: string, report: (message: string) => void) {
    this.#folder = folder;
    this.#internalPrefix = internalPrefix;
    this.#report = report;
  }

  /** Resolves once the folder may differ from what the last `sync` saw. */
  changed(): Promise<void> {
    return this.#alarm.rung();
  }

  async sync(
    store: ObjectStore,
    onProgress?: (done: number, total: number) => void,
  ): Promise<Array<Change>> {
    const { files, skipped } = await this.#scan();
    const outdated = [...files].filter(([key, file]) => this.#stored.get(key) !== file.version);
    const changes: Array<Change> = [];
    const waiting = outdated.values();
    const uploadWaiting = async (): Promise<void> => {
      for (const [key, file] of waiting) {
        if (this.#isClosed) return;
        try {
          changes.push(await this.#upload(store, key, file));
          onProgress?.(changes.length, outdated.length);
        } catch (error) {
          if (!(error instanceof ReadError)) throw error;
          // A file that shrank or vanished has set off the alarm, and the next sync deals with it.
          if (error.cause === undefined || codeOf(error.cause) === "ENOENT") continue;
          files.delete(key);
          skipped.set(key, reasonOf(error.cause));
        }
      }
    };
    await Promise.all(Array.from({ length: UPLOADS_AT_ONCE }, uploadWaiting));

    const gone = [...this.#stored.keys()].filter((key) => !files.has(key));
    await store.delete(gone);
    for (const key of gone) {
      this.#stored.delete(key);
      changes.push({ kind: "deleted", key });
    }
    this.#reportNewSkips(skipped);
    return changes;
  }

  close(): void {
    this.#isClosed = true;
    this.#alarm.close();
  }

  /** Watches afresh each time, since a directory that was replaced is no longer watched. */
  async #scan(): Promise<Scan> {
    this.#alarm.close();
    const alarm = (this.#alarm = new ChangeAlarm());
    try {
      return await scanFolder(this.#folder, this.#internalPrefix, (path) => {
        if (!this.#isClosed) alarm.watch(path);
      });
    } catch (cause) {
      // Build tools delete their output folder and make it again.
      alarm.ringSoon();
      return { files: new Map(), skipped: new Map([[this.#folder, reasonOf(cause)]]) };
    }
  }

  async #upload(store: ObjectStore, key: string, file: LocalFile): Promise<Change> {
    const eTag = await store.put(key, file.size, contentOf(file));
    const kind = this.#stored.has(key) ? "changed" : "added";
    this.#stored.set(key, file.version);
    return { kind, key, size: file.size, eTag };
  }

  #reportNewSkips(skipped: Map<string, string>): void {
    const news = [...skipped].filter(([key, reason]) => this.#skipped.get(key) !== reason);
    this.#skipped = skipped;
    for (const [key, reason] of news.slice(0, MOST_NAMED_SKIPS)) {
      this.#report(`warning: skipped ${JSON.stringify(key)}: ${reason}`);
    }
    if (news.length > MOST_NAMED_SKIPS) {
      this.#report(`warning: skipped ${news.length - MOST_NAMED_SKIPS} more`);
    }
  }
}
