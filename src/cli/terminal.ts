/** File names and logged keys may hold control characters, which a terminal would obey. */
export const printable = (text: string): string =>
  text.replace(
    /[\x00-\x09\x0b-\x1f\x7f-\x9f]/g,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );

const CLEAR_LINE = "\r\x1b[K";

/** A command's result, on stdout. */
export const print = (text: string): void => console.log(printable(text));

/** Anything else, on stderr, in place of a progress line if there is one. */
export const report = (text: string): void =>
  console.error((process.stderr.isTTY ? CLEAR_LINE : "") + printable(text));

/** Gives a function that shows progress: on one line in a terminal, and now and then in a log. */
export function progressLine(): (text: string) => void {
  const { isTTY } = process.stderr;
  let shownAt = Date.now();
  return (text) => {
    if (Date.now() - shownAt < (isTTY ? 100 : 2000)) return;
    shownAt = Date.now();
    process.stderr.write(isTTY ? CLEAR_LINE + text : `${text}\n`);
  };
}

/** With commas. `toLocaleString` would spend 20 ms on loading its tables. */
export const grouped = (count: number): string => String(count).replace(/\B(?=(?:\d{3})+$)/g, ",");

export const counted = (count: number, noun: string): string =>
  `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}

const MOST_LISTED = 20;

/** The first few, indented, one to a line. */
export function listed(lines: ReadonlyArray<string>): string {
  const more = lines.length - MOST_LISTED;
  const rest = more > 0 ? [`and ${grouped(more)} more`] : [];
  return [...lines.slice(0, MOST_LISTED), ...rest].map((line) => `  ${line}`).join("\n");
}
