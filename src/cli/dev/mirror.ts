import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, reasonOf } from "../failure.ts";
import type { LocalFile } from "../../publish/folder/scan.ts";
import { type BucketLayout, type BucketScan, scanAsBucket } from "./scan-as-bucket.ts";
import { contentOf, metadataOf, ReadError } from "./file-content.ts";
import type { Change, ObjectStore } from "./local-bucket.ts";
import { ChangeAlarm } from "./directory-watcher.ts";

const LARGE_BYTES = 1 << 20;
const MOST_NAMED_SKIPS = 20;

/** Large files have a lane of their own, so that a small edit never waits for one. */
interface Lane {
  readonly width: number;
  /** The last is next. */
  waiting: Array<string>;
  readonly running: Map<string, Promise<void>>;
}

const lane = (width: number): Lane => ({ width, waiting: [], running: new Map() });

/** Keeps a bucket equal to a folder, which it only ever reads. */
export class Mirror {
  readonly #folder: string;
  readonly #report: (message: string) => void;
  #layout: BucketLayout;
  #scan: BucketScan = { files: new Map(), skipped: new Map() };
  /** The version of each file that the bucket holds. */
  readonly #stored = new Map<string, string>();
  readonly #lanes = [lane(8), lane(2)] as const;
  #changes: Array<Change> = [];
  #failure: { readonly error: unknown } | undefined;
  #reportedSkips = new Map<string, string>();
  #alarm = new ChangeAlarm();
  #isPaused = false;

  constructor(folder: string, layout: BucketLayout, report: (message: string) => void) {
    this.#folder = folder;
    this.#layout = layout;
    this.#report = report;
    this.#alarm.ring();
  }

  get keys(): Iterable<string> {
    return this.#stored.keys();
  }

  get waiting(): number {
    return this.#lanes.reduce(
      (sum, { waiting, running }) => sum + waiting.length + running.size,
      0,
    );
  }

  /** Resolves once `sync` has something to do or to tell. */
  async changed(): Promise<void> {
    if (this.waiting + this.#changes.length === 0 && !this.#failure) await this.#alarm.rung();
  }

  /** Gives what has changed in the bucket. Copies that outlast `patience` (ms) go on meanwhile. */
  async sync(store: ObjectStore, patience?: number): Promise<Array<Change>> {
    if (this.#alarm.hasRung) await this.#plan();
    for (const one of this.#lanes) this.#fill(one, store);
    await Promise.race([this.#settled(), ...(patience ? [sleep(patience)] : [])]);
    if (this.#failure) throw this.#failure.error;

    const gone = [...this.keys].filter(
      (key) => !this.#scan.files.has(key) && !this.#isRunning(key),
    );
    await store.delete(gone);
    for (const key of gone) {
      this.#stored.delete(key);
      this.#changes.push({ kind: "deleted", key });
    }
    this.#reportNewSkips();
    return this.#changes.splice(0);
  }

  /** Gives up the copies under way, and stops watching. */
  pause(): Promise<void> {
    this.#isPaused = true;
    this.#alarm.close();
    return this.#settled();
  }

  /** Lets the next `sync` catch up, perhaps with another store. */
  resume(layout: BucketLayout): void {
    this.#isPaused = false;
    this.#failure = undefined;
    this.#layout = layout;
    this.#alarm.ring();
  }

  #isRunning(key: string): boolean {
    return this.#lanes.some(({ running }) => running.has(key));
  }

  async #settled(): Promise<void> {
    const all = (): Array<Promise<void>> => this.#lanes.flatMap((one) => [...one.running.values()]);
    for (let running = all(); running.length > 0; running = all()) await Promise.all(running);
  }

  /** Edits go before new files, and the latest finds before the earlier ones. */
  async #plan(): Promise<void> {
    const before = this.#scan.files;
    this.#scan = await this.#scanAndWatch();
    const outdated = [...this.#scan.files]
      .filter(([key, { version }]) => this.#stored.get(key) !== version && !this.#isRunning(key))
      .map(([key, { size, version }]) => {
        const isLatest = before.get(key)?.version !== version;
        return { key, size, urgency: (this.#stored.has(key) ? 2 : 0) + (isLatest ? 1 : 0) };
      })
      .sort((a, b) => a.urgency - b.urgency || b.size - a.size);
    const [small, large] = this.#lanes;
    small.waiting = outdated.filter(({ size }) => size <= LARGE_BYTES).map(({ key }) => key);
    large.waiting = outdated.filter(({ size }) => size > LARGE_BYTES).map(({ key }) => key);
  }

  /** Watches afresh each time, since a directory that was replaced is no longer watched. */
  async #scanAndWatch(): Promise<BucketScan> {
    this.#alarm.close();
    const alarm = (this.#alarm = new ChangeAlarm());
    try {
      return await scanAsBucket(this.#folder, this.#layout, (path) => {
        if (!this.#isPaused) alarm.watch(path);
      });
    } catch (cause) {
      // Build tools delete their output folder and make it again.
      alarm.ringSoon();
      return { files: new Map(), skipped: new Map([[this.#folder, reasonOf(cause)]]) };
    }
  }

  #fill(one: Lane, store: ObjectStore): void {
    while (one.running.size < one.width && !this.#isPaused && !this.#failure) {
      const key = one.waiting.pop();
      const file = key === undefined ? undefined : this.#scan.files.get(key);
      if (key === undefined || file === undefined) return;
      const done = this.#upload(store, key, file).finally(() => {
        one.running.delete(key);
        this.#fill(one, store);
      });
      one.running.set(key, done);
    }
  }

  async #upload(store: ObjectStore, key: string, file: LocalFile): Promise<void> {
    const isWanted = (): boolean =>
      !this.#isPaused && this.#scan.files.get(key)?.version === file.version;
    try {
      const metadata = await metadataOf(file, isWanted);
      const eTag = await store.put(key, file.size, contentOf(file, isWanted), metadata);
      const kind = this.#stored.has(key) ? "changed" : "added";
      this.#stored.set(key, file.version);
      this.#changes.push({ kind, key, size: file.size, eTag });
    } catch (error) {
      if (!(error instanceof ReadError)) this.#failure = { error };
      // A file that shrank or vanished has set off the alarm, and the next scan deals with it.
      else if (error.cause !== undefined && codeOf(error.cause) !== "ENOENT") {
        this.#scan.files.delete(key);
        this.#scan.skipped.set(key, reasonOf(error.cause));
        return;
      }
    }
    // The scan that found another version passed this key over.
    if (!isWanted()) this.#alarm.ring();
  }

  #reportNewSkips(): void {
    const { skipped } = this.#scan;
    const news = [...skipped].filter(([key, reason]) => this.#reportedSkips.get(key) !== reason);
    this.#reportedSkips = new Map(skipped);
    for (const [key, reason] of news.slice(0, MOST_NAMED_SKIPS)) {
      this.#report(`warning: skipped ${JSON.stringify(key)}: ${reason}`);
    }
    if (news.length > MOST_NAMED_SKIPS) {
      this.#report(`warning: skipped ${news.length - MOST_NAMED_SKIPS} more`);
    }
  }
}
