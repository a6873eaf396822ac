import { createHash } from "node:crypto";
import { createReadStream, readFileSync, statSync } from "node:fs";
import { crc32 } from "node:zlib";
import { crc32Text } from "../../domain/storage/file-facts.ts";
import { fileMetadata } from "../../publish/commit/metadata.ts";
import type { FolderFile } from "../../publish/source/folder-contents.ts";

const CHUNK_BYTES = 1 << 20;

/** The file could not be read as it was scanned. The bucket is not at fault. */
export class ReadError extends Error {}

/** Yields exactly the scanned number of bytes, or throws: R2 needs a stream's length beforehand. */
export async function* contentOf(
  { path, size }: FolderFile,
  isWanted: () => boolean,
): AsyncGenerator<Uint8Array> {
  let read = 0;
  try {
    // For a small file, a stream costs several times as much as the read.
    const chunks =
      size <= CHUNK_BYTES && statSync(path).size <= CHUNK_BYTES
        ? [readFileSync(path).subarray(0, size)]
        : createReadStream(path, { end: Math.max(0, size - 1), highWaterMark: CHUNK_BYTES });
    for await (const chunk of chunks) {
      read += chunk.length;
      if (read > size || !isWanted()) throw new ReadError("outdated");
      yield chunk;
    }
  } catch (cause) {
    throw cause instanceof ReadError ? cause : new ReadError("unreadable", { cause });
  }
  if (read < size) throw new ReadError("shrunk");
}

/** The metadata that `publish` would store with the file, if `listings.zip` is on. */
export async function metadataOf(
  file: FolderFile,
  isWanted: () => boolean,
): Promise<Record<string, string>> {
  const hash = createHash("sha256");
  let crc = 0;
  for await (const chunk of contentOf(file, isWanted)) {
    hash.update(chunk);
    crc = crc32(chunk, crc);
  }
  const modified = statSync(file.path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
  return { ...fileMetadata(modified, hash.digest("hex")), crc32: crc32Text(crc) };
}
