// What a line of Markdown starts. The patterns stand inside functions, so that none is compiled
// until a README is rendered.
import { HTML_TAG } from "./html-tags.ts";
import { LINK_ADDRESS, LINK_TITLE } from "./inlines.ts";

type Match = RegExpExecArray | null;

export const codeFence = (line: string): Match => /^( {0,3})(`{3,}(?=[^`]*$)|~{3,})/.exec(line);
export const headingMarker = (line: string): Match => /^ {0,3}#{1,6}(?:\s|$)/.exec(line);
export const headingUnderline = (line: string): Match => /^ {0,3}(?:(=+)|-+) *$/.exec(line);
export const horizontalRule = (line: string): Match => /^ {0,3}([-*_])(?: *\1){2,} *$/.exec(line);
export const quoteMarker = (line: string): Match => /^ {0,3}> ?/.exec(line);
export const alertMarker = (line: string): Match =>
  /^\s*\[!(note|tip|important|warning|caution)\]\s*$/i.exec(line);
export const listMarker = (line: string): Match =>
  horizontalRule(line) ? null : /^ {0,3}(?:[-+*]|(\d{1,9})[.)])(?: {1,4}(?! )|\s|$)/.exec(line);
export const footnoteLabel = (line: string): Match => /^ {0,3}\[\^([^\s[\]]+)\]:\s*/.exec(line);

/** `[label]: address "title"` at the start of these lines. Each part may have a line of its own. */
export const linkDefinition = (lines: ReadonlyArray<string>): Match =>
  /^ {0,3}\[/.test(lines[0] ?? "")
    ? new RegExp(
        String.raw`^ *\[([^[\]]+)\]:[ \t]*(?:\n[ \t]*)?(?=\S)(${LINK_ADDRESS})(?:(?:[ \t]+|[ \t]*\n[ \t]*)(?:${LINK_TITLE}))?[ \t]*(?=\n|$)`,
      ).exec(lines.join("\n"))
    : null;

/** A comment, or a tag of a block element. Such a line ends a paragraph. */
export const startsHtmlBlock = (line: string): boolean =>
  /^ {0,3}<(?:!--|\/?(?:article|aside|blockquote|center|d[dlt]|details|div|figcaption|figure|footer|h[1-6r]|header|iframe|li|nav|[ou]l|p|pre|script|section|style|summary|table|tbody|tfoot|thead|t[dhr])(?:[\s>]|\/>|$))/i.test(
    line,
  );

/** Any other tag starts a block of HTML only if it is alone on its line, outside a paragraph. */
export const isLoneTag = (line: string): boolean =>
  /^ {0,3}</.test(line) && new RegExp(`^ *${HTML_TAG}\\s*$`, "i").test(line);

export const isBlank = (line: string): boolean => line.trim() === "";

export const isIndented = (line: string, columns: number): boolean =>
  isBlank(line) || line.replace(/\S.*/s, "").replaceAll("\t", "    ").length >= columns;

/** Tabs past the indent are kept, since a Makefile needs them. */
export function outdent(line: string, columns: number): string {
  let start = 0;
  while (columns > 0 && /\s/.test(line[start] ?? "")) columns -= line[start++] === "\t" ? 4 : 1;
  return line.slice(start);
}

const PARAGRAPH_ENDERS = [
  codeFence,
  headingMarker,
  horizontalRule,
  quoteMarker,
  footnoteLabel,
  startsHtmlBlock,
];

/** A line that starts with "1. " ends a paragraph, but not one that starts with "2026. ". */
export const continuesParagraph = (line: string): boolean =>
  !/^\s*$|^ {0,3}(?:[-+*]|1[.)])\s+\S/.test(line) && !PARAGRAPH_ENDERS.some((ends) => ends(line));

/** A paragraph in a quote or a list item may go on in a line that lacks the `>` or the indent. */
export const isLazyContinuation = (line: string, previous: string): boolean =>
  continuesParagraph(line) &&
  !listMarker(line) &&
  continuesParagraph(previous.replace(/^(?:[\s>]|[-+*] |\d{1,9}[.)] )*/, ""));

export const tableCells = (line: string): Array<string> =>
  line
    .trim()
    .replace(/^\||(?<!\\)\|$/g, "")
    .split(/(?<!\\)\|/)
    .map((cell) => cell.trim().replaceAll("\\|", "|"));

export const startsTable = (line: string, next: string): boolean =>
  next.includes("|") &&
  tableCells(next).every((cell) => /^:?-+:?$/.test(cell)) &&
  tableCells(next).length === tableCells(line).length;
