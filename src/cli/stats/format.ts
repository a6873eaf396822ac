// A report as a table or as CSV. Visitors choose the missing paths, so every cell is untrusted text.
import { grouped, oneLine } from "../terminal.ts";
import type { Report } from "./query.ts";

const BAR_WIDTH = 20;
/** A longer cell sticks out, so that one long path does not widen every line. */
const PADDED_WIDTH = 60;

export function asTable({ columns, rows }: Report, withBars: boolean): string {
  const countName = columns.at(-1) ?? "";
  const names = columns.slice(0, -1);
  const counts = rows.map((row) => Number(row[countName]));
  const most = counts.reduce((a, b) => Math.max(a, b), 1);
  const total = counts.reduce((a, b) => a + b, 0);
  const countWidth = Math.max(countName.length, grouped(total).length);
  const cells = rows.map((row) => names.map((name) => oneLine(String(row[name])) || "-"));
  const widths = names.map((name, index) =>
    cells.reduce(
      (width, row) => Math.min(PADDED_WIDTH, Math.max(width, row[index]?.length ?? 0)),
      name.length,
    ),
  );
  const line = (count: string, bar: number, texts: ReadonlyArray<string>): string =>
    [
      count.padStart(countWidth),
      ...(withBars ? ["█".repeat(bar).padEnd(BAR_WIDTH)] : []),
      ...texts.map((text, index) => text.padEnd(widths[index] ?? 0)),
    ]
      .join("  ")
      .trimEnd();
  return [
    line(countName, 0, names),
    ...counts.map((count, index) =>
      line(grouped(count), Math.ceil((count / most) * BAR_WIDTH), cells[index] ?? []),
    ),
    line(grouped(total), 0, ["in all"]),
  ].join("\n");
}

/**
 * A spreadsheet runs a cell that starts with one of `=+-@`. Where lists are written with `;`, it may
 * also start a cell after one of those, whatever the quotes say.
 */
const formulaStart = /(^|;)(?=[\s"]*[=+\-@])/g;

function csvCell(value: unknown): string {
  if (typeof value === "number") return String(value);
  return `"${oneLine(String(value)).replace(formulaStart, "$1'").replaceAll('"', '""')}"`;
}

export const asCsv = ({ columns, rows }: Report): string =>
  [columns, ...rows.map((row) => columns.map((name) => csvCell(row[name])))]
    .map((cells) => cells.join())
    .join("\n");

/** In ASCII, since JSON leaves alone some characters that a terminal would obey. */
export const asJson = (since: string, { rows, isCutShort }: Report): string =>
  JSON.stringify({ since, isCutShort, rows }, null, 2).replace(
    /[^\n -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
