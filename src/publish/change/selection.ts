import type { SiteSettings } from "../../domain/config/settings.ts";
import { managedCopies } from "./copies.ts";
import { namesPreserved, preservedBy } from "./scope.ts";

/** What the path that `remove` is given covers. */
export interface Selection {
  /** The path as a folder, and as a file. Both are empty for the whole site. */
  readonly folder: string;
  readonly file: string;
  /** That file, and the paths that the server sends as its compressed copies. */
  readonly fileWithCopies: ReadonlyArray<string>;
  readonly covers: (path: string) => boolean;
  /** Whether `publish.preserve` keeps a covered path on the site. */
  readonly spares: (path: string) => boolean;
}

export function select(settings: SiteSettings, folder: string): Selection {
  const { root, precompressed } = settings;
  const file = folder.slice(0, -1);
  const copies = managedCopies(file, precompressed, new Map()).map(({ key }) => key);
  const fileWithCopies = file === "" ? [] : [file, ...copies];
  const isPreserved = preservedBy(settings);
  // A preserved file goes if it is asked for, and not because a folder around it is.
  const asksForPreserved = namesPreserved(settings, folder);
  return {
    folder,
    file,
    fileWithCopies,
    covers: (path) => path.startsWith(folder) || fileWithCopies.includes(path),
    spares: (path) => !asksForPreserved && isPreserved(root + path),
  };
}
