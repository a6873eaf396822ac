import * as Context from "effect/Context";
import * as Data from "effect/Data";
import * as Effect from "effect/Effect";
import type { Encoding } from "../../domain/http/negotiation.ts";
import type { Origin } from "../../domain/releases/format.ts";
import { crc32Text } from "../../domain/storage/file-facts.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import type { FolderError } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import type { SourceReader } from "./source.ts";

/** A file could not be read, or is no longer the version that was opened. */
export class FileError extends Data.TaggedError("FileError")<{
  readonly kind: "changed" | "unreadable";
  readonly message: string;
}> {}

/** The bytes of a file that a program gave, from memory or from its stream. */
export function readGiven({
  memory,
  stream,
}: FolderFile): Effect.Effect<NonNullable<FolderFile["memory"]>, FileError> {
  if (!stream) return memory ? Effect.succeed(memory) : Effect.die("a file on disk needs Node");
  return Effect.mapBoth(stream.read(), {
    onSuccess: (bytes) => ({ bytes, modified: stream.modified }),
    onFailure: ({ message }) => new FileError({ kind: "unreadable", message }),
  });
}

export interface UploadPart {
  readonly size: number;
  /** In base64, for the `Content-MD5` header. */
  readonly md5: string;
  /** `spare` is an earlier part that has been sent. This part may be read into its memory. */
  readonly read: (spare?: Uint8Array) => Effect.Effect<Uint8Array, FileError>;
}

/** One version of a file. Reading a part fails if the file has changed since. */
export interface Content {
  readonly size: number;
  /** In milliseconds since 1970. */
  readonly modified: number;
  /** As in FolderFile. A compressed copy has no version. */
  readonly version?: string;
  /** For a compressed copy: the SHA-256 of its original, in hex. */
  readonly copyOf?: string;
  /** For a file of a plain bucket: what put it there. */
  readonly origin?: Origin | undefined;
  /** Metadata that another tool stored with these bytes, and that the upload is to keep. */
  readonly inherited?: Pick<ObjectInfo, "httpMetadata" | "customMetadata">;
  /** In hex. */
  readonly sha256: string;
  /** Set if the upload is to store it. */
  readonly crc32?: string | undefined;
  /** Cut as `partSizeFor` says. An empty file has one empty part. */
  readonly parts: readonly [UploadPart, ...Array<UploadPart>];
}

export interface EtagJob {
  readonly file: FolderFile;
  /** Undefined for a file that is sent whole. */
  readonly partSize: number | undefined;
}

/** Reads the files that are being published. */
export class Folder extends Context.Service<
  Folder,
  {
    readonly openFolder: (
      path: string,
      mayBeFile: boolean,
    ) => Effect.Effect<SourceReader, FolderError>;
    /** Those that `compress` can make. */
    readonly encodings: ReadonlyArray<Encoding>;
    /** Reads and hashes the file as it is now. A file of one part stays in memory. */
    readonly open: (file: FolderFile) => Effect.Effect<Content, FileError>;
    /** The ETags that S3 would give. Undefined for a file that cannot be read. */
    readonly etags: (
      jobs: ReadonlyArray<EtagJob>,
      onProgress: (done: number) => void,
    ) => Effect.Effect<Array<string | undefined>>;
    /** `before` is the CRC-32 of the bytes that precede these. */
    readonly crc32: (bytes: Uint8Array, before: number) => number;
    /** Makes a compressed copy. Both the content and the copy are in memory meanwhile. */
    readonly compress: (content: Content, encoding: Encoding) => Effect.Effect<Content, FileError>;
    /** Whether a compressed file holds the bytes of `original`. */
    readonly unpacksTo: (
      copy: Content,
      encoding: Encoding,
      original: Content,
    ) => Effect.Effect<boolean>;
  }
>()("effect-r2-serve/Folder") {}

/** With a stored CRC-32, the server can put a file into a zip unread, and can resume that zip. */
export const crc32OfContent = Effect.fnUntraced(function* ({
  parts,
}: Content): Effect.fn.Return<string, FileError, Folder> {
  const { crc32 } = yield* Folder;
  let value = 0;
  let bytes: Uint8Array | undefined;
  for (const part of parts) {
    bytes = yield* part.read(bytes);
    value = crc32(bytes, value);
  }
  return crc32Text(value);
});
