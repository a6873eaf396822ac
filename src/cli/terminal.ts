export { counted, grouped, listed } from "../support/wording.ts";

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

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}
