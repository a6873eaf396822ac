import { oneLine } from "../support/wording.ts";

export { counted, grouped, listed, oneLine } from "../support/wording.ts";

/** Escapes whatever a terminal would obey, except line breaks. A file's name needs `oneLine` too. */
export const printable = (text: string): string => text.split("\n").map(oneLine).join("\n");

/** When the reader of the output has gone, as `head` does, the command still finishes its work. */
export function ignoreClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE") throw error;
    });
  }
}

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
    process.stderr.write(isTTY ? CLEAR_LINE + oneLine(text) : `${oneLine(text)}\n`);
  };
}

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}
