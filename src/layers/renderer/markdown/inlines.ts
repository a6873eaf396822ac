import { escapeHtml } from "../html.ts";
import { HTML_TAG, rewriteTag } from "./html-tags.ts";
import { escapeKeepingReferences, image, isSafeUrl, linkStart } from "./links.ts";

/** What the rest of the README defines. Each gives `undefined` for a label that is not defined. */
export interface Definitions {
  /** The address of `[label]`. */
  readonly linkAddress: (label: string) => string | undefined;
  /** The HTML of `[^label]`. */
  readonly footnoteMark: (label: string) => string | undefined;
}

/** Older unmatched `*`, `_`, `~` and `[` stay text. The limit keeps the time linear. */
const MOST_OPEN_DELIMITERS = 32;
/** In a link's address. */
const MOST_NESTED_PARENTHESES = 5;

/** A literal with `\p{…}` would be checked against Unicode's tables as the Worker starts. */
export const unicodePattern = (source: string): RegExp => new RegExp(source, "gu");

export const withoutTags = (html: string): string => html.replace(/<[^>]*>/g, "");

const textWithParentheses = (depth: number): string =>
  String.raw`(?:\\\S|[^\s()\\]${depth > 0 ? String.raw`|\(${textWithParentheses(depth - 1)}\)` : ""})*`;

/** Sources for patterns, shared with link definitions. */
export const LINK_ADDRESS = String.raw`<[^<>\n]*>|${textWithParentheses(MOST_NESTED_PARENTHESES)}`;
export const LINK_TITLE = String.raw`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\((?:\\.|[^()\\])*\)`;

const HTML_TOKENS = ["<!--", "<[!?][a-z][^<>]*>", HTML_TAG];
/** In a block of HTML a malformed tag counts as well, as it does for a browser. */
const HTML_BLOCK_TOKEN = [...HTML_TOKENS, String.raw`<\/?[a-z][^<>]*>`].join("|");
const MARKDOWN_TOKEN = [
  String.raw`\\[!-/:-@[-\x60{-~\n]| {2}\n`, // An escaped character, or a line break
  String.raw`\x60+|\*+|_+|~+`, // Code and emphasis
  String.raw`\[\^[^\s[\]]+\](?!\()|!?\[|\]`, // Footnotes, links and images
  ...HTML_TOKENS,
  String.raw`<[\w.+-]+[:@][^\s<>]+>`, // An address in angle brackets
  // A bare address, without the punctuation that follows it
  String.raw`(?:\bhttps?:\/\/|(?<![^\s(*_~])www\.(?=\w))[^\s<>\]"\x60]*(?:\)(?<=\([\w%,-]*\))|[^\s<>\]"\x60.,:;!?')*_~])`,
].join("|");

/** Finds a text's tokens in order, and passes over comments, scripts and style sheets. */
class Scanner {
  readonly text: string;
  position = 0;
  /** Searching again for an end that is missing would take quadratic time. */
  readonly #missingEnds = new Set<string>();

  constructor(text: string) {
    this.text = text;
  }

  /** Matches a global or sticky pattern from the current position, without moving on. */
  peek(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    return pattern.exec(this.text);
  }

  /** Moves to just after the next `end`, and says whether there is one. */
  #skipPast(end: string): boolean {
    const found = this.#missingEnds.has(end) ? null : this.peek(new RegExp(end, "gi"));
    if (found) this.position = found.index + found[0].length;
    else this.#missingEnds.add(end);
    return found !== null;
  }

  /** Renders the tag, or the start of a comment, that was just read. */
  renderHtmlToken(token: string): string {
    if (token === "<!--") return this.#skipPast("(?<=--)>") ? "" : escapeHtml(token);
    const hiddenElement = /^<(script|style)[\s>]/i.exec(token)?.[1];
    if (hiddenElement) this.#skipPast(`</${hiddenElement}\\s*>`);
    return rewriteTag(token);
  }

  /** Adds the whole text to `output`: tokens as `render` gives them, and all else escaped. */
  renderInto(output: Array<string>, tokens: RegExp, render: (token: string) => string): string {
    for (let found; (found = this.peek(tokens));) {
      output.push(escapeKeepingReferences(this.text.slice(this.position, found.index)));
      this.position = found.index + found[0].length;
      output.push(render(found[0]));
    }
    return output.join("") + escapeKeepingReferences(this.text.slice(this.position));
  }
}

/** A block of HTML, in which Markdown's marks mean nothing. */
export function renderHtmlBlock(text: string): string {
  const scanner = new Scanner(text);
  const tokens = new RegExp(HTML_BLOCK_TOKEN, "gi");
  return scanner.renderInto([], tokens, (token) => scanner.renderHtmlToken(token));
}

/** A run such as "**" or "![" that waits for its closing half. */
interface OpenDelimiter {
  /** The characters that are not matched yet. */
  unmatched: string;
  /** The start tags that the matched characters have become. */
  startTags: string;
  readonly outputIndex: number;
  readonly textEnd: number;
  readonly canAlsoClose: boolean;
}

/** 0 for white space, 1 for punctuation, 2 for part of a word. */
const characterRank = (character = " "): number =>
  /\s/.test(character) ? 0 : unicodePattern("[\\p{P}\\p{S}]").test(character) ? 1 : 2;

