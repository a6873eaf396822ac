import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { StorageError } from "../../support/errors.ts";
import { mediaTypeOf } from "../../domain/http/media-type.ts";
import { describeRootCause } from "../errors.ts";
import { OnBodyPiece } from "../s3/http-client.ts";
import { COPY_OF } from "../../domain/storage/file-facts.ts";
import { fileMetadata } from "./metadata.ts";
import { MIB } from "../source/parts.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { Bucket } from "../../services/bucket.ts";
import type { Content, FileError } from "../source/folder.ts";
import { type Metadata, type MultipartUpload, Uploader } from "./uploader.ts";
import { withPublishRetries } from "../retry.ts";
import { Progress } from "../progress.ts";
import { oneLine } from "../../support/wording.ts";

/**
 * How much of one file is in memory at a time. A part that is larger than this is still read whole.
 */
const BYTES_AT_ONCE = 32 * MIB;

export type OnSent = (bytes: number) => void;

const metadataOf = (key: string, { modified, sha256, inherited, copyOf }: Content): Metadata => ({
  httpMetadata: {
    ...inherited?.httpMetadata,
    contentType: inherited?.httpMetadata?.contentType ?? mediaTypeOf(key, undefined),
  },
  customMetadata: {
    ...inherited?.customMetadata,
    ...fileMetadata(modified, sha256),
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

const uploadInParts = Effect.fnUntraced(function* (key: string, content: Content, onSent?: OnSent) {
  const begin = (yield* Uploader).begin(key, metadataOf(key, content));
  let isComplete = false;
  // Ctrl-C waits for the current attempt at `begin`, since aborting needs the id in its answer.
  const opened = yield* withPublishRetries(
    Effect.acquireRelease(withTimeout(begin, CALL_TIMEOUT_MILLIS, "upload", key), (begun) =>
      isComplete ? Effect.void : abort(key, begun),
    ),
  );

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
    const object = yield* withPublishRetries((yield* Bucket).head(key));
    if (object?.customMetadata?.["sha256"] !== content.sha256) {
      const cause = "the store dropped the upload";
      return yield* new StorageError({ kind: "permanent", operation: "upload", key, cause });
    }
  }
  isComplete = true;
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
