import * as Arr from "effect/Array";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import { describeRootCause } from "../errors.ts";
import { droppedCopies, type BucketChange, type Upload } from "../change/bucket-plan.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { nfc } from "../../support/text.ts";
import type { Bucket } from "../../services/bucket.ts";
import { dateOf, mtimeOf, sha256Of } from "../../domain/storage/file-facts.ts";
import { dateForNewBytes } from "./metadata.ts";
import { type Content, FileError, Folder } from "../source/folder.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import type { Uploader } from "./uploader.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { Progress } from "../progress.ts";
import { type NotUploaded, type OpenedFile, sendInStages, upload } from "./upload.ts";

type Services = Bucket | Uploader | Folder | ListingCache | Progress;

const DELETES_AT_ONCE = 4;

/**
 * Carries a Change out on a plain bucket: first the uploads and, if all succeed, the deletions.
 * However it ends, it clears the cached listings of the folders that it changed.
 */
export function commitToBucket({
  site: { settings },
  uploads,
  deletions,
}: BucketChange): Effect.Effect<void, StorageError | NotUploaded, Services> {
  // A key is noted before its call is made: a call that fails or is interrupted may still take effect.
  const touched = new Set<string>();
  return Effect.gen(function* () {
    yield* sendInStages(uploads, (item, opened) => {
      touched.add(item.key);
      return sendWithCopies(settings, item, opened);
    });
    for (const stage of deletions) {
      for (const key of stage) touched.add(key);
      yield* deleteAll(stage);
    }
  }).pipe(Effect.ensuring(Effect.suspend(() => clearListings(settings, touched))));
}

/** The content with the date and the metadata that its object is to have. */
const withMetadata = Effect.fnUntraced(function* (
  { modified: shownDate }: SiteSettings,
  { state, stored }: Upload,
  content: Content,
): Effect.fn.Return<Content, StorageError, Bucket | Progress> {
  if (state === "incomplete" && stored) {
    const mtime = mtimeOf(stored);
    const modified = mtime
      ? Number(mtime) * 1000
      : Math.min(content.modified, stored.uploaded.getTime());
    return { ...content, modified, inherited: stored };
  }
  if (shownDate !== "mtime") return content;
  const replaced = stored && (yield* (yield* retryingBucket).head(stored.key));
  const now = yield* Clock.currentTimeMillis;
  if (replaced === undefined) {
    return { ...content, modified: dateForNewBytes(content.modified, undefined, now) };
  }
  const shown = dateOf(replaced, "mtime").getTime();
  const isSame = state === "same" || sha256Of(replaced) === content.sha256;
  return { ...content, modified: isSame ? shown : dateForNewBytes(content.modified, shown, now) };
});

const sendWithCopies = Effect.fnUntraced(function* (
  settings: SiteSettings,
  item: Upload,
  { content: onDisk, isRepeat, onSent }: OpenedFile,
) {
  const { key, file, state, outdated, copies } = item;
  const folder = yield* Folder;
  const bucket = yield* retryingBucket;
  // A compressed copy or a repair is made from the file on disk, so the file must still match the
  // stored object.
  if ((state === "same" || state === "incomplete") && onDisk.version !== file.version) {
    yield* new FileError({ kind: "unreadable", message: "it changed after it was compared" });
  }
  const content = yield* withMetadata(settings, item, onDisk);
  const stale = isRepeat
    ? Arr.union(
        outdated,
        copies.map((copy) => copy.key),
      )
    : outdated;
  if (stale.length > 0) yield* bucket.delete(stale);
  if (!isRepeat) (yield* Progress).deleted.push(...droppedCopies(item));
  if (state !== "same") yield* upload(key, content, onSent);
  for (const copy of copies)
    yield* upload(copy.key, yield* folder.compress(content, copy.encoding));
});

const deleteAll = (
  keys: ReadonlyArray<string>,
): Effect.Effect<void, StorageError, Bucket | Progress> =>
  Effect.forEach(
    Arr.chunksOf(keys, limits.keysPerDelete),
    Effect.fnUntraced(function* (batch) {
      yield* (yield* retryingBucket).delete(batch);
      (yield* Progress).deleted.push(...batch);
    }),
    { concurrency: DELETES_AT_ONCE, discard: true },
  );

const clearListings = Effect.fnUntraced(function* (
  { listings, root }: SiteSettings,
  keys: ReadonlySet<string>,
) {
  // Listings cached in KV cannot be reached over S3. R2's event notifications clear those.
  if (listings === undefined || listings.kv !== undefined) return;
  const cache = yield* ListingCache;
  const { warn } = yield* Progress;
  const prefixes = new Set([...keys].flatMap((key) => ancestorPrefixes(nfc(key), root)));
  yield* Effect.forEach(
    Arr.chunksOf(prefixes, cache.invalidateLimit),
    (batch) =>
      withTimeout(withPublishRetries(cache.invalidate(batch)), CALL_TIMEOUT_MILLIS, "clear", root),
    { concurrency: DELETES_AT_ONCE, discard: true },
  ).pipe(
    Effect.catch((error) =>
      Effect.sync(() => {
        warn(`cached listings were not cleared, and may lag behind: ${describeRootCause(error)}`);
      }),
    ),
  );
});
