import { escapeHtml } from "../html.ts";
import { ID_PREFIX, renderInlines, unicode, withoutTags } from "./inlines.ts";

/** Deeper lists and quotes stay text. */
const DEEPEST_NESTING = 10;
/** A long address used often would multiply the page. It may add the text's length, and this. */
const SPARE_ADDRESS_CHARACTERS = 10_000;

// Patterns stand inside functions, so that nothing is set up until a README is drawn.
const fence = (line: string) => /^( {0,3})(`{3,}(?=[^`]*$)|~{3,})/.exec(line);
const heading = (line: string) => /^ {0,3}#{1,6}(?:\s|$)/.exec(line);
const underline = (line: string) => /^ {0,3}(?:(=+)|-+) *$/.exec(line);
const rule = (line: string) => /^ {0,3}([-*_])(?: *\1){2,} *$/.exec(line);
const quote = (line: string) => /^ {0,3}> ?/.exec(line);
const item = (line: string) =>
  rule(line) ? null : /^ {0,3}(?:[-+*]|(\d{1,9})[.)])(?: {1,4}(?! )|\s|$)/.exec(line);
const definition = (line: string) =>
  /^ {0,3}\[([^[\]]+)\]: *(<[^<>]*>|\S+)(?: +["'(]| *$)/.exec(line);

const isBlank = (line: string): boolean => line.trim() === "";
const indentOf = (line: string): number =>
  line.replace(/\S.*/s, "").replaceAll("\t", "    ").length;
const isIndented = (line: string, columns: number): boolean =>
  isBlank(line) || indentOf(line) >= columns;
const normalLabel = (label: string): string => label.trim().replace(/\s+/g, " ").toLowerCase();

/** Tabs past the indent are kept, since a Makefile needs them. */
function outdent(line: string, columns: number): string {
  let at = 0;
  while (columns > 0 && /\s/.test(line[at] ?? "")) columns -= line[at++] === "\t" ? 4 : 1;
  return line.slice(at);
}

/** A line that starts with "1. " ends a paragraph, but not one with "2026. ". */
const isRunningText = (line: string): boolean =>
  !/^\s*$|^ {0,3}(?:[-+*]|1[.)])\s+\S/.test(line) &&
  ![fence, heading, rule, quote].some((starts) => starts(line));

const cellsOf = (line: string): Array<string> =>
  line
    .trim()
    .replace(/^\||(?<!\\)\|$/g, "")
    .split(/(?<!\\)\|/)
    .map((cell) => cell.trim().replaceAll("\\|", "|"));

const startsTable = (line: string, next: string): boolean =>
  next.includes("|") &&
  cellsOf(next).every((cell) => /^:?-+:?$/.test(cell)) &&
  cellsOf(next).length === cellsOf(line).length;

const codeBlock = (text: string): string => `<pre>${escapeHtml(text)}</pre>`;

/**
 * The common part of GitHub's Markdown, in time and space linear in the text. Raw HTML stays text.
 * No library fits in the Worker: the smallest that is sound weighs over 15 KB gzipped.
 */
export function renderMarkdown(markdown: string): string {
  // Text is rendered last, since a link's address may be defined below it.
  const pieces: Array<string | (() => string)> = [];
  const addresses = new Map<string, string>();
  let addressBudget = markdown.length + SPARE_ADDRESS_CHARACTERS;

  function references(label: string): string | undefined {
    const address = addresses.get(normalLabel(label));
    addressBudget -= address?.length ?? 0;
    return addressBudget < 0 ? undefined : address;
  }

  const addText = (tag: string, text: string, attributes = "") =>
    pieces.push(() => `<${tag}${attributes}>${renderInlines(text.trim(), references)}</${tag}>`);

  // One level down, since the page has the `<h1>`.
  const addHeading = (level: number, text: string) =>
    pieces.push(() => {
      const tag = `h${Math.min(6, level + 1)}`;
      const html = renderInlines(text.trim(), references);
      const words = withoutTags(html).replace(unicode("&#?\\w+;|[^\\p{L}\\p{N} _-]"), "");
      return `<${tag} id="${ID_PREFIX}${words.toLowerCase().replaceAll(" ", "-")}">${html}</${tag}>`;
    });

  function addTable([head = "", ruler = "", ...rows]: ReadonlyArray<string>) {
    const alignments = cellsOf(ruler).map((cell) =>
      cell.endsWith(":") ? ` align="${cell[0] === ":" ? "center" : "right"}"` : "",
    );
    pieces.push('<table tabindex="0">');
    [head, ...rows].forEach((row, index) => {
      pieces.push("<tr>");
      cellsOf(row).forEach((cell, column) =>
        addText(index ? "td" : "th", cell, alignments[column]),
      );
      pieces.push("</tr>");
    });
    pieces.push("</table>");
  }

  function addBlocks(lines: ReadonlyArray<string>, depth: number) {
    let at = 0;
    const lineAt = (index: number) => lines[index] ?? "";
    /** Takes the current line, and those after it for as long as they belong. */
    function take(belongs: (line: string, previous: string) => boolean): Array<string> {
      const start = at++;
      while (at < lines.length && belongs(lineAt(at), lineAt(at - 1))) at++;
      return lines.slice(start, at);
    }
    const isLazy = (line: string, previous: string) =>
      !isBlank(previous) && isRunningText(line) && !item(line);

    function addList(start: string | undefined) {
      pieces.push(start ? `<ol start="${start}">` : "<ul>");
      for (let marker; (marker = item(lineAt(at))) && !marker[1] === !start;) {
        const width = marker[0].length;
        const [first = "", ...rest] = take(
          (line, previous) => isIndented(line, width) || isLazy(line, previous),
        );
        const text = first
          .slice(width)
          .replace(/^\[ \] /, "☐ ")
          .replace(/^\[x\] /i, "☑ ");
        pieces.push("<li>");
        addBlocks([text, ...rest.map((line) => outdent(line, width))], depth + 1);
        pieces.push("</li>");
      }
      pieces.push(start ? "</ol>" : "</ul>");
    }

    while (at < lines.length) {
      const line = lineAt(at);
      const mayNest = depth < DEEPEST_NESTING;
      let found;
      if (isBlank(line)) {
        at++;
      } else if (isIndented(line, 4)) {
        const code = take((each) => isIndented(each, 4));
        pieces.push(
          codeBlock(
            code
              .map((each) => outdent(each, 4))
              .join("\n")
              .trimEnd(),
          ),
        );
      } else if ((found = fence(line))) {
        const [, indent = "", marks = ""] = found;
        const code = take(
          (each) => !(each.trimStart().startsWith(marks) && /^ {0,3}[`~]+\s*$/.test(each)),
        );
        pieces.push(
          codeBlock(
            code
              .slice(1)
              .map((each) => outdent(each, indent.length))
              .join("\n"),
          ),
        );
        at++;
      } else if ((found = heading(line))) {
        addHeading(found[0].trim().length, line.slice(found[0].length).replace(/ #+ *$/, ""));
        at++;
      } else if (rule(line)) {
        pieces.push("<hr>");
        at++;
      } else if (mayNest && quote(line)) {
        const quoted = take((each, previous) => !!quote(each) || isLazy(each, previous));
        pieces.push("<blockquote>");
        addBlocks(
          quoted.map((each) => each.slice(quote(each)?.[0].length)),
          depth + 1,
        );
        pieces.push("</blockquote>");
      } else if (mayNest && (found = item(line))) {
        addList(found[1]);
      } else if ((found = definition(line))) {
        const [, label = "", address = ""] = found;
        if (!addresses.has(normalLabel(label))) addresses.set(normalLabel(label), address);
        at++;
      } else if (startsTable(line, lineAt(at + 1))) {
        const ruler = at + 1;
        addTable(take((each) => at === ruler || isRunningText(each)));
      } else {
        const text = take(
          (each) => isRunningText(each) && !underline(each) && !startsTable(each, lineAt(at + 1)),
        ).join("\n");
        if ((found = underline(lineAt(at)))) {
          addHeading(found[1] ? 1 : 2, text);
          at++;
        } else addText("p", text);
      }
    }
  }

  // A definition may have its address on the next line.
  addBlocks(markdown.replace(/^(\[[^[\]\n]+\]:)\n +/gm, "$1 ").split("\n"), 0);
  return pieces.map((piece) => (typeof piece === "string" ? piece : piece())).join("");
}
