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
import { type Content, FileError, crc32OfContent, Folder } from "../source/folder.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import type { Uploader } from "./uploader.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { originsFor } from "../change/scope.ts";
import { noteChanging, updateProtectedPaths } from "../store/plain-notes.ts";
import { deleteInArea, inParallel, type StoreServices } from "../store/store.ts";
import { Progress } from "../progress.ts";
import { type NotUploaded, type OpenedFile, sendInStages, upload } from "./upload.ts";

type Services = StoreServices | Uploader | Folder | ListingCache;

const DELETES_AT_ONCE = 4;

/**
 * Carries a Change out on a plain bucket: first the uploads and, if all succeed, the deletions.
 * However it ends, it clears the cached listings of the folders that it changed.
 */
export const commitToBucket = Effect.fnUntraced(function* (
  change: BucketChange,
): Effect.fn.Return<void, StorageError | NotUploaded, Services> {
  const { site, uploads, deletions, toNote, toForget, unfinished } = change;
  const { settings } = site;
  const originAt = originsFor(settings, change);
  // Listings cached in KV cannot be reached over S3. R2's event notifications clear those.
  const clears = settings.listings !== undefined && settings.listings.kv === undefined;
  const foldersOf = (keys: ReadonlyArray<string>): Array<string> =>
    clears ? keys.flatMap((key) => ancestorPrefixes(nfc(key), settings.root)) : [];

  if (toNote.length > 0) yield* updateProtectedPaths((paths) => [...paths, ...toNote]);
  // If this command is killed, the note tells the next one which listings to clear.
  const notes = [...unfinished.keys()];
  const planned = new Set(
    foldersOf([...uploads.flat().map(({ key }) => key), ...deletions.flat()]),
  );
  if (planned.size > 0)
    yield* Effect.ignore(Effect.map(noteChanging([...planned]), (name) => notes.push(name)));

  // A key is noted before its call is made: a call that fails or is interrupted may still take effect.
  const touched: Array<string> = [];
  const finish = Effect.suspend(() =>
    clearListings(new Set([...[...unfinished.values()].flat(), ...foldersOf(touched)]), notes),
  );
  yield* Effect.gen(function* () {
    yield* sendInStages(uploads, (item, opened) => {
      touched.push(item.key);
      const origin = item.state === "incomplete" ? undefined : originAt(item.key);
      return sendWithCopies(settings, item, { ...opened, content: { ...opened.content, origin } });
    });
    for (const stage of deletions) {
      for (const key of stage) touched.push(key);
      yield* deleteAll(stage);
    }
  }).pipe(Effect.ensuring(finish));
  const forgotten = new Set(toForget);
  if (forgotten.size > 0)
    yield* updateProtectedPaths((paths) => paths.filter((path) => !forgotten.has(path)));
});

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
  if (state !== "same") {
    const crc32 = settings.listings?.zip && (yield* crc32OfContent(content));
    yield* upload(key, { ...content, crc32 }, onSent);
  }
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

/** Deletes the `notes` that name these folders, once their listings are cleared. */
const clearListings = Effect.fnUntraced(function* (
  prefixes: ReadonlySet<string>,
  notes: ReadonlyArray<string>,
) {
  const cache = yield* ListingCache;
  const { warn } = yield* Progress;
  yield* Effect.forEach(
    Arr.chunksOf(prefixes, cache.invalidateLimit),
    (batch) =>
      withTimeout(
        withPublishRetries(cache.invalidate(batch)),
        CALL_TIMEOUT_MILLIS,
        "clear",
        batch[0],
      ),
    { concurrency: DELETES_AT_ONCE, discard: true },
  ).pipe(
    Effect.andThen(Effect.ignore(inParallel(notes, (name) => deleteInArea("plain", name)))),
    Effect.catch((error) =>
      Effect.sync(() => {
        warn(`cached listings were not cleared, and may lag behind: ${describeRootCause(error)}`);
      }),
    ),
  );
});
