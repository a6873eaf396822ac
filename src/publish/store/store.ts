// Reads and writes the records and pages below `.__releases__/`. Every call is retried.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import {
  type Channel,
  CHANNEL_ARRAY_FIELDS,
  damaged,
  isDamage,
  openRecord,
  type PageIndex,
  type Release,
} from "../../domain/releases/format.ts";
import {
  type Area,
  channelName,
  DEFAULT_CHANNEL,
  releasesKey,
} from "../../domain/releases/keys.ts";
import { type FileRow, isFile, openPage, type Row } from "../../domain/releases/manifest.ts";
import type { Condition, ObjectInfo } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { readWhole } from "../../support/read-whole.ts";
import { listAll } from "../list-all.ts";
import { type Progress, warn } from "../progress.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { type EncodedPage, hashesOf, sealRecord } from "./encode.ts";
import { ReleaseError } from "./errors.ts";
import { releaseId, secondOf } from "./release-id.ts";

export type StoreServices = Bucket | Settings | Progress;

/** An Effect that calls the bucket. */
export type StoreEffect<A, E = never> = Effect.Effect<A, StorageError | E, StoreServices>;

/** A decoded record, with the bucket's facts about its object. */
export interface StoredRecord<A> {
  readonly value: A;
  readonly object: ObjectInfo;
}

const CALLS_AT_ONCE = 16;

export const inParallel = <A, B, E, R>(
  items: Iterable<A>,
  work: (item: A) => Effect.Effect<B, E, R>,
): Effect.Effect<Array<B>, E, R> => Effect.forEach(items, work, { concurrency: CALLS_AT_ONCE });

export const nowSeconds = Effect.map(Clock.currentTimeMillis, (now) => Math.floor(now / 1000));

export const keyIn = (area: Area, name?: string): Effect.Effect<string, never, Settings> =>
  Settings.useSync(({ root }) => releasesKey(root, area, name));

/** An area's objects by name. With a guess at the names, several ranges are listed at once. */
export const listArea = Effect.fnUntraced(function* (
  area: Area,
  expectedNames: Iterable<string> = [],
): Effect.fn.Return<Map<string, ObjectInfo>, StorageError, StoreServices> {
  const prefix = yield* keyIn(area);
  const expectedKeys = Effect.sync(() => Array.from(expectedNames, (name) => prefix + name));
  const objects = yield* listAll(prefix, expectedKeys);
  // Dashboards and sync tools add an empty object for each folder.
  const files = objects.filter(({ key }) => !key.endsWith("/"));
  return new Map(files.map((object) => [object.key.slice(prefix.length), object]));
});

export const listChannelNames: StoreEffect<Array<string>> = Effect.map(
  listArea("channels"),
  (objects) => [...objects.keys()].filter((name) => channelName.test(name)),
);

/** Oldest first. */
export const listReleaseIds: StoreEffect<Array<string>> = Effect.map(
  listArea("releases"),
  (objects) => [...objects.keys()].filter((id) => secondOf(id) !== undefined).sort(),
);

/** Whether a release of this second or a later one is stored. */
export const hasReleaseFrom = Effect.fnUntraced(function* (second: number) {
  const prefix = yield* keyIn("releases");
  const startAfter = prefix + releaseId(second - 1);
  const { objects } = yield* (yield* retryingBucket).list({ prefix, startAfter });
  return objects.some(({ key }) => (secondOf(key.slice(prefix.length)) ?? -1) >= second);
});

export const readWholeObject = Effect.fnUntraced(
  function* (key: string, limit: number = limits.releaseRecordBytes) {
    const object = yield* (yield* Bucket).get(key);
    return object && { object, bytes: yield* readWhole(object, limit) };
  },
  (attempt) => withPublishRetries(attempt),
);

/** `arrayFields` names the fields that must be arrays. */
export const readRecord = Effect.fnUntraced(function* <A>(
  area: Area,
  name: string,
  arrayFields: ReadonlyArray<keyof A>,
): Effect.fn.Return<StoredRecord<A> | undefined, StorageError, StoreServices> {
  const key = yield* keyIn(area, name);
  const read = yield* readWholeObject(key);
  return (
    read && { value: (yield* openRecord(key, read.bytes, arrayFields)).value, object: read.object }
  );
});

