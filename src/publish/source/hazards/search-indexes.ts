import * as Effect from "effect/Effect";
import { ancestorPrefixes } from "../../../domain/http/path.ts";
import { sharesGuards } from "../../../domain/rules/guards.ts";
import { nfc, parseJson } from "../../../support/text.ts";
import { listed } from "../../../support/wording.ts";
import { patternOf } from "../site-file-advice.ts";
import { type FindHazard, readText } from "./hazard.ts";

/** As MkDocs, Sphinx, mdBook, Docusaurus, Just the Docs, Quarto and VitePress name theirs. */
const INDEX =
  /(?:^|\/)(?:(?:search[-_]?(?:index|data|doc)|@localSearchIndex)[-.\w]*\.js(?:on)?|search\.json)$/i;

/** Sphinx copies the source of `a/b.html` to `_sources/a/b.rst.txt`, or to `_sources/a/b.ipynb`. */
const SOURCE_COPY = /^(|.*\/)_sources\/(.+?)\.\w+(?:\.txt)?$/;

/** Far above a real index, which every visitor who searches must load. */
const MOST_INDEX_BYTES = 256 * 1024 * 1024;

/** One spelling for `/a`, `/a/`, `/a.html` and `/a/index.html`. */
const pageName = (path: string): string => nfc(path).replace(/(?:\/index)?(?:\.html?)?$|\/$/, "");

const stringsIn = (text: string): Array<string> =>
  Array.from(text.matchAll(/"(?:[^"\\\n]|\\[u/]){1,2048}(?=")/g), ([string]) =>
    String(parseJson(`${string}"`)),
  );

function decoded(link: string): string {
  try {
    return decodeURIComponent(link);
  } catch {
    return link;
  }
}

/** The pages that an index names. A bare word is a search term, except among Sphinx's `docnames`. */
function linksIn(index: string): Set<string> {
  const docnames = /docnames"?:\s*\[(.*?)"\s*\]/s.exec(index)?.[1];
  const links = stringsIn(index).filter((string) => /\/|\.html?(?:#|$)/.test(string));
  return new Set([
    ...stringsIn(`${docnames ?? ""}"`),
    ...links.map((link) => decoded(link.replace(/^https?:\/\/[^/]*|^\.\/|[#?].*/gs, ""))),
  ]);
}

/** A generator's search index, or its copy of a page's source, has the text of a protected page. */
export const findOpenIndexes: FindHazard = Effect.fnUntraced(function* (source) {
  const { reader, site, base, files, denied } = source;
  const { auth, denied: deniedRules } = site.settings.rules;
  if (auth.length + deniedRules.length === 0) return undefined;
  const copies = [...files.keys()].filter((name) => INDEX.test(name) || SOURCE_COPY.test(name));
  if (copies.length === 0) return undefined;

  const pages = new Map(
    [...files.keys(), ...denied]
      .filter((name) => /\.html?$/.test(name))
      .map((name) => [pageName(base + name), name]),
  );
  const guardsOf = (name: string) => site.router.guards(base + nfc(name));
  const [lines, toDeny] = [new Array<string>(), new Set<string>()];
  for (const name of copies) {
    const [, top, docname] = SOURCE_COPY.exec(name) ?? [];
    // A link may be relative to the index, to the top of the docs, or to the top of the site.
    const folders = ancestorPrefixes(base + name, "/");
    const paths = docname
      ? [base + top + docname]
      : [...linksIn(yield* readText(reader, name, MOST_INDEX_BYTES))].flatMap((link) =>
          link.startsWith("/")
            ? [link, link.slice(site.settings.basePath.length), base + link.slice(1)]
            : folders.map((folder) => folder + link),
        );
    const guards = guardsOf(name);
    const exposed = paths
      .map((path) => pages.get(pageName(path)))
      .find((page) => page && !(files.has(page) && sharesGuards(guardsOf(page), guards)));
    if (exposed === undefined) continue;
    lines.push(`${base}${name} has ${base}${exposed}`);
    toDeny.add(patternOf(docname ? [`${base}${top}_sources/`, "*", ""] : [base + nfc(name)]));
    // Beside its index, mdBook writes the whole book as one page.
    const wholeBook = name.replace(/[^/]*$/, "print.html");
    if (files.has(wholeBook)) toDeny.add(patternOf([base + nfc(wholeBook)]));
  }
  if (lines.length === 0) return undefined;
  return {
    problem: `These files would show the text of a protected page to visitors who may not read it:\n${listed(lines)}`,
    advice: `Leave the page out of them in the site's generator, or stop serving them by adding this to the config:\n  "denied": ${JSON.stringify([...toDeny])}`,
  };
});
