// Hashes the folder's files for a release, and makes their compressed copies.
import * as Effect from "effect/Effect";
import type { Encoding } from "../../domain/http/negotiation.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { originalOf } from "../../domain/storage/compressed-copy.ts";
import { Settings } from "../../services/settings.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { type Content, FileError, Folder } from "../source/folder.ts";
import { managedCopies, isWorthCompressing } from "../change/copies.ts";
import { Progress } from "../progress.ts";
import { eachFile, type KeyedFile } from "../source/each-file.ts";
import { MIB } from "../source/parts.ts";

/** A file of the folder, or a compressed copy of one. */
export interface HashedFile extends KeyedFile {
  /** The key without `root`, as in the manifest. */
  readonly path: string;
  readonly sha256: string;
  readonly size: number;
  /** The date on disk, in seconds with a fraction. */
  readonly mtime: number;
  readonly copy?: {
    /** The hash of the original. */
    readonly of: string;
    readonly encoding: Encoding;
    /** The compressed bytes, if they are still in memory. */
    readonly content?: Content;
  };
}

/** Copies past this total are dropped from memory, and compressed again when they are uploaded. */
const COPY_MEMORY_BYTES = 128 * MIB;
/** How often a file that changes while it is being hashed is read again. */
const REREADS = 2;

/** Names a copy by its original's content and its encoding, whatever its path. */
const copyId = (originalHash: string, copyPath: string): string =>
  originalHash + copyPath.slice(originalOf(copyPath).length);

/** `storedFiles` are rows whose content the bucket has. A copy among them is not compressed again. */
export const hashFiles = Effect.fnUntraced(function* (
  { files }: FolderContents,
  storedFiles: ReadonlyArray<FileRow>,
): Effect.fn.Return<Array<HashedFile>, FileError, Folder | Settings | Progress> {
  const { precompressed, root } = yield* Settings;
  const folder = yield* Folder;
  const progress = yield* Progress;
  const storedCopies = new Map(
    storedFiles.flatMap((row) => (row.copyOf ? [[copyId(row.copyOf, row.path), row]] : [])),
  );
  const hashed: Array<HashedFile> = [];
  let compressedBytes = 0;

  const hashFile = Effect.fnUntraced(function* ({ key, file }: KeyedFile) {
    const original = yield* folder.open(file);
    const mtime = Math.round(original.modified) / 1000;
    const toHashedFile = (fileKey: string, { sha256, size }: Content | FileRow): HashedFile => ({
      key: fileKey,
      path: fileKey.slice(root.length),
      file,
      sha256,
      size,
      mtime,
    });
    const copies: Array<HashedFile> = [];
    const wanted = isWorthCompressing(key, original.size) ? precompressed : [];
    for (const { key: copyKey, encoding } of managedCopies(key, wanted, files)) {
      const copy = { of: original.sha256, encoding };
      const stored = storedCopies.get(copyId(original.sha256, copyKey));
      if (stored) {
        copies.push({ ...toHashedFile(copyKey, stored), copy });
        continue;
      }
      const compressed = yield* folder.compress(original, encoding);
      compressedBytes += compressed.size;
      const content = compressedBytes <= COPY_MEMORY_BYTES ? compressed : undefined;
      copies.push({ ...toHashedFile(copyKey, compressed), copy: { ...copy, content } });
    }
    hashed.push(toHashedFile(key, original), ...copies);
    progress.compared++;
  });

  progress.toCompare += files.size;
  yield* eachFile(
    Array.from(files, ([key, file]) => ({ key, file })),
    (item) =>
      hashFile(item).pipe(
        Effect.retry({ times: REREADS, while: ({ kind }) => kind === "changed" }),
        Effect.mapError(
          ({ kind, message }) => new FileError({ kind, message: `${item.key}: ${message}` }),
        ),
      ),
  );
  return hashed;
});

/** The bytes to upload for a hashed file, given the file as it is now. Fails if the hash differs. */
export const contentToUpload = Effect.fnUntraced(function* (
  { sha256, copy }: HashedFile,
  opened: Content,
) {
  const content = copy
    ? (copy.content ?? (yield* (yield* Folder).compress(opened, copy.encoding)))
    : opened;
  if (content.sha256 === sha256) return content;
  return yield* new FileError({ kind: "unreadable", message: "it changed after it was compared" });
});
