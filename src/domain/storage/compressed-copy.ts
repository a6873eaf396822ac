// How a compressed copy is named: `a.js.br` and `a.js.gz` are the copies of `a.js`.
import type { Encoding } from "../http/negotiation.ts";

export const ALL_ENCODINGS: ReadonlyArray<Encoding> = ["br", "gzip"];

export const copySuffix: Readonly<Record<Encoding, string>> = { br: ".br", gzip: ".gz" };

/** Whether the path ends as a compressed copy in one of these encodings does. */
export const hasCopySuffix = (path: string, encodings = ALL_ENCODINGS): boolean =>
  encodings.some((encoding) => path.endsWith(copySuffix[encoding]));

/** The path of the file that a compressed copy stands for. ".gz" and ".br" are equally long. */
export const originalOf = (copyPath: string): string => copyPath.slice(0, -copySuffix.br.length);

/** `x` for `x.gz` or `x.br`, and undefined for any other path. */
export const withoutCopySuffix = (path: string): string | undefined =>
  hasCopySuffix(path) ? originalOf(path) : undefined;
