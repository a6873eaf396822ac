// What is published: a folder on disk, or the files that a program gives.
import type * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { FolderError } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import type { LocalSiteFiles } from "./site-files.ts";

export const KEY_TOO_LONG = `R2 allows a key ${limits.keyBytes} bytes`;
export const OUTSIDE = "it links to something outside the folder";

/** Gives a new stream of a file's bytes each time. */
export type OpenStream = () => ReadableStream<Uint8Array> | Promise<ReadableStream<Uint8Array>>;

/** A file's content, alone or with its date. The date's default is now. A stream needs its `size`. */
export type MemoryFile =
  | string
  | Uint8Array
  | { readonly content: string | Uint8Array; readonly modified?: Date }
  | {
      readonly content: ReadableStream<Uint8Array> | OpenStream;
      readonly size: number;
      readonly modified?: Date;
    };

/** The files to publish: the path of a folder or, with `into`, of one file; or contents by path, as in `{ "a/b.txt": "…" }`. */
export type PublishSource = string | Readonly<Record<string, MemoryFile>>;

export interface Scan {
  /** By path in the folder. */
  readonly files: Map<string, FolderFile>;
  /** The reason for each entry that was skipped, by path. */
  readonly skipped: Map<string, string>;
  /** Those of `skipped` that may hold content, unlike a socket or a link to nothing. */
  readonly unreadable: Set<string>;
  /** The target of each symbolic link to another folder of the source. Both end in a slash. */
  readonly links?: ReadonlyMap<string, string>;
}

export interface ScanOptions {
  /** A folder to skip, since the server keeps its cached listings there. */
  readonly internalPrefix?: string;
  /** Called with each directory before it is read, in time to watch it for changes. */
  readonly beforeReading?: (directory: string) => void;
  /** Asked about each path in the folder. A directory's path ends in a slash. */
  readonly isLeftOut?: (path: string) => boolean;
  /** Whether to follow links that lead out of the folder. */
  readonly followLinks?: boolean | undefined;
}

/** Reads a folder on disk, or files in memory, in the same way. */
export interface SourceReader {
  /** For messages: `the folder "dist"`, or `the source`. */
  readonly title: string;
  /** Undefined for files in memory. */
  readonly folder: string | undefined;
  /** The other folders of the project that a folder belongs to, the nearest first. */
  readonly parents: ReadonlyArray<SourceReader>;
  /** A file's name for messages. */
  readonly pathOf: (name: string) => string;
  /** Up to one byte more than `limit`, which shows that a file is too large. Undefined for none. */
  readonly read: (
    name: string,
    limit: number,
  ) => Effect.Effect<Uint8Array | undefined, FolderError>;
  readonly scan: (options: ScanOptions) => Effect.Effect<Scan, FolderError>;
  /** Undefined if a file that `scan` found can be read. */
  readonly whyUnreadable: (file: FolderFile) => string | undefined;
  /** Whether the source has a subfolder with the name of the config's `root`. */
  readonly holdsRoot: (root: string) => boolean;
  /** `_headers` and `_redirects`, and for a whole site the project's netlify.toml. */
  readonly readSiteFiles: (
    settings: SiteSettings,
    isWholeSite: boolean,
  ) => Effect.Effect<LocalSiteFiles, FolderError>;
}
