import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import { crc32Of, mtimeOf, originalSha256Of, sha256Of } from "../../domain/storage/file-facts.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import type { SiteRules } from "../../programs/access.ts";
import { Bucket } from "../../services/bucket.ts";
import { StorageError } from "../../support/errors.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { type EtagJob, Folder } from "../source/folder.ts";
import { isPublishable } from "../source/publishable.ts";
import { sha256OfStream } from "../hasher.ts";
import { Progress } from "../progress.ts";
import { eachFile, type KeyedFile } from "../source/each-file.ts";
import { ownPartSize, partSizesOf } from "../source/parts.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { listAll } from "../list-all.ts";
import { byNfcKey, type Comparison } from "../change/bucket-plan.ts";
import { managedCopies } from "../change/copies.ts";
import { isImmutable } from "../change/scope.ts";

export interface CompareOptions {
  /** Only this part of the bucket is listed. Default: the config's `root`. */
  readonly prefix?: string;
  /** Whether to look for unchanged files that lack their metadata. */
  readonly repair?: boolean;
  /** Default: true. */
  readonly hasMd5Etags?: boolean;
}

const HEADS_AT_ONCE = 32;

type Job = EtagJob & KeyedFile;
type FindObject = (key: string) => ObjectInfo | undefined;

const computeEtags = Effect.fnUntraced(function* (jobs: ReadonlyArray<Job>) {
  const progress = yield* Progress;
  progress.compared = 0;
  progress.toCompare = jobs.length;
  const etags = yield* (yield* Folder).etags(jobs, (done) => (progress.compared = done));
  return etags.map((etag, index) => ({ ...(jobs[index] as Job), etag }));
});

const costOf = (jobs: ReadonlyArray<Job>): number =>
  jobs.reduce((sum, { file }) => sum + file.size + 1, 0);

/** An object's SHA-256: from its metadata, or else from its bytes. Undefined if it is gone. */
const storedSha256 = Effect.fnUntraced(function* (key: string) {
  const bucket = yield* Bucket;
  const object = yield* bucket.head(key);
  const stated = object && sha256Of(object);
  if (object === undefined || stated !== undefined) return stated;
  const body = (yield* bucket.get(key))?.body;
  if (body === undefined) return undefined;
  return yield* Effect.tryPromise({
    try: (signal) => sha256OfStream(body, signal),
    catch: (cause) => new StorageError({ kind: "transient", operation: "get", key, cause }),
  });
}, withPublishRetries);

/**
 * Compares each file's SHA-256 with its stored object's, and adds the keys that match to `same`.
 */
const compareBySha256 = (files: ReadonlyArray<KeyedFile>, find: FindObject, same: Set<string>) =>
  eachFile(
    files,
    Effect.fnUntraced(function* ({ key, file }) {
      const stored = yield* storedSha256(find(key)?.key ?? key);
      const content = yield* Effect.orElseSucceed((yield* Folder).open(file), () => undefined);
      if (content && content.sha256 === stored) same.add(key);
    }),
  );

/**
 * The objects that lack their metadata, and the copies that were not made from their files. S3's
 * list call gives no metadata, so this takes a `head` for each object.
 */
const findFaulty = Effect.fnUntraced(function* (
  keys: ReadonlySet<string>,
  find: FindObject,
  copiesOf: (key: string) => ReadonlyArray<{ readonly key: string }>,
  needsCrc32: boolean,
) {
  const unproven = new Set<string>();
  const bucket = yield* retryingBucket;
  const progress = yield* Progress;
  const incomplete = new Map<string, ObjectInfo>();
  progress.compared = 0;
  progress.toCompare = keys.size;
  const check = Effect.fnUntraced(function* (key: string) {
    const object = yield* bucket.head(find(key)?.key ?? key);
    progress.compared++;
    if (object === undefined) return;
    // `mtimeOf` ignores a date at the start of 1970. Such a date counts here, because uploading the
    // file again would store the same date.
    const hasDate = (object.customMetadata?.["mtime"] ?? mtimeOf(object)) !== undefined;
    const lacksCrc32 = needsCrc32 && crc32Of(object) === undefined;
    if (!hasDate || lacksCrc32 || sha256Of(object) === undefined) incomplete.set(key, object);
    for (const copy of copiesOf(key)) {
      const stored = find(copy.key) && (yield* bucket.head(find(copy.key)?.key ?? copy.key));
      if (stored && originalSha256Of(stored) !== sha256Of(object)) unproven.add(copy.key);
    }
  });
  yield* Effect.forEach(keys, check, { concurrency: HEADS_AT_ONCE, discard: true });
  return { incomplete, unproven };
});

