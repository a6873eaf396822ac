import { setTimeout as sleep } from "node:timers/promises";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { codeOf, reasonOf } from "../failure.ts";
import type { FolderFile } from "../../publish/source/folder-contents.ts";
import { type BucketScan, scanAsBucket } from "./scan-as-bucket.ts";
import { contentOf, metadataOf, ReadError } from "./file-content.ts";
import type { Change, ObjectStore } from "./local-bucket.ts";
import { DirectoryWatcher } from "./directory-watcher.ts";

const LARGE_BYTES = 1 << 20;
const MOST_NAMED_SKIPS = 20;
const NO_VERSION = "";

/** Large files have a queue of their own, so that a small edit never waits for a large upload. */
interface UploadQueue {
  readonly concurrency: number;
  /** A stack of keys: the last one is uploaded next. */
  waiting: Array<string>;
  readonly running: Map<string, Promise<void>>;
}

const makeQueue = (concurrency: number): UploadQueue => ({
  concurrency,
  waiting: [],
  running: new Map(),
});

/** May change the files that a scan found, by key. A change in a watched directory starts a new scan. */
export type AmendScan = (
  files: BucketScan["files"],
  settings: SiteSettings,
  watch: (directory: string) => void,
) => Promise<void>;

/** Keeps a bucket equal to a folder. The folder is never written to. */
export class Mirror {
  readonly #folder: string;
  readonly #report: (message: string) => void;
  readonly #amendScan: AmendScan | undefined;
  #settings: SiteSettings;
  #scan: BucketScan = { files: new Map(), skipped: new Map() };
  /** The version of each file that the bucket holds. */
  readonly #storedVersions = new Map<string, string>();
  readonly #queues = [makeQueue(8), makeQueue(2)] as const;
  #changes: Array<Change> = [];
  #failure: { readonly error: unknown } | undefined;
  #reportedSkips = new Map<string, string>();
  #watcher = new DirectoryWatcher();
  #isPaused = false;
  /** Counts the calls of `storeAllAgain`. */
  #generation = 0;

  constructor(
    folder: string,
    settings: SiteSettings,
    report: (message: string) => void,
    amendScan?: AmendScan,
  ) {
    this.#folder = folder;
    this.#settings = settings;
    this.#report = report;
    this.#amendScan = amendScan;
    this.#watcher.markChanged();
  }

  get keys(): Iterable<string> {
    return this.#storedVersions.keys();
  }

  /** What the last scan found, by key. */
  get files(): ReadonlyMap<string, FolderFile> {
    return this.#scan.files;
  }

  get aliases(): Aliases {
    return this.#scan.aliases ?? {};
  }

