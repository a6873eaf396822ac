// What is stored. docs/release-format.md is its specification, and every later version must read it.
import * as Effect from "effect/Effect";
import { sha256Hex } from "../../support/digest.ts";
import { compareUtf8, parseJson } from "../../support/text.ts";
import { StorageError } from "../../support/errors.ts";

/** Raise it only for a change that an older reader must not ignore. */
export const RELEASE_FORMAT = 1;

/** Paths are below `root`, in NFC, and have no leading slash. */
export type FileRow = readonly [
  path: string,
  sha256: string,
  size: number,
  /** Seconds: when this content came to this path. */
  changed: number,
  /** Seconds with a fraction: the file's date on disk. */
  mtime: number,
  more?: {
    /** Of a compressed copy that `publish` made: the hash of what it was made from. */
    readonly copyOf?: string;
    /** Of a lingering file: the second at which it goes. */
    readonly until?: number;
  },
];

/** A folder's path ends in a slash. */
export type Row = FileRow | readonly [path: string];

export const isFile = (row: Row): row is FileRow => row.length > 1;

/** The pages that hold a sorted run of rows. */
export type Index = ReadonlyArray<readonly [firstPath: string, sha256: string]>;

export interface Release {
  readonly id: string;
  /** Seconds. No two releases share one. */
  readonly created: number;
  readonly message?: string;
  readonly files: number;
  readonly bytes: number;
  readonly pages: Index;
}

export interface Channel {
  /** Null once the channel has been removed. */
  readonly release: string | null;
  /** Seconds: when it went live. No date that the channel has ever served is later. */
  readonly since: number;
  /** The release's own, repeated to save a new isolate a round trip. */
  readonly pages: Index;
  readonly lingering: Index;
  /** Where `rollback` goes, nearest first. */
  readonly history: ReadonlyArray<string>;
  /** What the channel named lately, which an isolate may still be serving. */
  readonly left: ReadonlyArray<{
    readonly release: string;
    /** Seconds by the bucket's clock. Null stands for the time of this record's own upload. */
    readonly at: number | null;
    readonly lingering: Index;
  }>;
}

/** With its trailing slash. Empty at the top. */
export const folderOf = (path: string): string =>
  path.slice(0, path.lastIndexOf("/", path.length - 2) + 1);

/** Rows are sorted by folder and then by name, so that a folder's own entries lie side by side. */
export function placeOf(path: string): string {
  const folder = folderOf(path);
  return `${folder}\0${path.slice(folder.length)}`;
}

/** How many of these rows or pages begin at or before `place`. */
export function countUpTo(items: ReadonlyArray<Row> | Index, place: string): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareUtf8(placeOf(items[middle]?.[0] ?? ""), place) > 0) high = middle;
    else low = middle + 1;
  }
  return low;
}

export class UnreadableRelease extends Error {
  /** A newer format is no damage, and nothing may write over it. */
  isNewer = false;
}

export const unreadable = (key: string, why: string, isNewer = false): StorageError =>
  new StorageError({
    kind: "permanent",
    operation: "read",
    key,
    cause: Object.assign(new UnreadableRelease(why), { isNewer }),
  });

export const damaged = (key: string, why: string): StorageError =>
  unreadable(key, `the stored release is damaged: ${why}`);

export const isDamage = ({ cause }: StorageError): boolean =>
  cause instanceof UnreadableRelease && !cause.isNewer;

const decoder = new TextDecoder();

export const checkHash = (
  key: string,
  bytes: Uint8Array<ArrayBuffer>,
  sha256: unknown,
): Effect.Effect<string, StorageError> =>
  Effect.filterOrFail(
    sha256Hex(bytes),
    (actual) => actual === sha256,
    () => damaged(key, "this object does not match its SHA-256"),
  );

/** What passes its hash is as a writer made it, so only the outline is checked. */
function parse<A>(
  key: string,
  bytes: Uint8Array,
  lists: ReadonlyArray<keyof A>,
): Effect.Effect<A, StorageError> {
  const value = parseJson(decoder.decode(bytes)) as A | undefined;
  return value && lists.every((list) => Array.isArray(value[list]))
    ? Effect.succeed(value)
    : Effect.fail(damaged(key, "this object lacks a field"));
}

export const openPage = (
  key: string,
  bytes: Uint8Array<ArrayBuffer>,
  sha256: string,
): Effect.Effect<ReadonlyArray<Row>, StorageError> =>
  checkHash(key, bytes, sha256).pipe(
    Effect.flatMap(() => parse<{ rows: Array<Row> }>(key, bytes, ["rows"])),
    Effect.map(({ rows }) => rows),
  );

/** A record is a line with its format and its body's hash, and then that body. */
export const openRecord = Effect.fnUntraced(function* <A>(
  key: string,
  bytes: Uint8Array<ArrayBuffer>,
  lists: ReadonlyArray<keyof A>,
): Effect.fn.Return<{ readonly value: A; readonly sha256: string }, StorageError> {
  const end = bytes.indexOf(0x0a) + 1 || bytes.length;
  const header = parseJson(decoder.decode(bytes.subarray(0, end))) as
    | { format?: number; sha256?: string }
    | undefined;
  const format = header?.format ?? 0;
  if (format > RELEASE_FORMAT) {
    const why = `it is in release format ${format}, and this version reads up to ${RELEASE_FORMAT}; upgrade effect-r2-serve`;
    return yield* unreadable(key, why, true);
  }
  if (format !== RELEASE_FORMAT) return yield* damaged(key, "this object names no format");
  const body = bytes.subarray(end);
  const sha256 = yield* checkHash(key, body, header?.sha256);
  return { value: yield* parse<A>(key, body, lists), sha256 };
});

export const CHANNEL_LISTS = ["pages", "lingering", "history", "left"] as const;
