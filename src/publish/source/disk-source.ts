// A folder on disk as a source, with the site files in it and around it.
import {
  accessSync,
  constants,
  createReadStream,
  readFileSync,
  type Stats,
  statSync,
} from "node:fs";
import { opendir, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { SiteFileName } from "../../domain/site-files/lines.ts";
import { codeOf, type FolderError, reasonOf, tryOnDisk } from "../errors.ts";
import type { FolderContents } from "./folder-contents.ts";
import { NETLIFY_TOML } from "./netlify-toml.ts";
import { findProjectFile, projectFolders } from "./project-file.ts";
import { findPublishable } from "./publishable.ts";
import { hasFolder, holdsRoot, scanFolder, versionOf } from "./scan.ts";
import {
  type LocalSiteFiles,
  parseSiteFiles,
  type RulesFile,
  withMergedFiles,
} from "./site-files.ts";
import type { SourceReader } from "./source.ts";

/** A file's bytes, up to one more than `limit`, which shows that it is too large. */
export async function readUpTo(path: string, limit: number): Promise<Uint8Array> {
  // A stream costs ten times the read of a small file, and a folder may have thousands to look into.
  const stats = statSync(path);
  if (stats.isFile() && stats.size <= limit) return readFileSync(path);
  return buffer(createReadStream(path, { end: limit }));
}

function folderReader(folder: string, parents: ReadonlyArray<SourceReader>): SourceReader {
  const title = `the folder "${folder}"`;
  const pathOf = (name: string): string => join(folder, name);
  return {
    title,
    folder,
    parents,
    pathOf,
    read: (name, limit) =>
      tryOnDisk(`read "${pathOf(name)}"`, () =>
        readUpTo(pathOf(name), limit).catch((cause) =>
          codeOf(cause) === "ENOENT" ? undefined : Promise.reject(cause),
        ),
      ),
    scan: (options) => tryOnDisk(`read ${title}`, () => scanFolder(folder, options)),
    whyUnreadable({ path }) {
      try {
        return void accessSync(path, constants.R_OK);
      } catch (cause) {
        return reasonOf(cause);
      }
    },
    holdsRoot: (root) => holdsRoot(folder, root),
    readSiteFiles: (settings, isWholeSite) =>
      readSiteFiles(pathOf, settings, isWholeSite ? folder : undefined),
  };
}

/** One file, as a folder that holds nothing else. */
function fileReader(path: string, stats: Stats): SourceReader {
  const name = basename(path);
  const folder = folderReader(dirname(path), []);
  const file = { path, size: stats.size, version: versionOf(stats) };
  return {
    ...folder,
    title: `the file "${path}"`,
    folder: undefined,
    read: (wanted, limit) => (wanted === name ? folder.read(name, limit) : Effect.undefined),
    scan: ({ isLeftOut }) =>
      Effect.sync(() => ({
        files: new Map(isLeftOut?.(name) ? [] : [[name, file]]),
        skipped: new Map(),
        unreadable: new Set(),
      })),
    holdsRoot: () => false,
    readSiteFiles: (settings) =>
      readSiteFiles((wanted) => (wanted === name ? path : undefined), settings),
  };
}

export const openFolder = (
  folder: string,
  mayBeFile = false,
): Effect.Effect<SourceReader, FolderError> =>
  tryOnDisk(`read the folder "${folder}"`, async () => {
    const stats = await stat(folder);
    if (mayBeFile && stats.isFile()) return fileReader(folder, stats);
    await (await opendir(folder)).close();
    // The working directory may be one that this user cannot enter.
    const parents = projectFolders(folder)
      .slice(1)
      .filter((parent) => hasFolder(parent, ""));
    return folderReader(
      folder,
      parents.map((parent) => folderReader(parent, [])),
    );
  });

/** Undefined if there is no file at the path. */
const readRulesFile = Effect.fnUntraced(function* (path: string | undefined) {
  const stats = path && (yield* Effect.promise(() => stat(path).catch(() => undefined)));
  if (!stats || !stats.isFile()) return undefined;
  const bytes = yield* tryOnDisk(`read "${path}"`, () => readUpTo(path, limits.siteFileBytes));
  return { bytes, modified: stats.mtimeMs };
});

/**
 * Reads the site files that `pathOf` finds on disk or `inMemory` has, and the netlify.toml of the
 * project that `folder` belongs to.
 */
export const readSiteFiles = (
  pathOf: (name: SiteFileName) => string | undefined,
  settings: SiteSettings,
  folder?: string,
  inMemory?: (name: SiteFileName) => RulesFile | undefined,
): Effect.Effect<LocalSiteFiles, FolderError> =>
  Effect.suspend(() => {
    const path = folder && findProjectFile(folder, NETLIFY_TOML);
    return parseSiteFiles(settings, {
      pathOf,
      read: (name) =>
        inMemory?.(name) ? Effect.succeed(inMemory(name)) : readRulesFile(pathOf(name)),
      toml: path ? { path, read: readRulesFile(path) } : undefined,
    });
  });

/** The site files of a folder as `dev` reads it. */
export const siteFilesIn = (
  folder: string,
  settings: SiteSettings,
): Effect.Effect<LocalSiteFiles, FolderError> =>
  readSiteFiles(
    (name) => join(folder, holdsRoot(folder, settings.root) ? settings.root : "", name),
    settings,
    folder,
  );

/** Finds the files that `publish` would upload from a folder, or with a `prefix` from one file. */
export const readPublishable = Effect.fnUntraced(function* (
  folder: string,
  settings: SiteSettings,
  prefix = settings.root,
): Effect.fn.Return<FolderContents, FolderError> {
  const contents = yield* findPublishable(
    yield* openFolder(folder, prefix !== settings.root),
    settings,
    prefix,
  );
  if (settings.siteFiles !== "netlify" || prefix !== settings.root) return contents;
  const siteFiles = yield* readSiteFiles((name) => join(folder, name), settings, folder);
  return { ...contents, files: withMergedFiles(contents.files, siteFiles, settings.root) };
});
