import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { describeRootCause } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import { MIB } from "./parts.ts";
import { WRITE_GAP_MILLIS } from "../../support/retry.ts";
import { type Content, type FileError, Folder } from "./folder.ts";
import { Progress } from "../progress.ts";
import type { OnSent } from "../commit/upload.ts";

const SMALL_AT_ONCE = 32;
const LARGE_AT_ONCE = 4;
const MOST_READS = 3;

/** This many failures suggest a common cause, so the remaining files are not tried. */
const MOST_FAILURES = 20;

export interface KeyedFile {
  readonly key: string;
  readonly file: FolderFile;
}

/** Works on many small files and a few large ones at a time, which bounds the memory in use. */
export function eachFile<A extends KeyedFile, E, R>(
  items: ReadonlyArray<A>,
  work: (item: A) => Effect.Effect<void, E, R>,
): Effect.Effect<void, E, R> {
  const lane = (isLarge: boolean, concurrency: number): Effect.Effect<void, E, R> =>
    Effect.forEach(
      items.filter(({ file }) => file.size > MIB === isLarge),
      work,
      { concurrency, discard: true },
    );
  return Effect.all([lane(true, LARGE_AT_ONCE), lane(false, SMALL_AT_ONCE)], {
    concurrency: 2,
    discard: true,
  });
}

export interface OpenedFile {
  readonly content: Content;
  /** Whether this is another try, because the file changed while it was being sent. */
  readonly isRepeat: boolean;
  readonly onSent: OnSent;
}

/**
 * Opens each file and hands it to `send`, and starts again if the file changes meanwhile. A stage
 * begins only if all earlier stages succeeded. Gives false if a file failed; Progress names it.
 */
export const sendInStages = Effect.fnUntraced(function* <A extends KeyedFile, R>(
  stages: ReadonlyArray<ReadonlyArray<A>>,
  send: (item: A, opened: OpenedFile) => Effect.Effect<void, StorageError | FileError, R>,
): Effect.fn.Return<boolean, never, R | Folder | Progress> {
  const progress = yield* Progress;
  const folder = yield* Folder;
  for (const { key, file } of stages.flat()) {
    progress.waiting.add(key);
    progress.toSend++;
    progress.bytesToSend += file.size;
  }

  const sendOne = Effect.fnUntraced(function* (item: A) {
    for (let reads = 1; progress.failed.size < MOST_FAILURES; reads++) {
      let sent = 0;
      const onSent: OnSent = (bytes) => {
        sent += bytes;
        progress.bytesSent += bytes;
      };
      const result = yield* Effect.result(
        Effect.flatMap(folder.open(item.file), (content) =>
          send(item, { content, isRepeat: reads > 1, onSent }),
        ),
      );
      if (result._tag === "Success") {
        onSent(item.file.size - sent);
        progress.waiting.delete(item.key);
        return;
      }
      onSent(-sent);
      if (result.failure.kind !== "changed" || reads === MOST_READS) {
        progress.failed.set(item.key, describeRootCause(result.failure));
        return;
      }
      yield* Effect.sleep(WRITE_GAP_MILLIS);
    }
  });

  for (const stage of stages) {
    yield* eachFile(stage, sendOne);
    if (progress.failed.size > 0) return false;
  }
  return true;
});
