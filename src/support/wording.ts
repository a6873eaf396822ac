// How numbers and lists are written in messages.

/** Writes 1234567 as "1,234,567". `toLocaleString` would spend 20 ms on loading its tables. */
export const grouped = (count: number): string => String(count).replace(/\B(?=(?:\d{3})+$)/g, ",");

export const counted = (count: number, noun: string): string =>
  `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Control characters, line and paragraph separators, and the marks that reorder text. */
const unprintable = /[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/**
 * Escapes a file's name for a message, so that the name cannot forge a line or look like another
 * name.
 */
export const oneLine = (text: string): string =>
  text.replace(unprintable, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length > 2 ? `\\u${hex.padStart(4, "0")}` : `\\x${hex.padStart(2, "0")}`;
  });

const MOST_LISTED = 20;

/** Lists the first few items, indented, one to a line. */
export function listed(lines: ReadonlyArray<string>): string {
  const more = lines.length - MOST_LISTED;
  const rest = more > 0 ? [`and ${grouped(more)} more`] : [];
  return [...lines.slice(0, MOST_LISTED), ...rest].map((line) => `  ${oneLine(line)}`).join("\n");
}
