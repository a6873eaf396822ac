import { unicodePattern, withoutTags } from "./inlines.ts";
import { ID_PREFIX } from "./links.ts";

/** Deeper elements lose their tags. The limit keeps the time linear. */
const MOST_OPEN_ELEMENTS = 100;

const isVoid = (name: string): boolean => /^(?:br|hr|img)$/.test(name);
const isHeading = (name: string): boolean => /^h\d$/.test(name);
const isBlock = (name: string): boolean =>
  !/^(?:a|span|strong|em|del|ins|code|kbd|sub|sup|br|img)$/.test(name);

/** HTML lets some end tags be left out: the start of the next block ends the open one. */
function isEndedBy(open: string, next: string): boolean {
  if (open === "p") return true;
  if (open === "th" || open === "td") return /^t[rhd]$/.test(next);
  if (open === "dt" || open === "dd") return /^d[td]$/.test(next);
  return open === "li" || open === "tr" ? open === next : isHeading(open) && isHeading(next);
}

/** Names headings as GitHub does: two called "Install" get `install` and `install-1`. */
function makeHeadingIds(): (headingHtml: string) => string {
  const repeats = new Map<string, number>();
  return (headingHtml) => {
    const slug = withoutTags(headingHtml)
      .replace(/&#10;/g, " ")
      .trim()
      .replace(unicodePattern("&#?\\w+;|[^\\p{L}\\p{M}\\p{N} _-]"), "")
      .toLowerCase()
      .replaceAll(" ", "-");
    let id = slug;
    while (repeats.has(id)) {
      const count = (repeats.get(slug) ?? 0) + 1;
      repeats.set(slug, count);
      id = `${slug}-${count}`;
    }
    repeats.set(id, 0);
    return ID_PREFIX + id;
  };
}

/**
 * The last step of rendering. A README's own tags may be unclosed, stray or overlapping, so this
 * step makes whole elements of them. It also removes a link within a link, and gives each heading
 * its id. Every tag in `html` was written by the renderer, and all text in it is escaped.
 */
export function repairNesting(html: string): string {
  const output: Array<string> = [];
  const open: Array<{ name: string; outputIndex: number; isLeftOut: boolean }> = [];
  const headingId = makeHeadingIds();

  /** Closes the open element at this depth, and all those inside it. */
  function closeFrom(depth: number) {
    for (const { name, outputIndex, isLeftOut } of open.splice(depth).reverse()) {
      if (isHeading(name)) {
        output[outputIndex] = `<${name} id="${headingId(output.slice(outputIndex).join(""))}">`;
      }
      if (!isLeftOut) output.push(`</${name}>`);
    }
  }

  function start(name: string, tag: string) {
    while (isBlock(name)) {
      const depth = open.findLastIndex((element) => isBlock(element.name));
      if (!isEndedBy(open[depth]?.name ?? "", name)) break;
      closeFrom(depth);
    }
    if (isVoid(name)) return void output.push(tag);
    if (open.length === MOST_OPEN_ELEMENTS) return;
    const isLeftOut = name === "a" && open.some((element) => element.name === "a");
    open.push({ name, outputIndex: output.length, isLeftOut });
    if (!isLeftOut) output.push(tag);
  }

  for (const [token, slash, name] of html.matchAll(/<(\/?)(\w+)[^>]*>|[^<]+/g)) {
    if (name === undefined) output.push(token);
    else if (!slash) start(name, token);
    else {
      const depth = open.findLastIndex((element) => element.name === name);
      if (depth >= 0) closeFrom(depth);
    }
  }
  closeFrom(0);
  return output.join("");
}
