import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { StorageError } from "../../support/errors.ts";
import { mediaTypeOf } from "../../domain/http/media-type.ts";
import { describeRootCause } from "../errors.ts";
import { WRITE_GAP_MILLIS } from "../../support/retry.ts";
import { eachFile, type KeyedFile } from "../source/each-file.ts";
import { COPY_OF } from "../../domain/storage/file-facts.ts";
import { fileMetadata } from "./metadata.ts";
import { MIB } from "../source/parts.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import type { Bucket } from "../../services/bucket.ts";
import { type Content, type FileError, Folder } from "../source/folder.ts";
import { type Metadata, type MultipartUpload, OnBodyPiece, Uploader } from "./uploader.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { Progress } from "../progress.ts";
import { oneLine } from "../../support/wording.ts";

/**
 * How much of one file is in memory at a time. A part that is larger than this is still read whole.
 */
const BYTES_AT_ONCE = 32 * MIB;

const MOST_READS = 3;

/** This many failures suggest a common cause, so the remaining files are not tried. */
const MOST_FAILURES = 20;

/** Some files did not go up. The Progress names them. */
export class NotUploaded extends Data.TaggedError("NotUploaded") {}

export type OnSent = (bytes: number) => void;

const metadataOf = (
  key: string,
  { modified, sha256, inherited, copyOf, origin, crc32 }: Content,
): Metadata => ({
  httpMetadata: {
    ...inherited?.httpMetadata,
    contentType: inherited?.httpMetadata?.contentType ?? mediaTypeOf(key, undefined),
  },
  customMetadata: {
    ...inherited?.customMetadata,
    ...fileMetadata(modified, sha256),
    ...(origin !== undefined && { origin: String(origin) }),
    ...(crc32 && { crc32 }),
    ...(copyOf && { [COPY_OF]: copyOf }),
  },
});

/**
 * Retries `send`, and reports its `size` bytes to `onSent` as they go. After a failed attempt, that
 * attempt's bytes are subtracted again.
 */
function sendCounted<A>(
  send: Effect.Effect<A, StorageError>,
  size: number,
  onSent: OnSent = () => {},
): Effect.Effect<A, StorageError, Progress> {
  let counted = 0;
  function onPiece(bytes: number): void {
    counted += bytes;
    onSent(bytes);
  }
  return send.pipe(
    Effect.provideService(OnBodyPiece, onPiece),
    Effect.onExit((exit) =>
      Effect.sync(() => onPiece((Exit.isSuccess(exit) ? size : 0) - counted)),
    ),
    withPublishRetries,
  );
}

/**
 * Stores `content` at `key`, whole or not at all, and retries transient faults. Progress lists the
 * upload under `name`.
 */
export const upload = Effect.fnUntraced(function* (
  key: string,
  content: Content,
  onSent?: OnSent,
  name = key,
): Effect.fn.Return<void, StorageError | FileError, Uploader | Bucket | Progress> {
  const [first] = content.parts;
  if (content.parts.length > 1) {
    yield* uploadInParts(key, content, onSent);
  } else {
    const body = { bytes: yield* first.read(), md5: first.md5 };
    const put = (yield* Uploader).put(key, body, metadataOf(key, content));
    yield* sendCounted(put, first.size, onSent);
  }
  (yield* Progress).uploaded.push({ key: name, size: content.size });
});

/** Begins an upload in parts, which is aborted with the scope unless it is marked as complete. */
export const openUpload = Effect.fnUntraced(function* <A extends MultipartUpload>(
  key: string,
  begin: Effect.Effect<A, StorageError>,
) {
  let isComplete = false;
  // Ctrl-C waits for the current attempt at `begin`, since aborting needs the id in its answer.
  const opened = yield* withPublishRetries(
    Effect.acquireRelease(withTimeout(begin, CALL_TIMEOUT_MILLIS, "upload", key), (begun) =>
      isComplete ? Effect.void : abort(key, begun),
    ),
  );
  return { opened, markComplete: (): void => void (isComplete = true) };
});

const uploadInParts = Effect.fnUntraced(function* (key: string, content: Content, onSent?: OnSent) {
  const begin = (yield* Uploader).begin(key, metadataOf(key, content));
  const { opened, markComplete } = yield* openUpload(key, begin);

  const etags: Array<string> = [];
  const waiting = content.parts.entries();
  const sendWaiting = Effect.gen(function* () {
    let bytes: Uint8Array | undefined;
    for (const [index, part] of waiting) {
      bytes = yield* part.read(bytes);
      const put = opened.putPart(index, { bytes, md5: part.md5 });
      etags[index] = yield* sendCounted(put, part.size, onSent);
    }
  });
  const lanes = Math.ceil(BYTES_AT_ONCE / content.parts[0].size);
  yield* Effect.replicateEffect(sendWaiting, lanes, { concurrency: lanes, discard: true });

  if (!(yield* withPublishRetries(opened.complete(etags)))) {
    // An attempt whose answer was lost may have completed the upload.
    const object = yield* (yield* retryingBucket).head(key);
    if (object?.customMetadata?.["sha256"] !== content.sha256) {
      const cause = "the store dropped the upload";
      return yield* new StorageError({ kind: "permanent", operation: "upload", key, cause });
    }
  }
  markComplete();
}, Effect.scoped);

const abort = (key: string, opened: MultipartUpload): Effect.Effect<void, never, Progress> =>
  Effect.catch(
    withTimeout(withPublishRetries(opened.abort), CALL_TIMEOUT_MILLIS, "abort", key),
    (error) =>
      Progress.useSync(({ warn }) => {
        warn(
          `the unfinished upload of "${oneLine(key)}" could not be aborted (${describeRootCause(error)}); R2 drops it after 7 days`,
        );
      }),
  );

export interface OpenedFile {
  readonly content: Content;
  /** Whether this is another try, because the file changed while it was being sent. */
  readonly isRepeat: boolean;
  readonly onSent: OnSent;
}

/**
 * Opens each file and hands it to `send`, and starts again if the file changes meanwhile. A stage
 * begins only if all earlier stages succeeded.
 */
export const sendInStages = Effect.fnUntraced(function* <A extends KeyedFile, R>(
  stages: ReadonlyArray<ReadonlyArray<A>>,
  send: (item: A, opened: OpenedFile) => Effect.Effect<void, StorageError | FileError, R>,
): Effect.fn.Return<void, NotUploaded, R | Folder | Progress> {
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
    if (progress.failed.size > 0) return yield* new NotUploaded();
  }
});
