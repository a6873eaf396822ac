// Writes a stored release's files into a folder on disk.
import { createWriteStream } from "node:fs";
import { mkdir, open, readdir, rename, rm, utimes } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { pipeline } from "node:stream/promises";
import * as Effect from "effect/Effect";
import { isDamage } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import { counted, grouped, listed, oneLine } from "../../support/wording.ts";
import { filterAliases } from "../change/aliases.ts";
import { withoutCopies } from "../change/release-change.ts";
import { select, withNothingAt } from "../change/selection.ts";
import { findSelected } from "../plan/selected-rows.ts";
import {
  codeOf,
  describeRootCause,
  FolderError,
  reasonOf,
  type RefusedError,
  tryOnDisk,
} from "../errors.ts";
import { Progress } from "../progress.ts";
import { parseFolders, shownAliases, shownPath } from "../site-path.ts";
import { downloadContent } from "../store/content.ts";
import { pathsOf } from "../store/encode.ts";
import { openManifest } from "../store/manifest.ts";
import { ReleaseError } from "../store/errors.ts";
import { type DryRunOptions, runOperation, type ReleaseOperation } from "../store/operation.ts";
import { inParallel, requireRelease, type StoreEffect } from "../store/store.ts";

export interface ExportOptions extends DryRunOptions {
  /** The release's id, or a channel's name. */
  readonly release: string;
  /** Only these files and folders, which keep their paths in `folder`. Default: all. */
  readonly path?: string | ReadonlyArray<string> | undefined;
  /** A new or empty folder. */
  readonly folder: string;
}

export interface ExportResult {
  readonly release: string;
  readonly folder: string;
  readonly files: number;
  readonly bytes: number;
  /** Each alias's target, if the release has aliases. The folder gets no entry for them. */
  readonly aliases?: Readonly<Record<string, string>> | undefined;
  readonly dryRun: boolean;
}

/** Whoever can write to the bucket can write a manifest, whose paths must not leave the folder. */
const staysInside = (path: string): boolean =>
  path.split("/").every((name) => !/^\.{0,2}$/.test(name) && !(sep === "\\" && /[\\:]/.test(name)));

/** Downloads under a temporary name, so that a file with its real name is always whole. */
const exportFile = (
  folder: string,
  { path, sha256, mtime }: FileRow,
  onReceived: (bytes: number) => void,
): StoreEffect<void, FolderError> =>
  Effect.acquireUseRelease(
    Effect.sync(() => join(folder, `.export-${crypto.randomUUID()}`)),
    Effect.fnUntraced(function* (temporary) {
      if (!staysInside(path)) {
        return yield* new FolderError({ message: "no file here can have this name" });
      }
      yield* downloadContent(
        sha256,
        (chunks, signal) => pipeline(chunks, createWriteStream(temporary), { signal }),
        onReceived,
      );
      const file = join(folder, path);
      yield* Effect.tryPromise({
        try: async () => {
          await utimes(temporary, new Date(), new Date(mtime * 1000));
          await mkdir(dirname(file), { recursive: true });
          // On a disk that ignores letter case, two paths may be one file. The second then fails.
          await (await open(file, "wx")).close();
          await rename(temporary, file);
        },
        catch: (cause) => new FolderError({ message: reasonOf(cause) }),
      });
    }),
    (temporary) => Effect.promise(() => rm(temporary, { force: true })),
  );

const writeRelease = Effect.fnUntraced(function* (options: ExportOptions) {
  const { folder, dryRun = false } = options;
  const settings = yield* Settings;
  const selection = select(
    settings,
    yield* parseFolders(settings, options.path ?? "/", "A path to export"),
  );
  const existing = yield* tryOnDisk(`read the folder "${folder}"`, () =>
    readdir(folder).catch((cause) => (codeOf(cause) === "ENOENT" ? [] : Promise.reject(cause))),
  );
  if (existing.length > 0) {
    return yield* new FolderError({
      message: `"${folder}" is not empty. Export into a new folder.`,
    });
  }
  const { id: release, pages, aliases: all = {} } = yield* requireRelease(options.release);
  const aliases = filterAliases(all, selection.covers);
  // The copies that `publish` compressed were never in the published folder.
  const rows = withoutCopies(yield* findSelected(openManifest(pages), selection));
  const [missing] = withNothingAt(selection, pathsOf(rows)).filter(Boolean);
  if (missing !== undefined) {
    const message = oneLine(`Release ${release} has no file or folder at ${shownPath(missing)}.`);
    return yield* new ReleaseError({ reason: "not-found", message });
  }
  const bytes = rows.reduce((sum, { size }) => sum + size, 0);
  const shown = Object.keys(aliases).length > 0 && { aliases: shownAliases(aliases) };
  const result = { release, folder, files: rows.length, bytes, ...shown, dryRun };
  if (dryRun) return result;

  yield* tryOnDisk(`make the folder "${folder}"`, () => mkdir(folder, { recursive: true }));
  const progress = yield* Progress;
  progress.toSend = rows.length;
  progress.bytesToSend = bytes;
  for (const { path } of rows) progress.waiting.add(path);
  yield* inParallel(rows, (row) => {
    let received = 0;
    function onReceived(total: number): void {
      progress.bytesSent += total - received;
      received = total;
    }
    return exportFile(folder, row, onReceived).pipe(
      Effect.catchIf(
        (error) => error._tag === "FolderError" || isDamage(error),
        (error) => Effect.sync(() => progress.failed.set(row.path, describeRootCause(error))),
      ),
      Effect.map(() => {
        progress.waiting.delete(row.path);
        onReceived(row.size);
      }),
    );
  });
  if (progress.failed.size === 0) return result;
  const problems = Array.from(progress.failed, ([path, reason]) => `${path}: ${reason}`).sort();
  return yield* new FolderError({
    message: `${grouped(problems.length)} of ${counted(rows.length, "file")} could not be exported. The rest are in "${folder}".\n${listed(problems)}`,
  });
});

/**
 * Writes a release's files into a folder, and checks each against its hash. A damaged file does not
 * stop the others: the operation fails at the end, and names it.
 *
 * @example
 * yield* exportRelease({ release: "20260131-093000", folder: "site-copy" });
 */
export const exportRelease = (
  options: ExportOptions,
): ReleaseOperation<ExportResult, FolderError | RefusedError | ReleaseError> =>
  runOperation<ExportResult, FolderError | RefusedError | ReleaseError>(
    options,
    writeRelease(options),
  );
