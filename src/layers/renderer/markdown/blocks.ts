import { escapeHtml } from "../html.ts";
import { headingElement, PRE_START, TABLE_START } from "./html-tags.ts";
import { renderHtmlBlock } from "./inlines.ts";
import * as Line from "./lines.ts";

/** Deeper lists, quotes and footnotes stay text. */
const DEEPEST_NESTING = 10;
/** A line each for the label and the address, and two for the title. */
const MOST_DEFINITION_LINES = 4;

/** Finished HTML, or text that is rendered later, since its links may be defined further down. */
export type Fragment = string | { readonly inlineText: string };

/** Receives the definitions, which show nothing at the place where they are written. */
export interface DefinitionCollector {
  readonly addLink: (label: string, address: string) => void;
  readonly addFootnote: (label: string, content: ReadonlyArray<Fragment>) => void;
}

const textElement = (name: string, text: string, attributes = ""): Array<Fragment> => [
  `<${name}${attributes}>`,
  { inlineText: text.trim() },
  `</${name}>`,
];

const codeBlock = (code: string): string => `${PRE_START}${escapeHtml(code)}</pre>`;

const outdentAll = (lines: ReadonlyArray<string>, columns: number): Array<string> =>
  lines.map((line) => Line.outdent(line, columns));

function table([head = "", delimiterRow = "", ...rows]: ReadonlyArray<string>): Array<Fragment> {
  const alignments = Line.tableCells(delimiterRow).map((cell) =>
    cell.endsWith(":") ? ` align="${cell[0] === ":" ? "center" : "right"}"` : "",
  );
  const tableRow = (row: string, index: number) => [
    "<tr>",
    ...Line.tableCells(row).flatMap((cell, column) =>
      textElement(index === 0 ? "th" : "td", cell, alignments[column]),
    ),
    "</tr>",
  ];
  return [TABLE_START, ...[head, ...rows].flatMap(tableRow), "</table>"];
}