/** Finds the files whose content the bucket has. Where their ETags match, list calls are enough. */
export const compare = Effect.fnUntraced(function* <E, R>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E, R>,
  { prefix = site.settings.root, repair = false, hasMd5Etags = true }: CompareOptions = {},
): Effect.fn.Return<Comparison, E | StorageError, R | Bucket | Folder | Progress> {
  const reading = yield* Effect.forkChild(readFolder);
  const expected = Effect.map(Fiber.join(reading), ({ files }) => files.keys());
  const listing = yield* Effect.forkChild(listAll(prefix, expected));
  const contents = yield* Fiber.join(reading);

  // An ETag depends on the part size of its upload, which only the bucket's listing shows. To use
  // the wait for that listing, start hashing with the part size that `publish` itself would use.
  const guesses = Array.from(contents.files, ([key, file]) => ({
    key,
    file,
    partSize: ownPartSize(file.size),
  }));
  const guessing = yield* Effect.forkChild(computeEtags(guesses));

  const stored = new Map<string, ObjectInfo>();
  const otherKeys: Array<string> = [];
  for (const object of yield* Fiber.join(listing)) {
    const { key } = object;
    if (contents.files.has(key) || isPublishable(site, key)) stored.set(key, object);
    else otherKeys.push(key);
  }
  const find = byNfcKey(stored);
  const sameSize = guesses.filter(({ key, file }) => find(key)?.size === file.size);
  const jobs = sameSize.flatMap(({ key, file }) =>
    partSizesOf(find(key)?.etag ?? "", file.size).map((partSize) => ({ key, file, partSize })),
  );
  const isGuessed = ({ file, partSize }: Job): boolean => partSize === ownPartSize(file.size);

  // A file that cannot be read counts as changed, and its upload will say what is wrong.
  const same = new Set<string>();
  const noteMatches = (done: ReadonlyArray<Job & { readonly etag: string | undefined }>): void => {
    for (const { key, etag } of done) {
      if (etag !== undefined && etag === find(key)?.etag.toLowerCase()) same.add(key);
    }
  };
  if (costOf(jobs.filter(isGuessed)) > costOf(guesses) / 2) {
    noteMatches(yield* Fiber.join(guessing));
    noteMatches(yield* computeEtags(jobs.filter((job) => !isGuessed(job) && !same.has(job.key))));
  } else {
    yield* Fiber.interrupt(guessing);
    noteMatches(yield* computeEtags(jobs));
  }

  // An ETag can differ for the same bytes, as after an upload with an unusual part size. On S3 that
  // only costs one more upload, except at an immutable path, where the publish would be refused.
  const doubtful = sameSize.filter(
    ({ key, file }) => !same.has(key) && (!hasMd5Etags || file.stream || isImmutable(site, key)),
  );
  yield* compareBySha256(doubtful, find, same);

  const copiesOf = (key: string) => managedCopies(key, site.settings.precompressed, contents.files);
  return {
    ...contents,
    stored,
    same,
    otherKeys,
    encodings: (yield* Folder).encodings,
    ...(repair && (yield* findFaulty(same, find, copiesOf, !!site.settings.listings?.zip))),
    isPublishable: (key) => isPublishable(site, key),
  };
});
