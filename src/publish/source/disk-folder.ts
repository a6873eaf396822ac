import { createHash, hash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import {
  brotliCompress,
  constants,
  crc32,
  createBrotliDecompress,
  createGunzip,
  gzip,
} from "node:zlib";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { Encoding } from "../../domain/http/negotiation.ts";
import type { FolderFile } from "./folder-contents.ts";
import { MIB, partSizeFor } from "./parts.ts";
import { type Content, FileError, Folder, readGiven, type UploadPart } from "./folder.ts";
import { reasonOf } from "../errors.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import { openFolder } from "./disk-source.ts";
import { etags } from "./etags.ts";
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

/** Fills `bytes` from `offset` on, and fails if the file is no longer the version of `stats`. */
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

/** The SHA-256 of the whole file, and the MD5 of each part. */
const hashParts = Effect.fnUntraced(function* (path: string, stats: Stats, partSize: number) {
  const buffer = Buffer.allocUnsafe(MIB);
  const whole = createHash("sha256");
  const md5s: Array<string> = [];
  for (let start = 0; start < stats.size; start += partSize) {
    const part = createHash("md5");
    for (let at = start; at < Math.min(start + partSize, stats.size); at += MIB) {
      const piece = yield* onDisk(() =>
        readInto(path, stats, at, buffer.subarray(0, stats.size - at)),
      );
      whole.update(piece);
      part.update(piece);
      yield* Effect.yieldNow;
    }
    md5s.push(part.digest("base64"));
  }
  return { sha256: whole.digest("hex"), md5s };
});

export const contentOf = (bytes: Uint8Array, modified: number): Content => ({
  size: bytes.length,
  modified,
  sha256: hash("sha256", bytes),
  parts: [
    {
      size: bytes.length,
      md5: hash("md5", bytes, "base64"),
      read: () => Effect.succeed(bytes),
    },
  ],
});

const open = Effect.fnUntraced(function* (file: FolderFile) {
  if (file.memory || file.stream) {
    const given = yield* readGiven(file);
    return { ...contentOf(given.bytes, given.modified), version: file.version };
  }
  const { path } = file;
  const stats = yield* onDisk(() => statSync(path));
  const { size, mtimeMs: modified } = stats;
  // The disk runs on real time, also in a test whose Effect clock stands still.
  if (Math.abs(Date.now() - stats.ctimeMs) < SETTLE_MILLIS)
    yield* Effect.promise(() => setTimeout(SETTLE_MILLIS));
  const version = versionOf(stats);
  const partSize = partSizeFor(size);
  if (size <= partSize) {
    const bytes = yield* onDisk(() => readInto(path, stats, 0, Buffer.allocUnsafe(size)));
    return { ...contentOf(bytes, modified), version };
  }

  const { sha256, md5s } = yield* hashParts(path, stats, partSize);
  const parts = md5s.map((md5, index): UploadPart => {
    const length = Math.min(partSize, size - index * partSize);
    const read: UploadPart["read"] = (spare) =>
      onDisk(() => {
        const room = spare && spare.length >= length ? spare : Buffer.allocUnsafe(length);
        return readInto(path, stats, index * partSize, room.subarray(0, length));
      });
    return { size: length, md5, read };
  });
  return { size, modified, version, sha256, parts: parts as [UploadPart] };
});

export const compressors: Record<Encoding, (bytes: Uint8Array) => Promise<Buffer>> = {
  gzip: (bytes) => promisify(gzip)(bytes, { level: constants.Z_BEST_COMPRESSION }),
  br: (bytes) =>
    promisify(brotliCompress)(bytes, {
      params: {
        // The highest quality takes a second or two for each megabyte.
        [constants.BROTLI_PARAM_QUALITY]: bytes.length > MIB ? 9 : constants.BROTLI_MAX_QUALITY,
        [constants.BROTLI_PARAM_SIZE_HINT]: bytes.length,
      },
    }),
};

const compress = Effect.fnUntraced(function* (
  { parts, modified, sha256 }: Content,
  encoding: Encoding,
) {
  const bytes = Buffer.concat(yield* Effect.forEach(parts, (part) => part.read()));
  const compressed = yield* Effect.promise(() => compressors[encoding](bytes));
  return { ...contentOf(compressed, modified), copyOf: sha256 };
});

const unpacksTo: Folder["Service"]["unpacksTo"] = (copy, encoding, original) =>
  Effect.promise(async (signal) => {
    async function* packed(): AsyncIterable<Uint8Array> {
      for (const part of copy.parts) yield await Effect.runPromise(part.read());
    }
    const sha256 = createHash("sha256");
    let size = 0;
    async function hashAll(chunks: AsyncIterable<Uint8Array>): Promise<void> {
      for await (const chunk of chunks) {
        // A small file can unpack to any size.
        if ((size += chunk.length) > original.size) return;
        sha256.update(chunk);
      }
    }
    const unpack = encoding === "gzip" ? createGunzip() : createBrotliDecompress();
    return pipeline(packed, unpack, hashAll, { signal }).then(
      () => size === original.size && sha256.digest("hex") === original.sha256,
      () => false,
    );
  });

export const diskFolderLayer: Layer.Layer<Folder> = Layer.succeed(Folder, {
  openFolder,
  encodings: ALL_ENCODINGS,
  open,
  etags,
  crc32,
  compress,
  unpacksTo,
});