/** Splits lines into paragraphs, headings, lists and the like. */
export function parseBlocks(
  lines: ReadonlyArray<string>,
  definitions: DefinitionCollector,
  depth = 0,
): Array<Fragment> {
  let position = 0;
  const lineAt = (index: number) => lines[index] ?? "";
  const parseNested = (nested: ReadonlyArray<string>) =>
    parseBlocks(nested, definitions, depth + 1);

  /** Takes the current line, and the following ones for as long as they belong to its block. */
  function takeLines(belongs: (line: string, previous: string) => boolean): Array<string> {
    const start = position++;
    while (position < lines.length && belongs(lineAt(position), lineAt(position - 1))) position++;
    return lines.slice(start, position);
  }

  /** Takes a list item or a footnote, and gives its lines without the marker and the indent. */
  function takeItem(marker: string, indent: number): Array<string> {
    const [first = "", ...rest] = takeLines(
      (line, previous) => Line.isIndented(line, indent) || Line.isLazyContinuation(line, previous),
    );
    return [first.slice(marker.length), ...outdentAll(rest, indent)];
  }

  function fencedCode(indent: string, fence: string): Array<Fragment> {
    const isClosingFence = (line: string) =>
      line.trimStart().startsWith(fence) && /^ {0,3}[`~]+\s*$/.test(line);
    const code = takeLines((line) => !isClosingFence(line)).slice(1);
    position++;
    return [codeBlock(outdentAll(code, indent.length).join("\n"))];
  }

  function quote(): Array<Fragment> {
    const quoted = takeLines(
      (line, previous) => !!Line.quoteMarker(line) || Line.isLazyContinuation(line, previous),
    ).map((line) => line.slice(Line.quoteMarker(line)?.[0].length));
    const alert = Line.alertMarker(quoted[0] ?? "")?.[1]?.toLowerCase();
    if (alert === undefined) return ["<blockquote>", ...parseNested(quoted), "</blockquote>"];
    const title = alert.charAt(0).toUpperCase() + alert.slice(1);
    const start = `<blockquote class="alert ${alert}"><p>${title}</p>`;
    return [start, ...parseNested(quoted.slice(1)), "</blockquote>"];
  }

  function list(firstNumber: string | undefined): Array<Fragment> {
    const items: Array<Array<Fragment>> = [];
    for (let marker; (marker = Line.listMarker(lineAt(position))) && !marker[1] === !firstNumber;) {
      const [first = "", ...rest] = takeItem(marker[0], marker[0].length);
      const withCheckbox = first.replace(/^\[ \] /, "☐ ").replace(/^\[x\] /i, "☑ ");
      items.push(["<li>", ...parseNested([withCheckbox, ...rest]), "</li>"]);
    }
    return firstNumber
      ? [`<ol start="${firstNumber}">`, ...items.flat(), "</ol>"]
      : ["<ul>", ...items.flat(), "</ul>"];
  }

  /** A blank line ends a block of HTML, but not within a comment, script, style sheet or `<pre>`. */
  function htmlBlock(): Array<Fragment> {
    const isComment = /^ *<!--/.test(lineAt(position));
    let awaitedEnd: string | undefined;
    const html = takeLines((line, previous) => {
      const marks = previous.toLowerCase().match(/<!--|-->|<\/?(?:pre|script|style)(?![^\s>])/g);
      for (const mark of marks ?? []) {
        if (mark === awaitedEnd) awaitedEnd = undefined;
        else if (mark === "<!--") awaitedEnd ??= "-->";
        else if (/^<\w/.test(mark)) awaitedEnd ??= `</${mark.slice(1)}`;
      }
      return awaitedEnd !== undefined || !(isComment || Line.isBlank(line));
    });
    return [renderHtmlBlock(`${html.join("\n")}\n`)];
  }

  function paragraphOrHeading(): Array<Fragment> {
    const text = takeLines(
      (line) =>
        Line.continuesParagraph(line) &&
        !Line.headingUnderline(line) &&
        !Line.startsTable(line, lineAt(position + 1)),
    ).join("\n");
    const underline = Line.headingUnderline(lineAt(position));
    if (!underline) return textElement("p", text);
    position++;
    return textElement(headingElement(underline[1] ? 1 : 2), text);
  }

  function nextBlock(): Array<Fragment> {
    const line = lineAt(position);
    const mayNest = depth < DEEPEST_NESTING;
    let found;
    if (Line.isBlank(line)) {
      position++;
      return [];
    }
    if (Line.isIndented(line, 4)) {
      const code = takeLines((next) => Line.isIndented(next, 4));
      return [codeBlock(outdentAll(code, 4).join("\n").trimEnd())];
    }
    if ((found = Line.codeFence(line))) return fencedCode(found[1] ?? "", found[2] ?? "");
    if ((found = Line.headingMarker(line))) {
      position++;
      const text = line.slice(found[0].length).replace(/ #+ *$/, "");
      return textElement(headingElement(found[0].trim().length), text);
    }
    if (Line.horizontalRule(line)) {
      position++;
      return ["<hr>"];
    }
    if (Line.startsHtmlBlock(line) || Line.isLoneTag(line)) return htmlBlock();
    if (mayNest && Line.quoteMarker(line)) return quote();
    if (mayNest && (found = Line.listMarker(line))) return list(found[1]);
    if (mayNest && (found = Line.footnoteLabel(line))) {
      definitions.addFootnote(found[1] ?? "", parseNested(takeItem(found[0], 4)));
      return [];
    }
    if ((found = Line.linkDefinition(lines.slice(position, position + MOST_DEFINITION_LINES)))) {
      definitions.addLink(found[1] ?? "", found[2] ?? "");
      position += found[0].split("\n").length;
      return [];
    }
    if (Line.startsTable(line, lineAt(position + 1))) {
      const delimiterRow = position + 1;
      return table(takeLines((next) => position === delimiterRow || Line.continuesParagraph(next)));
    }
    return paragraphOrHeading();
  }

  const fragments: Array<Fragment> = [];
  while (position < lines.length) for (const fragment of nextBlock()) fragments.push(fragment);
  return fragments;
}
