import * as Effect from "effect/Effect";
import type { Encoding } from "../../domain/http/negotiation.ts";
import { copyPlaces, isWorthCompressing } from "../plan/copies.ts";
import type { FolderContents } from "../folder/folder-contents.ts";
import { MIB } from "../upload/parts.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { type Content, FileError, Folder } from "../folder/folder.ts";
import { Settings } from "../../services/settings.ts";
import { eachFile, type KeyedFile } from "../upload/each-file.ts";
import { Progress } from "../progress.ts";

/** One file of the coming release, or a compressed copy of one. */
export interface Entry extends KeyedFile {
  readonly sha256: string;
  readonly size: number;
  readonly mtime: number;
  readonly copy?: { readonly of: string; readonly encoding: Encoding; readonly made?: Content };
}

/** Copies past this are dropped, and made again when they go up. */
const KEPT_COPY_BYTES = 128 * MIB;
const REREADS = 2;

/** Hashes every file. A copy is made only if `stored`, which the bucket has, holds none of that content. */
export const describeFolder = Effect.fnUntraced(function* (
  { files }: FolderContents,
  stored: ReadonlyArray<FileRow>,
): Effect.fn.Return<Array<Entry>, FileError, Folder | Settings | Progress> {
  const { precompressed } = yield* Settings;
  const folder = yield* Folder;
  const progress = yield* Progress;
  const copies = new Map(
    stored.flatMap((row) => (row.copyOf ? [[row.copyOf + row.path.slice(-3), row]] : [])),
  );
  const entries: Array<Entry> = [];
  let keptBytes = 0;

  const describe = Effect.fnUntraced(function* ({ key, file }: KeyedFile) {
    const content = yield* folder.open(file);
    const { sha256, size } = content;
    const mtime = Math.round(content.modified) / 1000;
    const found: Array<Entry> = [{ key, file, sha256, size, mtime }];
    const places = copyPlaces(key, precompressed, files);
    for (const place of places.filter(() => isWorthCompressing(key, size))) {
      const known = copies.get(sha256 + place.key.slice(-3));
      const made = known ? undefined : yield* folder.compress(content, place.encoding);
      keptBytes += made?.size ?? 0;
      found.push({
        key: place.key,
        file,
        sha256: made?.sha256 ?? known?.sha256 ?? "",
        size: made?.size ?? known?.size ?? 0,
        mtime,
        copy: {
          of: sha256,
          encoding: place.encoding,
          made: keptBytes <= KEPT_COPY_BYTES ? made : undefined,
        },
      });
    }
    entries.push(...found);
    progress.compared++;
  });

  progress.toCompare = files.size;
  yield* eachFile(
    Array.from(files, ([key, file]) => ({ key, file })),
    (item) =>
      describe(item).pipe(
        Effect.retry({ times: REREADS, while: ({ kind }) => kind === "changed" }),
        Effect.mapError(
          ({ kind, message }) => new FileError({ kind, message: `${item.key}: ${message}` }),
        ),
      ),
  );
  return entries;
});

/** The bytes that the manifest promises for this entry, from its file as it is now. */
export const contentFor = Effect.fnUntraced(function* ({ sha256, copy }: Entry, opened: Content) {
  const content = copy
    ? (copy.made ?? (yield* (yield* Folder).compress(opened, copy.encoding)))
    : opened;
  if (content.sha256 === sha256) return content;
  return yield* new FileError({ kind: "unreadable", message: "it changed after it was compared" });
});
