// What commands on a plain bucket leave for the next one, in `.__releases__/plain/`.
import * as Effect from "effect/Effect";
import { isDamage, openRecord, UnreadableRelease } from "../../domain/releases/format.ts";
import { channelName, releasesKey } from "../../domain/releases/keys.ts";
import { Settings } from "../../services/settings.ts";
import { MIB } from "../source/parts.ts";
import {
  inParallel,
  keyIn,
  listArea,
  putRecord,
  readChannel,
  readWholeObject,
  type StoreEffect,
  warnIfDamaged,
} from "./store.ts";

const PROTECTED = "protected";
const CHANGING = "changing-";
const NOTE_BYTES = 64 * MIB;

export interface PlainNotes {
  /** The files and folders that an `auth` rule protected at an earlier publish. */
  readonly protectedPaths: ReadonlyArray<string>;
  /** By note: the folders, as key prefixes, whose cached listings an unfinished command must clear. */
  readonly changing: ReadonlyMap<string, ReadonlyArray<string>>;
  /** Whether a channel names a release. */
  readonly hasReleases: boolean;
}

const readNote = Effect.fnUntraced(function* (name: string) {
  const key = yield* keyIn("plain", name);
  const read = yield* readWholeObject(key, NOTE_BYTES);
  const note = read && (yield* openRecord<{ paths: Array<string> }>(key, read.bytes, ["paths"]));
  return { paths: note?.value.paths ?? [], etag: read?.object.etag };
});

const namesRelease = (name: string): StoreEffect<boolean> =>
  readChannel(name).pipe(
    Effect.map((channel) => Boolean(channel?.value.release)),
    Effect.catchIf(
      ({ cause }) => cause instanceof UnreadableRelease,
      () => Effect.succeed(true),
    ),
  );

/** `listed` saves the list calls, if the caller has listed all of `root`. */
export const readPlainNotes = Effect.fnUntraced(function* (listed?: ReadonlyArray<string>) {
  const { root } = yield* Settings;
  function namesIn(area: "plain" | "channels"): StoreEffect<Array<string>> {
    if (!listed) return Effect.map(listArea(area), (objects) => [...objects.keys()]);
    const prefix = releasesKey(root, area);
    return Effect.succeed(
      listed.flatMap((key) => (key.startsWith(prefix) ? [key.slice(prefix.length)] : [])),
    );
  }
  const [names, channels] = yield* Effect.all([namesIn("plain"), namesIn("channels")], {
    concurrency: 2,
  });
  const paths = (name: string): StoreEffect<ReadonlyArray<string>> =>
    Effect.map(warnIfDamaged(readNote(name)), (note) => note?.paths ?? []);
  const changing = yield* inParallel(
    names.filter((name) => name.startsWith(CHANGING)),
    (name) => Effect.map(paths(name), (folders) => [name, folders] as const),
  );
  const live = yield* inParallel(
    channels.filter((name) => channelName.test(name)),
    namesRelease,
  );
  const notes: PlainNotes = {
    protectedPaths: names.includes(PROTECTED) ? yield* paths(PROTECTED) : [],
    changing: new Map(changing),
    hasReleases: live.includes(true),
  };
  return notes;
});

/** Jobs may run at once, so the note is written only over the version that was read. */
export const updateProtectedPaths = Effect.fnUntraced(function* (
  update: (paths: ReadonlyArray<string>) => ReadonlyArray<string>,
) {
  for (let isWritten = false; !isWritten;) {
    const note = yield* Effect.catchIf(readNote(PROTECTED), isDamage, () => Effect.undefined);
    const paths = [...new Set(update(note?.paths ?? []))].sort();
    const onlyIf = note && (note.etag ? { etagMatches: note.etag } : { etagDoesNotMatch: "*" });
    isWritten = yield* putRecord("plain", PROTECTED, { paths }, onlyIf);
  }
});

/** Gives the note's name. */
export const noteChanging = Effect.fnUntraced(function* (folders: ReadonlyArray<string>) {
  const name = CHANGING + crypto.randomUUID();
  return yield* Effect.as(putRecord("plain", name, { paths: folders }), name);
});
