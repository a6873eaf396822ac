// How numbers and lists are written in messages.

/** With commas. `toLocaleString` would spend 20 ms on loading its tables. */
export const grouped = (count: number): string => String(count).replace(/\B(?=(?:\d{3})+$)/g, ",");

export const counted = (count: number, noun: string): string =>
  `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

const MOST_LISTED = 20;

/** The first few, indented, one to a line. */
export function listed(lines: ReadonlyArray<string>): string {
  const more = lines.length - MOST_LISTED;
  const rest = more > 0 ? [`and ${grouped(more)} more`] : [];
  return [...lines.slice(0, MOST_LISTED), ...rest].map((line) => `  ${line}`).join("\n");
}
