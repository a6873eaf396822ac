// A file that matches `linger` stays reachable for some days after a release drops it. The channel
// lists such files in a second manifest.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import { type Channel, isDamage, type Release } from "../../domain/releases/format.ts";
import { isCoveredByLinger } from "../../domain/releases/linger.ts";
import { type FileRow, isFile, openPage } from "../../domain/releases/manifest.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { hasCopySuffix, originalOf } from "../../domain/storage/compressed-copy.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { warn } from "../progress.ts";
import { pagesNotIn, paginate } from "./encode.ts";
import { openManifest, type ReadableFiles, readableFiles } from "./manifest.ts";
import { readFiles, readRelease, type StoreServices } from "./store.ts";

export interface SwitchedFiles {
  /** The files that linger before the switch. */
  readonly lingering: ReadonlyArray<FileRow>;
  /** The files of the two releases. Those that both have may be left out of both. */
  readonly before: ReadonlyArray<FileRow>;
  readonly after: ReadonlyArray<Pick<FileRow, "path">>;
}

export const isStillLingering = ({ until = 0 }: FileRow, now: number): boolean => until > now;

/** The files that linger after a switch at the second `now`. */
export function lingeringAfter(
  settings: SiteSettings,
  { lingering, before, after }: SwitchedFiles,
  now: number,
): Array<FileRow> {
  const { releases, precompressed } = settings;
  if (!releases?.linger.length) return [];
  const livePaths = new Set(after.map(({ path }) => path));
  const isCopy = ({ path, copyOf }: FileRow): boolean =>
    copyOf !== undefined || hasCopySuffix(path, precompressed);
  const mayLinger = (row: FileRow): boolean =>
    !livePaths.has(row.path) &&
    // An old compressed copy would be served in place of the live file.
    !(isCopy(row) && livePaths.has(originalOf(row.path))) &&
    !isSiteFile(row.path) &&
    isCoveredByLinger(settings, row.path);

  const until = now + limits.lingerSeconds;
  return [
    ...lingering.filter((row) => isStillLingering(row, now) && mayLinger(row)),
    ...before.filter(mayLinger).map((row) => ({ ...row, until })),
  ];
}

/** Works the lingering files out again, by replaying the channel's last days as publishes. */
const replayHistory = Effect.fnUntraced(
  function* ({ release, history, since }: Channel) {
    const settings = yield* Settings;
    const oldestFirst: Array<Release> = [];
    for (const id of [release ?? "", ...history]) {
      const stored = yield* readRelease(id);
      if (stored) oldestFirst.unshift(stored);
      if (!stored || stored.created + limits.lingerSeconds < since) break;
    }
    let lingering: Array<FileRow> = [];
    for (const [at, newer] of oldestFirst.entries()) {
      const older = oldestFirst[at - 1];
      if (older === undefined) continue;
      const before = yield* readFiles(pagesNotIn(older.pages, newer.pages));
      const after = yield* readFiles(pagesNotIn(newer.pages, older.pages));
      lingering = lingeringAfter(settings, { lingering, before, after }, newer.created);
    }
    return lingering;
  },
  (replay) => Effect.catchIf(replay, isDamage, () => Effect.succeed([])),
);

/**
 * The channel's lingering files. A page that is lost is rebuilt from the channel's history. The
 * rebuilt page counts only if it has the lost page's hash, so no withdrawn file can come back.
 */
export const readLingering = Effect.fnUntraced(function* (
  channel: Channel | undefined,
): Effect.fn.Return<ReadableFiles, StorageError, StoreServices> {
  const read = yield* readableFiles(openManifest(channel?.lingering ?? []));
  if (channel === undefined || read.damagedPages.length === 0) return read;

  const replayed = yield* paginate(yield* replayHistory(channel));
  const rebuilt = replayed.filter(({ sha256 }) => read.damagedPages.includes(sha256));
  const rows = yield* Effect.forEach(rebuilt, ({ sha256, bytes }) => openPage("", bytes, sha256));
  yield* warn(
    rebuilt.length === read.damagedPages.length
      ? "the list of lingering files was rebuilt from the channel's earlier releases"
      : "the list of lingering files cannot be rebuilt, so some of those files stop being served",
  );
  return { ...read, files: [...read.files, ...rows.flat().filter(isFile)] };
});
