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

/**
 * The files that `path` may be a compressed copy of, by its name in any letter case, as rules ignore
 * that. `x.gz.br` gives `x.gz` and `x`.
 */
export function originalsOf(path: string): Array<string> {
  const suffixes = /(?:\.(?:gz|br)){1,2}$/i.exec(path.slice(-6))?.[0] ?? "";
  if (suffixes === "") return [];
  return suffixes.length > 3
    ? [originalOf(path), originalOf(originalOf(path))]
    : [originalOf(path)];
}