const unescapeAddress = (address: string): string =>
  address
    .replace(/^<(.*)>$/, "$1")
    .replace(/\\([!-/:-@[-`{-~])/g, (_, character) => (character === "&" ? "&amp;" : character));

/** Makes the function that renders the text of a README's paragraphs, headings and cells. */
export function makeInlineRenderer(definitions: Definitions): (text: string) => string {
  const tokens = new RegExp(MARKDOWN_TOKEN, "gi");
  const inlineAddress = new RegExp(
    String.raw`\(\s{0,9}(${LINK_ADDRESS})(?:\s{1,9}(?:${LINK_TITLE}))?\s{0,9}\)`,
    "y",
  );
  return (text) =>
    text.search(tokens) < 0
      ? escapeKeepingReferences(text)
      : renderInlines(text, definitions, tokens, inlineAddress);
}

function renderInlines(
  text: string,
  definitions: Definitions,
  tokens: RegExp,
  inlineAddress: RegExp,
): string {
  const scanner = new Scanner(text);
  const output: Array<string> = [];
  let open: Array<OpenDelimiter> = [];
  const lastBackticks = new Map(Array.from(text.matchAll(/`+/g), (run) => [run[0], run.index]));

  function openDelimiter(run: string, canAlsoClose = false): string {
    const [outputIndex, textEnd] = [output.length, scanner.position];
    open.push({ unmatched: run, startTags: "", outputIndex, textEnd, canAlsoClose });
    if (open.length > MOST_OPEN_DELIMITERS) open.shift();
    return run;
  }

  function code(backticks: string): string {
    const start = scanner.position;
    if ((lastBackticks.get(backticks) ?? 0) < start) return backticks;
    const runs = /`+/g;
    for (let run; run?.[0] !== backticks; scanner.position = runs.lastIndex) {
      run = scanner.peek(runs);
    }
    const content = text.slice(start, scanner.position - backticks.length).replaceAll("\n", " ");
    return `<code>${escapeHtml(content.replace(/^ (.+) $/, "$1"))}</code>`;
  }

  /** CommonMark's rules, by which `my_app_1.deb` and `2 * 3` stay as they are. */
  function emphasis(run: string): string {
    const before = characterRank(text[scanner.position - run.length - 1]);
    const after = characterRank(text[scanner.position]);
    const isStrike = run[0] === "~";
    const isWithinWord = before === 2 && after === 2;
    if (run.length > (isStrike ? 2 : 4) || (run[0] === "_" && isWithinWord)) return run;
    const canOpen = after > 0 && after >= before;
    const canClose = before > 0 && before >= after;
    const isOpener = ({ unmatched, canAlsoClose }: OpenDelimiter) => {
      if (isStrike) return unmatched === run;
      const breaksRuleOfThree = run.length % 3 > 0 && (unmatched.length + run.length) % 3 === 0;
      return unmatched[0] === run[0] && !((canOpen || canAlsoClose) && breaksRuleOfThree);
    };

    while (canClose && run !== "") {
      const index = open.findLastIndex(isOpener);
      const opener = open[index];
      if (opener === undefined) break;
      const matched = Math.min(2, run.length, opener.unmatched.length);
      const element = isStrike ? "del" : matched === 2 ? "strong" : "em";
      run = run.slice(matched);
      opener.unmatched = opener.unmatched.slice(matched);
      opener.startTags = `<${element}>${opener.startTags}`;
      output[opener.outputIndex] = opener.unmatched + opener.startTags;
      output.push(`</${element}>`);
      open.length = opener.unmatched === "" ? index : index + 1;
    }
    return canOpen && run !== "" ? openDelimiter(run, canClose) : run;
  }

  function closeBracket(): string {
    const index = open.findLastIndex(({ unmatched }) => unmatched.endsWith("["));
    const [opener] = index < 0 ? [] : open.splice(index, 1);
    if (opener === undefined) return "]";
    // After `[text]` comes `(address)`, or `[label]`, or nothing: then the text is the label.
    const inline = scanner.peek(inlineAddress);
    const suffix = inline ?? scanner.peek(/\[([^[\]]*)\]/y);
    const address = inline
      ? inline[1]
      : definitions.linkAddress(suffix?.[1] || text.slice(opener.textEnd, scanner.position - 1));
    if (address === undefined) return "]";
    const url = unescapeAddress(address);
    if (!isSafeUrl(url)) return "]";

    scanner.position += suffix?.[0].length ?? 0;
    open.length = index;
    const content = output.splice(opener.outputIndex).slice(1).join("");
    if (opener.unmatched === "![") return image(url, withoutTags(content));
    // A link cannot hold another, so the brackets around this one stay text.
    open = open.filter(({ unmatched }) => unmatched !== "[");
    return `${linkStart(url)}${content || escapeHtml(url)}</a>`;
  }

  function autolink(token: string): string {
    const shown = token.replace(/^<|>$/g, "");
    const scheme = /^www\./i.test(token) ? "http://" : shown.includes(":") ? "" : "mailto:";
    return isSafeUrl(scheme + shown)
      ? `${linkStart(scheme + shown)}${escapeKeepingReferences(shown)}</a>`
      : escapeHtml(token);
  }

  return scanner.renderInto(output, tokens, (token) => {
    if (token.endsWith("\n")) return "<br>";
    if (token[0] === "\\") return escapeHtml(token.slice(1));
    if (token[0] === "`") return code(token);
    if (/^[*_~]/.test(token)) return emphasis(token);
    if (token === "[" || token === "![") return openDelimiter(token);
    if (token === "]") return closeBracket();
    if (token[0] === "[") return definitions.footnoteMark(token.slice(2, -1)) ?? escapeHtml(token);
    return /^<(?![\w.+-]+[:@])/.test(token) ? scanner.renderHtmlToken(token) : autolink(token);
  });
}
