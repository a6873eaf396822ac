import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import { RefusedError } from "./errors.ts";

export interface LeftOut {
  /** The path in the source, in NFC. A folder that is left out whole ends in a slash. */
  readonly name: string;
  /**
   * - `denied`: by the config, or because the server keeps the key for itself.
   * - `ignored`: by `.assetsignore`, by default, or since it may hold an earlier host's passwords.
   * - `skipped`: it cannot be stored, such as a socket or a link to nothing.
   */
  readonly kind: "denied" | "ignored" | "skipped";
  readonly reason: string;
}

export interface UploadedFile {
  readonly key: string;
  readonly size: number;
}

/** What an operation has done so far. */
export interface PublishProgress {
  /** What the source has that is not to be published. */
  readonly leftOut: ReadonlyArray<LeftOut>;
  /** Files that were checked against the bucket, of `toCompare`. */
  readonly compared: number;
  readonly toCompare: number;
  /** The keys of the files that are still to be sent, of `toSend`. */
  readonly waiting: ReadonlySet<string>;
  readonly toSend: number;
  /** The bytes sent so far, of `bytesToSend`. Compressed copies do not count. */
  readonly bytesSent: number;
  readonly bytesToSend: number;
  readonly uploaded: ReadonlyArray<UploadedFile>;
  readonly deleted: ReadonlyArray<string>;
  /** The reason for each file that could not be sent, by key. */
  readonly failed: ReadonlyMap<string, string>;
  readonly retries: number;
  /** The fault behind the latest retry. */
  readonly lastFault: string;
  readonly warnings: ReadonlyArray<string>;
}

/** How a program follows an operation. Every operation takes these options. */
export interface Observer {
  /**
   * Called about ten times a second, and once more however the operation ends. The argument goes on
   * changing, so copy what you keep.
   */
  readonly onProgress?: (progress: PublishProgress) => void;
  /** Called with each warning as it arises. The result has them all, in `warnings`. */
  readonly onWarning?: (message: string) => void;
  /**
   * Asked before a step that is probably a mistake; false refuses the operation. Without this
   * option the concern becomes a warning, and the operation goes on.
   */
  readonly confirm?: (concern: string) => Effect.Effect<boolean>;
}

/** The writable form of PublishProgress, which the operation updates. */
export interface ProgressState extends PublishProgress {
  leftOut: ReadonlyArray<LeftOut>;
  compared: number;
  toCompare: number;
  readonly waiting: Set<string>;
  toSend: number;
  bytesSent: number;
  bytesToSend: number;
  readonly uploaded: Array<UploadedFile>;
  readonly deleted: Array<string>;
  readonly failed: Map<string, string>;
  /** Whether any call to the bucket has succeeded. */
  hasReachedBucket: boolean;
  retries: number;
  lastFault: string;
  readonly warn: (message: string) => void;
  readonly confirm: Observer["confirm"];
}

export class Progress extends Context.Service<Progress, ProgressState>()(
  "effect-r2-serve/Progress",
) {}

export function makeProgress({ onWarning, confirm }: Observer = {}): ProgressState {
  const warnings: Array<string> = [];
  return {
    leftOut: [],
    compared: 0,
    toCompare: 0,
    waiting: new Set(),
    toSend: 0,
    bytesSent: 0,
    bytesToSend: 0,
    uploaded: [],
    deleted: [],
    failed: new Map(),
    hasReachedBucket: false,
    retries: 0,
    lastFault: "",
    warnings,
    warn(message) {
      warnings.push(message);
      onWarning?.(message);
    },
    confirm,
  };
}

const REPORT_EVERY_MILLIS = 110;

/** Runs one operation of the library with a Progress of its own, and keeps `observer` informed. */
export const withProgress = <A, E, R>(
  operation: Effect.Effect<A, E, R>,
  observer: Observer = {},
): Effect.Effect<A, E, Exclude<R, Progress>> =>
  Effect.suspend(() => {
    const progress = makeProgress(observer);
    const running = Effect.provideService(operation, Progress, progress);
    const { onProgress } = observer;
    if (onProgress === undefined) return running;
    const report = Effect.sync(() => onProgress(progress));
    const reporting = report.pipe(Effect.delay(REPORT_EVERY_MILLIS), Effect.forever);
    return Effect.ensuring(Effect.raceFirst(running, reporting), report);
  });

export const warn = (message: string): Effect.Effect<void, never, Progress> =>
  Progress.useSync((progress) => progress.warn(message));

/** For a step that is probably a mistake. With nobody to ask, it only warns. */
export const ask = Effect.fnUntraced(function* (
  concern: string,
): Effect.fn.Return<void, RefusedError, Progress> {
  const { confirm } = yield* Progress;
  if (confirm === undefined) return yield* warn(concern);
  if (yield* confirm(concern)) return;
  return yield* new RefusedError({ reason: "declined", message: "Nothing was changed." });
});
