import { stat } from "node:fs/promises";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import { SITE_FILES, type SiteFileName } from "../../domain/site-files/lines.ts";
import {
  joinSiteFiles,
  parseSiteFile,
  type SiteFiles,
} from "../../domain/site-files/site-files.ts";
import { tryOnDisk, FolderError } from "../errors.ts";
import { readUpTo } from "./read-up-to.ts";
import { holdsRoot } from "./scan.ts";

export interface LocalSiteFiles extends SiteFiles {
  /** The ones that exist. */
  readonly names: ReadonlyArray<SiteFileName>;
}

/** Reads the site files that `pathOf` finds on disk. Fails on one that the server would refuse. */
export const readSiteFiles = Effect.fnUntraced(function* (
  pathOf: (name: SiteFileName) => string | undefined,
  settings: SiteSettings,
): Effect.fn.Return<LocalSiteFiles, FolderError> {
  const names: Array<SiteFileName> = [];
  const files: Array<SiteFiles> = [];
  for (const name of SITE_FILES) {
    const path = pathOf(name);
    const found = path && (yield* Effect.promise(() => stat(path).catch(() => undefined)));
    if (!found || !found.isFile()) continue;
    const bytes = yield* tryOnDisk(`read "${path}"`, () => readUpTo(path, limits.siteFileBytes));
    const parsed = parseSiteFile(name, bytes, settings);
    if (typeof parsed !== "string") files.push(parsed);
    else if (settings.siteFiles)
      return yield* new FolderError({ message: `Cannot use "${path}": ${parsed}.` });
    names.push(name);
  }
  return { ...joinSiteFiles(files), names };
});

/** The site files of a folder as `dev` reads it. */
export const siteFilesIn = (
  folder: string,
  settings: SiteSettings,
): Effect.Effect<LocalSiteFiles, FolderError> =>
  readSiteFiles(
    (name) => join(folder, holdsRoot(folder, settings.root) ? settings.root : "", name),
    settings,
  );
