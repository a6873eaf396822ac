import type { SiteSettings } from "../../domain/config/settings.ts";
import { hasKnownExtension } from "../../domain/http/media-type.ts";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import { protects } from "../../domain/rules/guards.ts";
import { pathOf, type SiteRules } from "../../programs/access.ts";
import { listed } from "../../support/wording.ts";
import type { FolderFile } from "./folder-contents.ts";

type Files = ReadonlyMap<string, FolderFile>;

/** Warnings about files and folders that will not be served as their author meant. */
export const layoutWarnings = (site: SiteRules, files: Files): Array<string> => [
  ...dottedFolderWarnings(site, files),
  ...backslashWarnings(site, files),
];

/**
 * Says so if the site has its `spa` page only in a subfolder. The folder is then probably the one above
 * the site, and may hold a server's code too. `keys` are all of the site's, with `root`.
 */
export function spaPageProblem(
  { spa, root }: SiteSettings,
  keys: Iterable<string>,
): string | undefined {
  if (spa === undefined) return undefined;
  const [subfolder] = Array.from(keys, (key) => `/${key.slice(root.length)}`)
    .filter((path) => path.endsWith(spa))
    .map((path) => path.slice(1, -spa.length))
    .sort((a, b) => a.length - b.length);
  if (!subfolder) return undefined;
  return `"spa" names ${spa}, which the folder has only in ${subfolder}/. If that subfolder is the site, add it to "publish.folder"`;
}

/** An `auth` rule that meets no file may be mistyped, and then the files that it was for are public. */
export function idleGuardWarnings(site: SiteRules, files: Files): Array<string> {
  const idle = new Set(site.settings.rules.auth.filter(protects).map(({ source }) => source));
  for (const key of files.keys()) {
    if (idle.size === 0) break;
    const path = pathOf(site, key);
    for (const one of [path, ...ancestorPrefixes(path, "/")])
      for (const { source } of site.router.guards(one)) idle.delete(source);
  }
  if (idle.size === 0 || files.size === 0) return [];
  return [
    `these "auth" rules guard no file of the folder. Unless their files reach the bucket in another way, check their paths, which start at the top of the site:\n${listed([...idle].map(String))}`,
  ];
}

/** Unpacking a zip from Windows may give one file `css\a.css`, in place of a folder and a file. */
function backslashWarnings(site: SiteRules, files: Files): Array<string> {
  const paths = [...files.keys()]
    .filter((key) => key.includes("\\"))
    .map((key) => pathOf(site, key));
  if (paths.length === 0) return [];
  return [
    `these names have a backslash, which makes no folder, and which browsers turn into a slash. Rename them, or unpack their archive with another tool:\n${listed(paths.sort())}`,
  ];
}

/** On a plain bucket, "extensionless" takes `/tags/next.js` for a file, and looks for no folder. */
function dottedFolderWarnings(site: SiteRules, files: Files): Array<string> {
  const { slashRedirect, releases, listings, indexes } = site.settings;
  if (slashRedirect !== "extensionless" || releases) return [];
  const folders = new Set<string>();
  for (const key of files.keys()) {
    const path = pathOf(site, key);
    for (const folder of ancestorPrefixes(path, "/")) {
      const hasPage = listings !== undefined || indexes.includes(path.slice(folder.length));
      if (hasPage && hasKnownExtension(folder)) folders.add(folder.slice(0, -1));
    }
  }
  if (folders.size === 0) return [];
  return [
    `these folders are named like files, so without a trailing slash they are 404. Set "slashRedirect" to true if links lead there:\n${listed([...folders].sort())}`,
  ];
}
