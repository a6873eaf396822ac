// The stored records of releases and channels. docs/reference/formats.md is their specification, and
// every later version of this package must read them.
import * as Effect from "effect/Effect";
import { sha256Hex } from "../../support/digest.ts";
import { parseJson } from "../../support/text.ts";
import { StorageError } from "../../support/errors.ts";
import { type Aliases, isFileTarget } from "./aliases.ts";

/** The newest format. Raise this only for a change that an older reader must not ignore. */
export const RELEASE_FORMAT = 3;

/** A record is written in the oldest format that can hold it. */
export const formatOf = ({ aliases, protects }: Partial<Release>): number =>
  protects || Object.values(aliases ?? {}).some(isFileTarget) ? 3 : aliases ? 2 : 1;

/** What put a file on the site: a whole publish, an import, or `into` with a path of this many segments. */
export type Origin = "site" | "import" | number;

/** The optional fields of a file's row. */
export interface RowDetails {
  /** Only for a compressed copy that `publish` made: the hash of the original content. */
  readonly copyOf?: string | undefined;
  /** Only for a lingering file: the second at which it stops being served. */
  readonly until?: number | undefined;
  /** A whole publish notes this only for a preserved file. */
  readonly origin?: Origin | undefined;
  /** Set if an `auth` rule protected the file when it was published. */
  readonly isProtected?: true | undefined;
  /** With `listings.zip`: eight hex digits. */
  readonly crc32?: string | undefined;
}

/** The pages of one manifest, in order. */
export type PageIndex = ReadonlyArray<readonly [firstPath: string, sha256: string]>;

/** A row of a manifest as it is stored. `decodeRow` gives it named fields. */
export type StoredRow =
  | readonly [path: string]
  | readonly [
      path: string,
      sha256: string,
      size: number,
      changed: number,
      mtime: number,
      optional?: RowDetails,
    ];

/** What made a release. */
export interface MadeBy {
  /** Such as "publish" or "remove". */
  readonly command: string;
  /** The first 20 paths that the command was given, as in "/v1.2.3". None for the whole site. */
  readonly paths: ReadonlyArray<string>;
  readonly commit?: string | undefined;
  readonly author?: string | undefined;
}

export interface Release {
  readonly id: string;
  /** In seconds. No two releases share one second. */
  readonly created: number;
  readonly message?: string;
  readonly files: number;
  readonly bytes: number;
  readonly pages: PageIndex;
  /** Absent if there are none. */
  readonly aliases?: Aliases | undefined;
  /** The channel that it was made for. Earlier versions did not note it. */
  readonly channel?: string | undefined;
  /** The release that it was built on. Earlier versions noted neither this nor `madeBy`. */
  readonly parent?: string | undefined;
  readonly madeBy?: MadeBy | undefined;
  /**
   * Set once `publish --into` has added files. "rows" means that each has an `origin`, and `true` that
   * an earlier version added them, so that any file may be one.
   */
  readonly addedTo?: true | "rows" | undefined;
  /** Set if a row may have `isProtected`, which a reader must not ignore. */
  readonly protects?: true | undefined;
}

/**
 * A channel's record, which says which release is live. It repeats that release's `aliases` and
 * `addedTo`. Its `protects` holds for the lingering files too.
 */
export interface Channel extends Pick<Release, "aliases" | "addedTo" | "protects"> {
  /** Null once the channel has been removed. */
  readonly release: string | null;
  /**
   * When the release went live, in seconds. It is at least as late as every `Last-Modified` that
   * the channel has sent.
   */
  readonly since: number;
  /** A copy of the release's page index, which saves a new isolate a round trip. */
  readonly pages: PageIndex;
  /** A second manifest, of the dropped files that are still served. */
  readonly lingering: PageIndex;
  /** The releases that `rollback` goes to, nearest first. */
  readonly history: ReadonlyArray<string>;
  /** The releases that `rollback` has left, nearest first. */
  readonly undone?: ReadonlyArray<string> | undefined;
  /** What `remove` has taken off, newest first: a path as a folder, and the release that did so. */
  readonly withdrawn?: ReadonlyArray<readonly [folder: string, release: string]> | undefined;
  /** The `since` of the last switch that replaced the whole site. */
  readonly replaced?: number | undefined;
  /** Set once the channel has been a config's own: that config's `keep` and `keepDays`. */
  readonly keep?: number | undefined;
  readonly keepDays?: number | undefined;
  /** The releases that `promote` or `rollback` has replaced, newest first, and when. */
  readonly switchedFrom?: ReadonlyArray<readonly [release: string, second: number]> | undefined;
  /** The releases that the channel left in the last hour, which an isolate may still be serving. */
  readonly left: ReadonlyArray<{
    readonly release: string;
    /** When it was left, in seconds by the bucket's clock. Null means this record's upload time. */
    readonly at: number | null;
    readonly lingering: PageIndex;
  }>;
  /** The bucket's jurisdiction, such as "eu", which a Worker cannot learn from its binding. */
  readonly jurisdiction?: string | undefined;
  /** The rows of `_headers` and `_redirects`. If this is present, a file without a row is absent. */
  readonly siteFiles?: ReadonlyArray<StoredRow> | undefined;
  /** Copies of manifest pages and of content, as text, by hash. */
  readonly inline?: Readonly<Record<string, string>>;
}

export class UnreadableRelease extends Error {
  /** A record in a newer format is not damaged, and no command may write over it. */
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

/**
 * Parses JSON whose hash has been checked. The hash rules out damage, so this checks only that
 * `arrayFields` are arrays.
 */
export function parseWithArrays<A>(
  key: string,
  bytes: Uint8Array,
  arrayFields: ReadonlyArray<keyof A>,
): Effect.Effect<A, StorageError> {
  const value = parseJson(decoder.decode(bytes)) as A | undefined;
  return value && arrayFields.every((list) => Array.isArray(value[list]))
    ? Effect.succeed(value)
    : Effect.fail(damaged(key, "this object lacks a field"));
}

/** A record is a line with its format and its body's hash, and then that body. */
export const openRecord = Effect.fnUntraced(function* <A>(
  key: string,
  bytes: Uint8Array<ArrayBuffer>,
  arrayFields: ReadonlyArray<keyof A>,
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
  if (![1, 2, 3].includes(format)) return yield* damaged(key, "this object names no format");
  const body = bytes.subarray(end);
  const sha256 = yield* checkHash(key, body, header?.sha256);
  return { value: yield* parseWithArrays<A>(key, body, arrayFields), sha256 };
});

/** The fields of a channel that must be arrays. */
export const CHANNEL_ARRAY_FIELDS = ["pages", "lingering", "history", "left"] as const;
