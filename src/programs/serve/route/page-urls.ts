import type { UrlStyle } from "../../../domain/config/topics/pages.ts";

// The named `cleanUrls` styles, under which each page has one URL. They are Cloudflare's.

/** A file that a path may mean. */
export interface PageStep {
  readonly file: string;
  /** The URL that the file has. If it is not the path, the visitor is sent there. */
  readonly url: string;
}

/** How the URL of `about.html` ends, and how that of `about/index.html` does. */
const endings: Record<UrlStyle, readonly [flat: string, nested: string]> = {
  "auto-trailing-slash": ["", "/"],
  "force-trailing-slash": ["/", "/"],
  "drop-trailing-slash": ["", ""],
};

/** The files that `path` may mean, in the order in which they count. */
export function pageSteps(
  style: UrlStyle,
  indexes: ReadonlyArray<string>,
  path: string,
): Array<PageStep> {
  const [flatEnding, nestedEnding] = endings[style];
  const flat = (stem: string): Array<PageStep> =>
    stem === "" ? [] : [{ file: `${stem}.html`, url: stem + flatEnding }];
  const nested = (stem: string, names = indexes): Array<PageStep> =>
    names.map((name) => ({ file: `${stem}/${name}`, url: stem + nestedEnding || "/" }));

  const cut = path.lastIndexOf("/");
  const [folder, name] = [path.slice(0, cut), path.slice(cut + 1)];
  if (name === "") return [...nested(folder), ...flat(folder)];
  const itself = { file: path, url: path };
  const longer = [...flat(path), ...nested(path)];
  if (indexes.includes(name))
    return [...nested(folder, [name]), itself, ...flat(folder), ...longer];
  if (indexes.includes(`${name}.html`))
    return [itself, ...nested(folder, [`${name}.html`]), ...flat(folder), ...longer];
  // "/a/..html" would have the URL "/a/.", which is the folder's.
  if (!name.endsWith(".html") || /^\.{0,2}\.html$/.test(name)) return [itself, ...longer];
  const stem = path.slice(0, -".html".length);
  return [...flat(stem), itself, ...nested(stem), ...longer];
}

/** The files that would answer at a step's URL before its own file does. */
export function rivalsOf(
  style: UrlStyle,
  indexes: ReadonlyArray<string>,
  { file, url }: PageStep,
): Array<string> {
  const served = pageSteps(style, indexes, url).filter((step) => step.url === url);
  return served
    .slice(
      0,
      served.findIndex((step) => step.file === file),
    )
    .map((step) => step.file);
}
