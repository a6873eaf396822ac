import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { promisify } from "node:util";
import { brotliCompress, constants, gzip } from "node:zlib";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { Encoding } from "../../domain/http/negotiation.ts";
import type { FolderFile } from "../../domain/publish/folder-contents.ts";
import { MIB, partSizeFor } from "../../domain/publish/parts.ts";
import { type Content, FileError, Folder, type Part } from "../../services/folder.ts";
import { reasonOf } from "../failure.ts";
import { versionOf } from "./scan.ts";

// Reads are synchronous: for most files, trips to the thread pool cost several times the read.

/** A file that was written this recently may be in the middle of a write. */
const SETTLE_MILLIS = 250;

const changed = (): FileError =>
  new FileError({ kind: "changed", message: "it changed while it was read" });

const toFileError = (cause: unknown): FileError =>
  cause instanceof FileError
    ? cause
    : new FileError({ kind: "unreadable", message: reasonOf(cause) });

const onDisk = <A>(run: () => A): Effect.Effect<A, FileError> =>
  Effect.try({ try: run, catch: toFileError });

/** Fills `bytes` from `offset` on, with this version of the file. */
function readInto(path: string, stats: Stats, offset: number, bytes: Uint8Array): Uint8Array {
  const descriptor = openSync(path, "r");
  try {
    for (let at = 0, length; at < bytes.length; at += length) {
      length = readSync(descriptor, bytes, at, bytes.length - at, offset + at);
      if (length === 0) throw changed();
    }
    if (versionOf(fstatSync(descriptor)) !== versionOf(stats)) throw changed();
    return bytes;
  } finally {
    closeSync(descriptor);
  }
}

/** Each piece is hashed before anything else runs, so one buffer serves all files. */
const scratch = Buffer.allocUnsafe(MIB);

/** The MD5 of each part. */
const hashParts = Effect.fnUntraced(function* (
  path: string,
  stats: Stats,
  partSize: number,
  onPiece?: (piece: Uint8Array) => void,
) {
  const digests: Array<Buffer> = [];
  let at = 0;
  do {
    const md5 = createHash("md5");
    for (const end = Math.min(at + partSize, stats.size); at < end;) {
      if (at > 0) yield* Effect.yieldNow;
      yield* onDisk(() => {
        const piece = readInto(path, stats, at, scratch.subarray(0, Math.min(MIB, end - at)));
        md5.update(piece);
        onPiece?.(piece);
        at += piece.length;
      });
    }
    digests.push(md5.digest());
  } while (at < stats.size);
  return digests;
});

const etag = Effect.fnUntraced(function* ({ path }: FolderFile, partSize?: number) {
  const digests = yield* hashParts(path, yield* onDisk(() => statSync(path)), partSize ?? Infinity);
  const joined = Buffer.concat(digests);
  return partSize === undefined
    ? joined.toString("hex")
    : `${createHash("md5").update(joined).digest("hex")}-${digests.length}`;
});

export const contentOf = (bytes: Uint8Array, modified: number): Content => ({
  size: bytes.length,
  modified,
  sha256: createHash("sha256").update(bytes).digest("hex"),
  parts: [
    {
      size: bytes.length,
      md5: createHash("md5").update(bytes).digest("base64"),
      read: () => Effect.succeed(bytes),
    },
  ],
});

const open = Effect.fnUntraced(function* ({ path }: FolderFile) {
  const stats = yield* onDisk(() => statSync(path));
  const { size, mtimeMs: modified } = stats;
  if (Math.abs(Date.now() - stats.ctimeMs) < SETTLE_MILLIS) yield* Effect.sleep(SETTLE_MILLIS);
  const partSize = partSizeFor(size);
  if (size <= partSize) {
    return yield* onDisk(() =>
      contentOf(readInto(path, stats, 0, Buffer.allocUnsafe(size)), modified),
    );
  }

  const sha256 = createHash("sha256");
  const digests = yield* hashParts(path, stats, partSize, (piece) => sha256.update(piece));
  const parts = digests.map((md5, index): Part => {
    const length = Math.min(partSize, size - index * partSize);
    const read: Part["read"] = (spare) =>
      onDisk(() => {
        const memory = spare && spare.length >= length ? spare : Buffer.allocUnsafe(length);
        return readInto(path, stats, index * partSize, memory.subarray(0, length));
      });
    return { size: length, md5: md5.toString("base64"), read };
  });
  return { size, modified, sha256: sha256.digest("hex"), parts: parts as [Part] };
});

const compressors: Record<Encoding, (bytes: Uint8Array) => Promise<Buffer>> = {
  gzip: (bytes) => promisify(gzip)(bytes, { level: constants.Z_BEST_COMPRESSION }),
  br: (bytes) =>
    promisify(brotliCompress)(bytes, {
      params: {
        // The best takes a second or two for each megabyte.
        [constants.BROTLI_PARAM_QUALITY]: bytes.length > MIB ? 9 : constants.BROTLI_MAX_QUALITY,
        [constants.BROTLI_PARAM_SIZE_HINT]: bytes.length,
      },
    }),
};

const compress = Effect.fnUntraced(function* ({ parts, modified }: Content, encoding: Encoding) {
  const bytes = Buffer.concat(yield* Effect.forEach(parts, (part) => part.read()));
  return contentOf(yield* Effect.promise(() => compressors[encoding](bytes)), modified);
});

export const diskFolderLayer: Layer.Layer<Folder> = Layer.succeed(Folder, { open, etag, compress });