  get waiting(): number {
    return this.#queues.reduce(
      (sum, { waiting, running }) => sum + waiting.length + running.size,
      0,
    );
  }

  /** Resolves once `sync` has work to do, or changes to report. */
  async changed(): Promise<void> {
    if (this.waiting + this.#changes.length === 0 && !this.#failure) await this.#watcher.changed();
  }

  /** Uploads and deletes, and gives the changes made. Slower uploads go on in the background. */
  async sync(store: ObjectStore, maxWaitMillis?: number): Promise<Array<Change>> {
    if (this.#watcher.hasChanged) await this.#queueOutdatedFiles();
    for (const queue of this.#queues) this.#startUploads(queue, store);
    await Promise.race([this.#uploadsFinished(), ...(maxWaitMillis ? [sleep(maxWaitMillis)] : [])]);
    if (this.#failure) throw this.#failure.error;

    const gone = [...this.keys].filter(
      (key) => !this.#scan.files.has(key) && !this.#isRunning(key),
    );
    await store.delete(gone);
    for (const key of gone) {
      this.#storedVersions.delete(key);
      this.#changes.push({ kind: "deleted", key });
    }
    this.#reportNewSkips();
    return this.#changes.splice(0);
  }

  /** Abandons the running uploads, and stops watching. */
  pause(): Promise<void> {
    this.#isPaused = true;
    this.#watcher.close();
    return this.#uploadsFinished();
  }

  /** Ends a pause. The next `sync` copies what changed meanwhile, under these settings. */
  resume(settings: SiteSettings): void {
    this.#isPaused = false;
    this.#failure = undefined;
    this.#settings = settings;
    this.#watcher.markChanged();
  }

  /** Makes the next `sync` upload every file, changed or not. */
  storeAllAgain(): void {
    this.#generation++;
    for (const key of this.keys) this.#storedVersions.set(key, NO_VERSION);
    this.#watcher.markChanged();
  }

  #isRunning(key: string): boolean {
    return this.#queues.some(({ running }) => running.has(key));
  }

  async #uploadsFinished(): Promise<void> {
    const all = (): Array<Promise<void>> =>
      this.#queues.flatMap((queue) => [...queue.running.values()]);
    for (let running = all(); running.length > 0; running = all()) await Promise.all(running);
  }

  /** Edited files go before new ones, and files that have just changed before older changes. */
  async #queueOutdatedFiles(): Promise<void> {
    const before = this.#scan.files;
    this.#scan = await this.#scanAndWatch();
    const outdated = [...this.#scan.files]
      .filter(
        ([key, { version }]) => this.#storedVersions.get(key) !== version && !this.#isRunning(key),
      )
      .map(([key, { size, version }]) => {
        const changedSinceLastScan = before.get(key)?.version !== version;
        return {
          key,
          size,
          priority: (this.#storedVersions.has(key) ? 2 : 0) + (changedSinceLastScan ? 1 : 0),
        };
      })
      .sort((a, b) => a.priority - b.priority || b.size - a.size);
    const [small, large] = this.#queues;
    small.waiting = outdated.filter(({ size }) => size <= LARGE_BYTES).map(({ key }) => key);
    large.waiting = outdated.filter(({ size }) => size > LARGE_BYTES).map(({ key }) => key);
  }

  /**
   * Sets up the watches again for each scan, because a watch ends when its directory is replaced.
   */
  async #scanAndWatch(): Promise<BucketScan> {
    this.#watcher.close();
    const watcher = (this.#watcher = new DirectoryWatcher());
    const watch = (directory: string): void => {
      if (!this.#isPaused) watcher.watch(directory);
    };
    try {
      const scan = await scanAsBucket(this.#folder, this.#settings, watch);
      await this.#amendScan?.(scan.files, this.#settings, watch);
      return scan;
    } catch (cause) {
      // Build tools delete their output folder and make it again.
      watcher.markChangedSoon();
      return { files: new Map(), skipped: new Map([[this.#folder, reasonOf(cause)]]) };
    }
  }

  #startUploads(queue: UploadQueue, store: ObjectStore): void {
    while (queue.running.size < queue.concurrency && !this.#isPaused && !this.#failure) {
      const key = queue.waiting.pop();
      const file = key === undefined ? undefined : this.#scan.files.get(key);
      if (key === undefined || file === undefined) return;
      const done = this.#upload(store, key, file).finally(() => {
        queue.running.delete(key);
        this.#startUploads(queue, store);
      });
      queue.running.set(key, done);
    }
  }

  async #upload(store: ObjectStore, key: string, file: FolderFile): Promise<void> {
    const generation = this.#generation;
    const isWanted = (): boolean =>
      !this.#isPaused &&
      generation === this.#generation &&
      this.#scan.files.get(key)?.version === file.version;
    try {
      const metadata = await metadataOf(file, isWanted);
      const body = { [Symbol.asyncIterator]: () => contentOf(file, isWanted) };
      const eTag = await store.put(key, file.size, body, metadata);
      const kind = this.#storedVersions.has(key) ? "changed" : "added";
      this.#storedVersions.set(key, generation === this.#generation ? file.version : NO_VERSION);
      this.#changes.push({ kind, key, size: file.size, eTag });
    } catch (error) {
      if (!(error instanceof ReadError)) this.#failure = { error };
      // The watcher notices a file that shrank or vanished, and the next scan deals with that file.
      else if (error.cause !== undefined && codeOf(error.cause) !== "ENOENT") {
        this.#scan.files.delete(key);
        this.#scan.skipped.set(key, reasonOf(error.cause));
        return;
      }
    }
    // A scan found a newer version during this upload, but did not queue the key. Scan again.
    if (!isWanted()) this.#watcher.markChanged();
  }

  #reportNewSkips(): void {
    const { skipped } = this.#scan;
    const newSkips = [...skipped].filter(
      ([key, reason]) => this.#reportedSkips.get(key) !== reason,
    );
    this.#reportedSkips = new Map(skipped);
    for (const [key, reason] of newSkips.slice(0, MOST_NAMED_SKIPS)) {
      this.#report(`warning: skipped ${JSON.stringify(key)}: ${reason}`);
    }
    if (newSkips.length > MOST_NAMED_SKIPS) {
      this.#report(`warning: skipped ${newSkips.length - MOST_NAMED_SKIPS} more`);
    }
  }
}
