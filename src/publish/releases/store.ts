// The command line's reads and writes below `.__releases__/`, each retried.
import * as Clock from "effect/Clock";
import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import {
  type Channel,
  CHANNEL_LISTS,
  damaged,
  type PageIndex,
  isDamage,
  openRecord,
  type Release,
} from "../../domain/releases/format.ts";
import { type FileRow, isFile, openPage } from "../../domain/releases/manifest.ts";
import { type Area, releasesKey } from "../../domain/releases/keys.ts";
import { hashesOf, sealRecord, secondOf } from "./encode.ts";
import type { Condition, ObjectInfo } from "../../domain/storage/object.ts";
import { readWhole } from "../../support/read-whole.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import { listAll } from "../plan/list-all.ts";
import { withRetries } from "../upload/retry-upload.ts";
import { Progress } from "../progress.ts";

/** A command cannot be done, and has left every channel as it was. */
export class ReleaseError extends Data.TaggedError("ReleaseError")<{ readonly message: string }> {}

export const refuse = (message: string): Effect.Effect<never, ReleaseError> =>
  Effect.fail(new ReleaseError({ message }));

export type StoreServices = Bucket | Settings | Progress;
export type Stored<A, E = never> = Effect.Effect<A, StorageError | E, StoreServices>;

export const CALLS_AT_ONCE = 16;

export const nowSeconds = Effect.map(Clock.currentTimeMillis, (now) => Math.floor(now / 1000));

export const keyIn = (area: Area, name?: string): Effect.Effect<string, never, Settings> =>
  Settings.useSync(({ root }) => releasesKey(root, area, name));

/** An area's objects by name, in order. `expected` guesses at the names, to list side by side. */
export const listArea = Effect.fnUntraced(function* (area: Area, expected: Iterable<string> = []) {
  const prefix = yield* keyIn(area);
  const keys = Effect.sync(() => Array.from(expected, (name) => prefix + name));
  const objects = yield* listAll(prefix, keys);
  return new Map(objects.map((object) => [object.key.slice(prefix.length), object]));
});

/** Oldest first. */
export const releaseIds: Stored<Array<string>> = Effect.map(listArea("releases"), (found) =>
  [...found.keys()].filter((id) => secondOf(id) !== undefined),
);

const readObject = Effect.fnUntraced(function* (key: string) {
  const object = yield* (yield* Bucket).get(key);
  return object && { object, bytes: yield* readWhole(object, limits.releaseRecordBytes) };
}, withRetries);

export const readRecord = Effect.fnUntraced(function* <A>(
  area: Area,
  name: string,
  lists: ReadonlyArray<keyof A>,
): Effect.fn.Return<{ value: A; object: ObjectInfo } | undefined, StorageError, StoreServices> {
  const key = yield* keyIn(area, name);
  const read = yield* readObject(key);
  return read && { value: (yield* openRecord(key, read.bytes, lists)).value, object: read.object };
});

/** False if `onlyIf` failed, which it also does when an attempt whose answer was lost succeeded. */
export const putRecord = Effect.fnUntraced(function* (
  area: Area,
  name: string,
  value: object,
  onlyIf?: Condition,
) {
  const put = (yield* Bucket).put(yield* keyIn(area, name), yield* sealRecord(value), { onlyIf });
  return (yield* withRetries(put)) !== undefined;
});

export const headIn = Effect.fnUntraced(function* (area: Area, name: string) {
  return yield* withRetries((yield* Bucket).head(yield* keyIn(area, name)));
});

export const removeFrom = Effect.fnUntraced(function* (area: Area, name: string) {
  yield* withRetries((yield* Bucket).delete([yield* keyIn(area, name)]));
});

export const readRelease = (id: string): Stored<Release | undefined> =>
  secondOf(id) === undefined
    ? Effect.undefined
    : Effect.map(readRecord<Release>("releases", id, ["pages"]), (read) => read?.value);

export const requireRelease = Effect.fnUntraced(function* (id: string) {
  return (
    (yield* readRelease(id)) ??
    (yield* refuse(`There is no release "${id}". "releases list" shows those that there are.`))
  );
});

export const readChannel = (
  name: string,
): Stored<{ value: Channel; object: ObjectInfo } | undefined> =>
  readRecord<Channel>("channels", name, CHANNEL_LISTS);

/** A page's files. Undefined if there is no such page. */
export const readPage = Effect.fnUntraced(function* (sha256: string) {
  const key = yield* keyIn("pages", sha256);
  const read = yield* readObject(key);
  return read && (yield* openPage(key, read.bytes, sha256)).filter(isFile);
});

export const missingPage = (sha256: string): Stored<never> =>
  Effect.flatMap(keyIn("pages", sha256), (key) => damaged(key, "this object is missing"));

export const readFiles = (index: PageIndex): Stored<Array<FileRow>> =>
  Effect.forEach(
    hashesOf(index),
    (sha256) =>
      Effect.flatMap(readPage(sha256), (rows) =>
        rows ? Effect.succeed(rows) : missingPage(sha256),
      ),
    { concurrency: CALLS_AT_ONCE },
  ).pipe(Effect.map((pages) => pages.flat()));

/** For what is being replaced: damage there must not stand in the way of its own repair. */
export const despiteDamage = <A, B>(read: Stored<A>, otherwise: Stored<B>): Stored<A | B> =>
  Effect.catchIf(read, isDamage, ({ message }) =>
    Effect.andThen(
      Progress.useSync(({ warn }) => warn(`${message}. Going on without it.`)),
      otherwise,
    ),
  );