/** One attempt, with no retry. False if the bucket refused the write because of `onlyIf`. */
export const putRecordOnce = Effect.fnUntraced(function* (
  area: Area,
  name: string,
  value: object,
  onlyIf?: Condition,
): Effect.fn.Return<boolean, StorageError, StoreServices> {
  const bucket = yield* Bucket;
  const written = yield* bucket.put(yield* keyIn(area, name), yield* sealRecord(value), { onlyIf });
  return written !== undefined;
});

/**
 * False if `onlyIf` did not hold. That can also happen on a retry, if an earlier attempt was stored
 * but its answer was lost.
 */
export const putRecord: typeof putRecordOnce = (...record) =>
  withPublishRetries(putRecordOnce(...record));

export const headInArea = Effect.fnUntraced(function* (area: Area, name: string) {
  return yield* (yield* retryingBucket).head(yield* keyIn(area, name));
});

export const deleteInArea = Effect.fnUntraced(function* (area: Area, name: string) {
  yield* (yield* retryingBucket).delete([yield* keyIn(area, name)]);
});

export const readRelease = (id: string): StoreEffect<Release | undefined> =>
  secondOf(id) === undefined
    ? Effect.undefined
    : Effect.map(readRecord<Release>("releases", id, ["pages"]), (record) => record?.value);

/** The channel that the site serves. Without `releases` in the config, it is the default one. */
export const servedChannel: Effect.Effect<string, never, Settings> = Settings.useSync(
  ({ releases }) => releases?.channel ?? DEFAULT_CHANNEL,
);

/** `name` is a release's id, or a channel's name. */
export const requireRelease = Effect.fnUntraced(function* (name: string) {
  const isChannel = secondOf(name) === undefined && channelName.test(name);
  const id = isChannel ? (yield* readChannel(name))?.value.release : name;
  const release = id ? yield* readRelease(id) : undefined;
  if (release) return release;
  return yield* new ReleaseError({
    reason: "not-found",
    message: `There is no release ${isChannel ? "or channel " : ""}"${name}". "releases list" shows those that there are.`,
  });
});

export const readChannel = (name: string): StoreEffect<StoredRecord<Channel> | undefined> =>
  readRecord<Channel>("channels", name, CHANNEL_ARRAY_FIELDS);

const readRows = Effect.fnUntraced(function* (sha256: string) {
  const key = yield* keyIn("pages", sha256);
  const read = yield* readWholeObject(key);
  return read && (yield* openPage(key, read.bytes, sha256));
});

/** The files on one page, without its folders. Undefined if there is no such page. */
export const readPage = (sha256: string): StoreEffect<Array<FileRow> | undefined> =>
  Effect.map(readRows(sha256), (rows) => rows?.filter(isFile));

export const failMissingPage = (sha256: string): StoreEffect<never> =>
  Effect.flatMap(keyIn("pages", sha256), (key) => damaged(key, "this object is missing"));

/** The files and folders on one page. Fails if the page is missing or damaged. */
export const requireRows = (sha256: string): StoreEffect<ReadonlyArray<Row>> =>
  Effect.flatMap(readRows(sha256), (rows) =>
    rows ? Effect.succeed(rows) : failMissingPage(sha256),
  );

const requirePage = (sha256: string): StoreEffect<Array<FileRow>> =>
  Effect.map(requireRows(sha256), (rows) => rows.filter(isFile));

/** The files on these pages. Fails if a page is missing or damaged. */
export const readFiles = (index: PageIndex): StoreEffect<Array<FileRow>> =>
  Effect.map(inParallel(hashesOf(index), requirePage), (pages) => pages.flat());

/** For reading what is about to be replaced, whose damage must not block its own repair. */
export const warnIfDamaged = <A>(read: StoreEffect<A>): StoreEffect<A | undefined> =>
  Effect.catchIf(read, isDamage, ({ message }) =>
    Effect.as(warn(`${message}. Going on without it.`), undefined),
  );

export const putPages = (pages: ReadonlyArray<EncodedPage>): StoreEffect<unknown> =>
  inParallel(
    pages,
    Effect.fnUntraced(function* ({ sha256, bytes }) {
      yield* (yield* retryingBucket).put(yield* keyIn("pages", sha256), bytes);
    }),
  );
