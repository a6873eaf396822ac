import { escapeHtml } from "../html.ts";

/** The address that a label such as `[docs]` was given, if any. */
export type References = (label: string) => string | undefined;

/** Headings' ids start with this, so that none is one of the page's own. */
export const ID_PREFIX = "readme-";

/** Marks that wait for their other half. Keeping few keeps the time linear. */
const MOST_OPEN_MARKS = 32;

/** A literal with `\p{…}` would be checked against Unicode's tables as the Worker starts. */
export const unicode = (source: string): RegExp => new RegExp(source, "gu");

/** Browsers drop control characters and leading spaces, and read a backslash as a slash. */
const isOnThisSite = (url: string): boolean => !/^[^/?#]*:|^[/\\]{2}|^ |[\0-\x1f]/.test(url);
const isSafe = (url: string): boolean =>
  isOnThisSite(url) || /^(?:https?:|ftp:|mailto:|magnet:|\/\/)/i.test(url);

const link = (url: string, html: string): string =>
  `<a href="${escapeHtml(url.replace(/^#/, `#${ID_PREFIX}`))}">${html}</a>`;

export const withoutTags = (html: string): string => html.replace(/<[^>]*>/g, "");

interface OpenMark {
  /** What is left of it, such as "**" or "![". */
  mark: string;
  /** The tags that its used part has become. */
  tags: string;
  readonly piece: number;
  /** Where it ends in the text. */
  readonly end: number;
  readonly couldClose?: boolean;
}

/** Emphasis, code, links and images, in one pass. All else is text. */
export function renderInlines(text: string, references: References): string {
  const token =
    /\\[!-/:-@[-`{-~\n]| {2}\n|&#?\w{1,32};|`+|\*+|_+|~+|!?\[|\]|<[\w.+-]+[:@][^\s<>]+>|\bhttps?:\/\/[^\s<>\]"`]*(?:\)(?<=\(\w*\))|[^\s<>\]"`.,:;!?')*_~])/g;
  const addressAfterText =
    /\(\s{0,9}(<[^<>\n]*>|(?:[^\s()]|\([^\s()]*\))*)(?:\s{1,9}(?:"[^"]*"|'[^']*'))?\s{0,9}\)/y;
  const labelAfterText = /\[([^[\]]*)\]/y;
  if (text.search(token) < 0) return escapeHtml(text);
  const pieces: Array<string> = [];
  let open: Array<OpenMark> = [];
  let at = 0;
  const lastTicks = new Map(Array.from(text.matchAll(/`+/g), (run) => [run[0], run.index]));

  const matchHere = (pattern: RegExp) => ((pattern.lastIndex = at), pattern.exec(text));
  const isInLink = () => open.some(({ mark }) => mark === "[");

  function keepOpen(mark: string, couldClose = false): string {
    open.push({ mark, tags: "", piece: pieces.length, end: at, couldClose });
    if (open.length > MOST_OPEN_MARKS) open.shift();
    return mark;
  }

  function code(ticks: string): string {
    if ((lastTicks.get(ticks) ?? 0) < at) return ticks;
    const start = at;
    const runs = /`+/g;
    for (let run; run?.[0] !== ticks; at = runs.lastIndex) run = matchHere(runs);
    const content = text.slice(start, at - ticks.length).replaceAll("\n", " ");
    return `<code>${escapeHtml(content.replace(/^ (.+) $/, "$1"))}</code>`;
  }

  /** CommonMark's rules, by which `my_app_1.deb` and `2 * 3` stay as they are. */
  function emphasis(run: string): string {
    const rank = (char = " ") =>
      /\s/.test(char) ? 0 : unicode("[\\p{P}\\p{S}]").test(char) ? 1 : 2;
    const [before, after] = [rank(text[at - run.length - 1]), rank(text[at])];
    if (run[0] === "~" ? run !== "~~" : run[0] === "_" && before + after === 4) return run;
    if (run.length > 4) return run;
    const canOpen = after > 0 && after >= before;
    const canClose = before > 0 && before >= after;
    const pairsUp = ({ mark, couldClose }: OpenMark) =>
      mark[0] === run[0] &&
      !((canOpen || couldClose) && run.length % 3 > 0 && (mark.length + run.length) % 3 === 0);

    while (canClose && run !== "") {
      const index = open.findLastIndex(pairsUp);
      const opener = open[index];
      if (opener === undefined) break;
      const used = Math.min(2, run.length, opener.mark.length);
      const tag = run[0] === "~" ? "del" : used === 2 ? "strong" : "em";
      run = run.slice(used);
      opener.mark = opener.mark.slice(used);
      opener.tags = `<${tag}>${opener.tags}`;
      pieces[opener.piece] = opener.mark + opener.tags;
      pieces.push(`</${tag}>`);
      open.length = opener.mark === "" ? index : index + 1;
    }
    return canOpen && run !== "" ? keepOpen(run, canClose) : run;
  }

  function closeBracket(): string {
    const index = open.findLastIndex(({ mark }) => mark.endsWith("["));
    const [opener] = index < 0 ? [] : open.splice(index, 1);
    if (opener === undefined) return "]";
    const address = matchHere(addressAfterText);
    const tail = address ?? matchHere(labelAfterText);
    const url = (address ? address[1] : references(tail?.[1] || text.slice(opener.end, at - 1)))
      ?.replace(/^<(.*)>$/, "$1")
      .replace(/\\([!-/:-@[-`{-~])|(&)amp;/g, "$1$2");
    if (url === undefined || !isSafe(url)) return "]";

    at += tail?.[0].length ?? 0;
    open.length = index;
    const isImage = opener.mark === "![";
    const inside = pieces.splice(opener.piece).slice(1).join("");
    const html = isImage ? withoutTags(inside) : inside;
    if (isImage && isOnThisSite(url)) {
      return `<img src="${escapeHtml(url)}" alt="${html}" loading="lazy">`;
    }
    // An image from elsewhere is not loaded: it is its description, and a link if it is in none.
    if (isImage && isInLink()) return html;
    open = open.filter(({ mark }) => mark !== "[");
    return link(url, html || escapeHtml(url));
  }

  function render(found: string): string {
    if (found.endsWith("\n")) return "<br>";
    if (found[0] === "\\") return escapeHtml(found.slice(1));
    // A character reference can only ever be text.
    if (found[0] === "&") return found;
    if (found[0] === "`") return code(found);
    if (found === "]") return closeBracket();
    if (found === "[" || found === "![") return keepOpen(found);
    if (/^[*_~]/.test(found)) return emphasis(found);
    const shown = found.replace(/^<|>$/g, "");
    const url = shown.includes(":") ? shown : `mailto:${shown}`;
    return isSafe(url) && !isInLink() ? link(url, escapeHtml(shown)) : escapeHtml(found);
  }

  for (let found; (found = matchHere(token));) {
    pieces.push(escapeHtml(text.slice(at, found.index)));
    at = token.lastIndex;
    pieces.push(render(found[0]));
  }
  return pieces.join("") + escapeHtml(text.slice(at));
}
