// The named `cleanUrls` styles, under which each page has one URL. They are Cloudflare's.
import type { UrlStyle } from "../../../domain/config/topics/pages.ts";

export interface PageFile {
  readonly file: string;
  /** The path of the page's one URL. A request by any other path is redirected there. */
  readonly canonicalPath: string;
}

/** How the URL of `about.html` ends, and how the URL of `about/index.html` ends. */
const endings: Record<UrlStyle, readonly [ofHtmlFile: string, ofIndexFile: string]> = {
  "auto-trailing-slash": ["", "/"],
  "force-trailing-slash": ["/", "/"],
  "drop-trailing-slash": ["", ""],
};

/** The files that a request for `path` may mean, the most preferred first. */
export function pagesMeantBy(
  style: UrlStyle,
  indexes: ReadonlyArray<string>,
  path: string,
): Array<PageFile> {
  const [htmlEnding, indexEnding] = endings[style];
  const htmlFile = (stem: string): Array<PageFile> =>
    stem === "" ? [] : [{ file: `${stem}.html`, canonicalPath: stem + htmlEnding }];
  const indexFiles = (stem: string, names = indexes): Array<PageFile> =>
    names.map((name) => ({ file: `${stem}/${name}`, canonicalPath: stem + indexEnding || "/" }));

  const lastSlash = path.lastIndexOf("/");
  const [folder, name] = [path.slice(0, lastSlash), path.slice(lastSlash + 1)];
  if (name === "") return [...indexFiles(folder), ...htmlFile(folder)];
  const itself = { file: path, canonicalPath: path };
  const withSuffix = [...htmlFile(path), ...indexFiles(path)];
  if (indexes.includes(name))
    return [...indexFiles(folder, [name]), itself, ...htmlFile(folder), ...withSuffix];
  if (indexes.includes(`${name}.html`))
    return [itself, ...indexFiles(folder, [`${name}.html`]), ...htmlFile(folder), ...withSuffix];
  // Without its extension, "/a/..html" would be "/a/.", which is the folder's URL.
  if (!name.endsWith(".html") || /^\.{0,2}\.html$/.test(name)) return [itself, ...withSuffix];
  const stem = path.slice(0, -".html".length);
  return [...htmlFile(stem), itself, ...indexFiles(stem), ...withSuffix];
}

/** The files that have the same URL as this page, and are preferred to it. */
export function shadowingFilesOf(
  style: UrlStyle,
  indexes: ReadonlyArray<string>,
  { file, canonicalPath }: PageFile,
): Array<string> {
  const filesAtUrl = pagesMeantBy(style, indexes, canonicalPath)
    .filter((page) => page.canonicalPath === canonicalPath)
    .map((page) => page.file);
  return filesAtUrl.slice(0, filesAtUrl.indexOf(file));
}
