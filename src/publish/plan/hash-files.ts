// Hashes the folder's files for a release, and makes their compressed copies.
import * as Effect from "effect/Effect";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { originalOf } from "../../domain/storage/compressed-copy.ts";
import { isProtectedFile } from "../../programs/protected-files.ts";
import { Settings } from "../../services/settings.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { type Content, crc32OfContent, Folder } from "../source/folder.ts";
import { managedCopies, isWorthCompressing } from "../change/copies.ts";
import type { WantedFile } from "../change/release-change.ts";
import type { Intent } from "../change/change.ts";
import { originsFor } from "../change/scope.ts";
import { rulesOf } from "../source/publishable.ts";
import { FolderError } from "../errors.ts";
import { Progress } from "../progress.ts";
import { eachFile, type KeyedFile } from "../source/each-file.ts";
import { MIB } from "../source/parts.ts";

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
  intent: Intent,
  storedFiles: ReadonlyArray<FileRow>,
): Effect.fn.Return<Array<WantedFile>, FolderError, Folder | Settings | Progress> {
  const site = yield* rulesOf(yield* Settings);
  const { listings, precompressed, root } = site.settings;
  const originAt = originsFor(site.settings, intent);
  const folder = yield* Folder;
  const progress = yield* Progress;
  const storedCopies = new Map(
    storedFiles.flatMap((row) => (row.copyOf ? [[copyId(row.copyOf, row.path), row]] : [])),
  );
  const storedCrc32s = new Map(listings?.zip && storedFiles.map((row) => [row.sha256, row.crc32]));
  const hashed: Array<WantedFile> = [];
  let compressedBytes = 0;

  const hashFile = Effect.fnUntraced(function* ({ key, file }: KeyedFile) {
    const original = yield* folder.open(file);
    const mtime = Math.round(original.modified) / 1000;
    const isProtected = isProtectedFile(site, `/${key.slice(root.length)}`) || undefined;
    const toWanted = (fileKey: string, { sha256, size }: Content | FileRow) => ({
      path: fileKey.slice(root.length),
      sha256,
      size,
      mtime,
      isProtected,
    });
    const copies: Array<WantedFile> = [];
    const wanted = isWorthCompressing(key, original.size) ? precompressed : [];
    for (const { key: copyKey, encoding } of managedCopies(key, wanted, files)) {
      const stored = storedCopies.get(copyId(original.sha256, copyKey));
      if (!stored && !folder.encodings.includes(encoding)) continue;
      const copy = stored ?? (yield* folder.compress(original, encoding));
      if (!stored) compressedBytes += copy.size;
      const content = "parts" in copy && compressedBytes <= COPY_MEMORY_BYTES ? copy : undefined;
      const source = { key: copyKey, file, encoding, content };
      copies.push({ ...toWanted(copyKey, copy), copyOf: original.sha256, source });
    }
    const crc32 =
      listings?.zip && (storedCrc32s.get(original.sha256) ?? (yield* crc32OfContent(original)));
    hashed.push(
      { ...toWanted(key, original), origin: originAt(key), crc32, source: { key, file } },
      ...copies,
    );
    progress.compared++;
  });

  progress.toCompare += files.size;
  yield* eachFile(
    Array.from(files, ([key, file]) => ({ key, file })),
    (item) =>
      hashFile(item).pipe(
        Effect.retry({ times: REREADS, while: ({ kind }) => kind === "changed" }),
        Effect.mapError(
          ({ message }) =>
            new FolderError({ message: `Cannot read a file: ${item.key}: ${message}` }),
        ),
      ),
  );
  return hashed;
});
