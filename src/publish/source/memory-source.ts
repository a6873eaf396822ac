// The files that a program gives: in memory, or as streams of known size.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { isAddressable } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import { describeCause } from "../../support/errors.ts";
import { utf8 } from "../../support/text.ts";
import { grouped } from "../../support/wording.ts";
import { FolderError } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import { FileError } from "./folder.ts";
import { MIB } from "./parts.ts";
import { parseSiteFiles } from "./site-files.ts";
import type { MemoryFile, OpenStream, SourceReader } from "./source.ts";

/** A stream's bytes are held in memory while they are hashed and sent. */
const LARGEST_STREAM_BYTES = 1024 * MIB;

/** Reads a stream that must have `size` bytes, or only its `first` bytes if it has more. */
const readStream = (open: OpenStream, size: number, first = Infinity) =>
  Effect.tryPromise({
    async try() {
      const bytes = new Uint8Array(Math.min(size, first));
      let length = 0;
      for await (const chunk of await open()) {
        bytes.set(chunk.subarray(0, bytes.length - length), length);
        length += chunk.length;
        if (first < size ? length >= first : length > size) break;
      }
      if (first < size ? length >= first : length === size) return bytes;
      throw new Error(`its stream does not have the ${grouped(size)} bytes that "size" says`);
    },
    catch: (cause) => new FileError({ kind: "unreadable", message: describeCause(cause) }),
  });

const toFolderFile = Effect.fnUntraced(function* (
  path: string,
  file: MemoryFile,
  now: number,
): Effect.fn.Return<FolderFile, { readonly message: string }> {
  const unusable = (message: string) => Effect.fail({ message });
  if (!path.isWellFormed() || !path.split("/").every(isAddressable)) {
    return yield* unusable(
      'its path must be as in "docs/index.html", with no empty, "." or ".." segment',
    );
  }
  const given = typeof file === "string" || file instanceof Uint8Array ? { content: file } : file;
  const {
    content,
    size = -1,
    modified: date = new Date(now),
  } = { size: undefined, modified: undefined, ...given };
  if (!(date instanceof Date) || Number.isNaN(date.getTime())) {
    return yield* unusable('"modified" must be a valid Date');
  }
  const modified = date.getTime();
  const inMemory = (bytes: Uint8Array): FolderFile => ({
    path,
    size: bytes.length,
    version: "",
    memory: { bytes, modified },
  });
  if (typeof content === "string") return inMemory(utf8(content));
  if (content instanceof Uint8Array) return inMemory(content);
  if (typeof content !== "function" && !(content instanceof ReadableStream)) {
    return yield* unusable(
      "its content must be a string or a Uint8Array, or a stream as in { content, size }",
    );
  }
  if (!Number.isInteger(size) || size < 0 || size > LARGEST_STREAM_BYTES) {
    return yield* unusable('a stream needs its "size" in bytes, of 1 GiB at most');
  }
  // A file is read to be compared, and again to be sent. A stream that cannot be opened again is kept.
  if (content instanceof ReadableStream) return inMemory(yield* readStream(() => content, size));
  return {
    path,
    size,
    version: "",
    stream: { modified, read: (first) => readStream(content, size, first) },
  };
});

export const openMemory = Effect.fnUntraced(function* (
  given: Readonly<Record<string, MemoryFile>>,
): Effect.fn.Return<SourceReader, FolderError> {
  const now = yield* Clock.currentTimeMillis;
  const files = new Map<string, FolderFile>();
  const cannotPublish = (name: string) => (error: { readonly message: string }) =>
    new FolderError({ message: `Cannot publish ${JSON.stringify(name)}: ${error.message}.` });
  for (const [name, content] of Object.entries(given)) {
    const path = name.replace(/^\//, "");
    if (files.has(path)) return yield* cannotPublish(name)({ message: "it is given twice" });
    files.set(path, yield* Effect.mapError(toFolderFile(path, content, now), cannotPublish(name)));
  }
  const read: SourceReader["read"] = (name, limit) => {
    const { memory, stream } = files.get(name) ?? {};
    return stream
      ? Effect.mapError(stream.read(limit + 1), cannotPublish(name))
      : Effect.succeed(memory?.bytes.subarray(0, limit + 1));
  };
  return {
    title: "the source",
    folder: undefined,
    parents: [],
    pathOf: (name) => name,
    read,
    scan: ({ isLeftOut }) =>
      Effect.sync(() => ({
        files: new Map([...files].filter(([name]) => !isLeftOut?.(name))),
        skipped: new Map(),
        unreadable: new Set(),
      })),
    whyUnreadable: () => undefined,
    holdsRoot: () => false,
    readSiteFiles: (settings) =>
      parseSiteFiles(settings, {
        pathOf: (name) => name,
        read: (name) =>
          Effect.map(
            read(name, limits.siteFileBytes),
            (bytes) => bytes && { bytes, modified: now },
          ),
      }),
  };
});
