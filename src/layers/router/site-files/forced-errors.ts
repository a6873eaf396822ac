// A line such as `/NOTES.md /404.html 404!` is how a Netlify site blocks a file.
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { RedirectLine } from "../../../domain/site-files/redirects-file.ts";
import { originalsOf } from "../../../domain/storage/compressed-copy.ts";
import { pagePathsOf } from "./guards.ts";
import type { FindRule } from "./redirect-lines.ts";

export const isForcedError = (line: Pick<RedirectLine, "isForced" | "status">): boolean =>
  line.isForced && line.status >= 400;

/** The other paths at which the file of `path` may be requested. */
function otherSpellingsOf({ indexes, cleanUrls }: SiteSettings, path: string): Array<string> {
  return [path, ...originalsOf(path)].flatMap((file) => {
    const [, folder = "/", ...bare] = pagePathsOf(file, indexes);
    const isPage = file.endsWith("/") || bare[0] === file || cleanUrls || bare.length > 1;
    if (!isPage) return [file];
    const htmlFile = cleanUrls && folder !== "/" ? [`${folder.slice(0, -1)}.html`] : [];
    return [file, folder, ...bare, ...htmlFile, ...indexes.map((name) => folder + name)];
  });
}

/** Has a forced error apply to its file's compressed copies and other spellings too. */
export const withWideErrors =
  (find: FindRule, settings: SiteSettings): FindRule =>
  (path, url) => {
    const own = find(path, url);
    if (own && isForcedError(own)) return own;
    for (const spelling of new Set(otherSpellingsOf(settings, path))) {
      const line = spelling === path ? undefined : find(spelling, url);
      // An earlier line that wins over the file is an exception that the author has made.
      if (line && isForcedError(line) && !(own?.isForced && own.order < line.order)) return line;
    }
    return own;
  };
