import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import { isCoveredByLinger } from "../../../domain/releases/linger.ts";
import { hasCopySuffix, originalOf } from "../../../domain/storage/compressed-copy.ts";
import { rangeRefused, type StorageError } from "../../../support/errors.ts";
import { resolveRange } from "../../../domain/http/ranges.ts";
import { limits } from "../../../domain/limits.ts";
import type { Channel } from "../../../domain/releases/format.ts";
import { decodeRow, type FileRow, isFile } from "../../../domain/releases/manifest.ts";
import { isSiteFile } from "../../../domain/site-files/lines.ts";
import { type ObjectInfo, meetsCondition } from "../../../domain/storage/object.ts";
import type { Bucket } from "../../../services/bucket.ts";
import { nfc } from "../../../support/text.ts";
import { checkLimit } from "../r2-rules.ts";
import { noWrites } from "../read-only-bucket.ts";
import { findFileRow, listRows, PAST_FOLDER, withAliasRows } from "./manifest.ts";
import type { ReleaseBlobs } from "./release-blobs.ts";

/** The release that a channel names, as a Bucket that holds its files below `root`. */
export function releaseBucket(
  blobs: ReleaseBlobs,
  { pages, lingering, since, siteFiles, aliases }: Channel,
  settings: SiteSettings,
): Bucket["Service"] {
  const { root, precompressed } = settings;
  const uploaded = new Date(since * 1000);
  const infoOfRow = ({
    path,
    sha256,
    size,
    changed,
    mtime,
    until,
    copyOf,
    isProtected,
    crc32,
  }: FileRow): ObjectInfo => ({
    key: root + path,
    size,
    etag: sha256,
    uploaded,
    modified: new Date(changed * 1000),
    customMetadata: { mtime: String(mtime), sha256, ...(crc32 && { crc32 }) },
    ...(isProtected && { wasProtected: true }),
    // A lingering row may lack `copyOf`, so any lingering `.gz` or `.br` might be a compressed
    // copy.
    ...((copyOf || until !== undefined) && hasCopySuffix(path) && { mayBeCompressedCopy: true }),
  });

  // A compressed copy gets its original's rules only while its encoding is in `precompressed`.
  // Otherwise the copy is not served.
  const isServed = (row: FileRow | undefined): row is FileRow =>
    row !== undefined && (!row.copyOf || hasCopySuffix(row.path, precompressed));

  /**
   * Whether a lingering `.gz` or `.br` may be a copy of an outdated version: the release has a file
   * at the original's path, or the lingering original is newer than the copy.
   */
  const isCopyOfOlderVersion = Effect.fnUntraced(function* (copy: FileRow) {
    const path = originalOf(copy.path);
    if (yield* findFileRow(blobs, pages, path)) return true;
    const original = yield* findFileRow(blobs, lingering, path);
    return original !== undefined && original.changed > copy.changed;
  });

  /**
   * Finds a file in the release, or else among the *lingering* files: those that the release has
   * dropped, but that are still served for a while.
   */
  const findCurrentOrLingering = Effect.fnUntraced(function* (path: string) {
    // Both manifests are read at once, so that a lingering file takes no more round trips than another.
    const dropped = yield* Effect.forkChild(findFileRow(blobs, lingering, path));
    const current = yield* findFileRow(blobs, pages, path);
    if (current) return current;
    const row = yield* Fiber.join(dropped);
    if (!row || (row.until ?? 0) * 1000 <= (yield* Clock.currentTimeMillis)) return undefined;
    return hasCopySuffix(path) && (yield* isCopyOfOlderVersion(row)) ? undefined : row;
  });

  function find(key: string): Effect.Effect<FileRow | undefined, StorageError> {
    const normal = nfc(key);
    if (!normal.startsWith(root)) return Effect.undefined;
    const path = normal.slice(root.length);
    if (siteFiles && isSiteFile(path)) {
      const rows = siteFiles.map(decodeRow).filter(isFile);
      return Effect.succeed(rows.find((row) => row.path === path));
    }
    const mayLinger = lingering.length > 0 && isCoveredByLinger(settings, path);
    const found = mayLinger ? findCurrentOrLingering(path) : findFileRow(blobs, pages, path);
    return Effect.map(found, (row) => (isServed(row) ? row : undefined));
  }

  return {
    ...noWrites,
    head: (key) => Effect.map(find(key), (row) => row && infoOfRow(row)),
    get: (key, { range, onlyIf } = {}) =>
      Effect.flatMap(find(key), (row) => {
        const info = row && infoOfRow(row);
        if (!row || !info || !meetsCondition(info, onlyIf)) return Effect.succeed(info);
        const span = range ? resolveRange(range, info.size) : { offset: 0, length: info.size };
        return span
          ? Effect.map(blobs.content(row, span), (body) => ({ ...info, body }))
          : Effect.fail(rangeRefused(key));
      }),
    list: Effect.fnUntraced(function* (options) {
      yield* checkLimit(options);
      const { limit = limits.keysPerList } = options;
      const prefix = nfc(options.prefix);
      const query = {
        prefix: prefix.slice(root.length),
        after: options.cursor ?? nfc(options.startAfter ?? "").slice(root.length),
        hasDelimiter: options.delimiter !== undefined,
        limit,
      };
      if (!prefix.startsWith(root)) return { objects: [], prefixes: [], cursor: undefined };
      const stored = yield* listRows(blobs, pages, query);
      const rows = aliases ? withAliasRows(stored, aliases, query) : stored;
      const last = rows[limit - 1];
      const { hasDelimiter } = query;
      return {
        objects: rows.flatMap((row) => {
          if (isFile(row)) return isServed(row) ? [infoOfRow(row)] : [];
          // Without a delimiter, an alias is listed as the empty object that marks a folder.
          return hasDelimiter ? [] : [{ key: root + row.path, size: 0, etag: "alias", uploaded }];
        }),
        prefixes: rows.flatMap((row) => (hasDelimiter && !isFile(row) ? [root + row.path] : [])),
        cursor: last && last.path + (isFile(last) ? "" : PAST_FOLDER),
      };
    }),
  };
}
