import type { SiteSettings } from "../../domain/config/settings.ts";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import { managedCopies } from "./copies.ts";
import { namesPreserved, preservedBy } from "./scope.ts";

/** What the paths that `remove` or `restore` is given cover. */
export interface Selection {
  /** Each path as a folder, such as "v1/". The whole site is "". */
  readonly folders: ReadonlyArray<string>;
  /** Each path as a file, and the paths that the server sends as its compressed copies. */
  readonly files: ReadonlyArray<string>;
  /** Those of `folders` that cover a file or an alias, outermost first. */
  readonly around: (path: string) => Array<string>;
  readonly covers: (path: string) => boolean;
  /** Whether `publish.preserve` keeps a covered path on the site. */
  readonly spares: (path: string) => boolean;
}

export function select(settings: SiteSettings, folders: ReadonlyArray<string>): Selection {
  const { root, precompressed } = settings;
  const given = new Set(folders);
  const folderByFile = new Map<string, string>();
  for (const folder of folders.filter(Boolean)) {
    const file = folder.slice(0, -1);
    const copies = managedCopies(file, precompressed, new Map()).map(({ key }) => key);
    for (const path of [file, ...copies]) folderByFile.set(path, folder);
  }
  const around = (path: string): Array<string> => [
    ...ancestorPrefixes(path, "").filter((folder) => given.has(folder)),
    ...[folderByFile.get(path) ?? []].flat(),
  ];
  const isPreserved = preservedBy(settings);
  // A preserved file goes if it is asked for, and not because a folder around it is.
  const namingPreserved = new Set(folders.filter((folder) => namesPreserved(settings, folder)));
  return {
    folders: [...given],
    files: [...folderByFile.keys()],
    around,
    covers: (path) => around(path).length > 0,
    spares: (path) =>
      isPreserved(root + path) && !around(path).some((folder) => namingPreserved.has(folder)),
  };
}

/** Those of the selection's paths that cover none of `found`. */
export function withNothingAt(
  { folders, around }: Selection,
  found: ReadonlyArray<string>,
): Array<string> {
  const used = new Set(found.flatMap(around));
  return folders.filter((folder) => !used.has(folder));
}

export interface DatedFile {
  readonly path: string;
  /** When it was published, in seconds. */
  readonly changed: number;
}

/**
 * Narrows a selection to those entries of its folders whose newest file is from before `cutoff`. An
 * entry stays if it is, or holds, one of `targets`.
 */
export function olderEntries(
  settings: SiteSettings,
  { around, spares }: Selection,
  files: ReadonlyArray<DatedFile>,
  cutoff: number,
  targets: ReadonlyArray<string> = [],
): Selection {
  function entryOf(path: string): string | undefined {
    const folder = around(path).findLast((each) => path.startsWith(each) && path !== each);
    return folder === undefined
      ? undefined
      : `${folder}${path.slice(folder.length).split("/")[0]}/`;
  }
  const staying = new Set([
    ...files.filter(({ changed }) => changed >= cutoff).map(({ path }) => entryOf(path)),
    ...targets.map(entryOf),
  ]);
  const entries = new Set(files.flatMap(({ path }) => entryOf(path) ?? []));
  return {
    ...select(
      settings,
      [...entries].filter((entry) => !staying.has(entry)),
    ),
    spares,
  };
}
