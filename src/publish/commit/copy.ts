// Stores a release's content from objects that are in the bucket already.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { StorageError } from "../../support/errors.ts";
import { readWhole } from "../../support/read-whole.ts";
import { listed } from "../../support/wording.ts";
import { Progress } from "../progress.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { MIB } from "../source/parts.ts";
import { ReleaseError } from "../store/errors.ts";
import { versionOf } from "../store/import-notes.ts";
import { inParallel, keyIn, type StoreEffect } from "../store/store.ts";
import { openUpload } from "./upload.ts";
import { chooseUploadMethod, type Copier, LARGEST_PUT_BYTES } from "./uploader.ts";

/** A store copies about 5 MB a second, and sends nothing meanwhile. */
const PART_BYTES = 64 * MIB;
const PARTS_AT_ONCE = 8;

const copyInParts = Effect.fnUntraced(function* (copier: Copier, source: ObjectInfo, key: string) {
  const { size } = source;
  const bucket = yield* retryingBucket;
  const isUnchanged = Effect.map(
    bucket.head(source.key),
    (now) => now !== undefined && versionOf(now) === versionOf(source),
  );
  const length = Math.max(PART_BYTES, Math.ceil(size / limits.uploadParts));
  const spans = Array.from({ length: Math.ceil(size / length) }, (_, index) => ({
    offset: index * length,
    length: Math.min(length, size - index * length),
  }));
  const { opened, markComplete } = yield* openUpload(key, copier.begin(source, key));
  const etags: ReadonlyArray<string | undefined> = yield* Effect.forEach(
    spans,
    (span, index) => withPublishRetries(opened.copyPart(index, span)),
    { concurrency: PARTS_AT_ONCE },
  ).pipe(
    // A source that has shrunk makes a range fail.
    Effect.catch((error) =>
      Effect.flatMap(isUnchanged, (isSame) =>
        isSame ? error : Effect.succeed<Array<string | undefined>>([]),
      ),
    ),
  );
  // The copy of a part takes no condition, so only this shows that all parts are of one version.
  const copied = etags.filter((etag) => etag !== undefined);
  if (copied.length < spans.length || !(yield* isUnchanged)) return false;
  // An attempt whose answer was lost may have completed the upload.
  if (!(yield* withPublishRetries(opened.complete(copied))) && !(yield* bucket.head(key))) {
    const cause = "the store dropped the upload";
    return yield* new StorageError({ kind: "permanent", operation: "upload", key, cause });
  }
  markComplete();
  return true;
}, Effect.scoped);

/** The Bucket contract has no copy, so here the bytes pass through memory. */
const copyThroughMemory = Effect.fnUntraced(
  function* (source: ObjectInfo, key: string) {
    const bucket = yield* Bucket;
    const object = yield* bucket.get(source.key, { onlyIf: { etagMatches: source.etag } });
    if (!object?.body) return false;
    return yield* Effect.as(bucket.put(key, yield* readWhole(object, LARGEST_PUT_BYTES)), true);
  },
  (attempt) => withPublishRetries(attempt),
);

/** False if the object is no longer the version that was hashed. Nothing is stored then. */
const copyObject = (copier: Copier | undefined, source: ObjectInfo, key: string) => {
  if (copier === undefined) return copyThroughMemory(source, key);
  return source.size > PART_BYTES
    ? copyInParts(copier, source, key)
    : withPublishRetries(copier.copy(source, key));
};

export const copyContent = (
  files: ReadonlyArray<{ readonly sha256: string; readonly object: ObjectInfo }>,
): StoreEffect<void, ReleaseError> =>
  Effect.gen(function* () {
    const { copier } = yield* chooseUploadMethod;
    const prefix = yield* keyIn("content");
    const progress = yield* Progress;
    for (const { object } of files) {
      progress.waiting.add(object.key);
      progress.toSend++;
      progress.bytesToSend += object.size;
    }
    const changed: Array<string> = [];
    const copyOne = Effect.fnUntraced(function* ({ sha256, object }: (typeof files)[number]) {
      if (!(yield* copyObject(copier, object, prefix + sha256))) changed.push(object.key);
      progress.waiting.delete(object.key);
      progress.bytesSent += object.size;
    });
    // Without a copier each object is in memory whole, so large ones go one at a time.
    const isLarge = ({ object }: (typeof files)[number]): boolean => !copier && object.size > MIB;
    yield* inParallel(
      files.filter((file) => !isLarge(file)),
      copyOne,
    );
    yield* Effect.forEach(files.filter(isLarge), copyOne);
    if (changed.length > 0) yield* changedMeanwhile(changed);
  });

const changedMeanwhile = (keys: ReadonlyArray<string>): ReleaseError =>
  new ReleaseError({
    reason: "changed",
    message: `No release was made, since these objects changed while they were being imported:\n${listed(keys)}\nRun it again: it goes on from here.`,
  });
