import type { Params } from "./pattern.ts";

/**
 * Plain text and captures in turn, starting and ending with text. A capture is `:name`, which
 * stops at a separator, or `*`, which takes anything or nothing and is named `splat`.
 */
export type Glob = ReadonlyArray<string>;

export const parseGlob = (text: string): Glob => text.split(/(\*|:[A-Za-z]\w*)/);

const nameOf = (capture: string): string => (capture === "*" ? "splat" : capture.slice(1));

export const globNames = (glob: Glob): Array<string> =>
  glob.filter((_, index) => index % 2 === 1).map(nameOf);

/** A text that the glob matches, with `splat` for its `*`. */
export const sampleOf = (glob: Glob, splat: string): string =>
  glob.map((part, index) => (index % 2 === 0 ? part : part === "*" ? splat : "any")).join("");

/**
 * Each capture is greedy. A library would make a RegExp, which a long URL can stall. This never tries
 * a capture twice with the same end.
 */
export function matchGlob(glob: Glob, text: string, separator: string): Params | undefined {
  const params: Record<string, string> = Object.create(null);
  /** For each capture, the lowest end that has been tried. Every higher end has failed. */
  const lowestTried: Array<number> = [];

  function matchFrom(index: number, position: number): boolean {
    const literal = glob[index] ?? "";
    if (!text.startsWith(literal, position)) return false;
    const start = position + literal.length;
    const capture = glob[index + 1];
    if (capture === undefined) return start === text.length;
    const isSplat = capture === "*";
    const stop = isSplat ? -1 : text.indexOf(separator, start);
    const untried = (lowestTried[index] ?? Infinity) - 1;
    const longest = Math.min(stop === -1 ? text.length : stop, untried);
    for (let end = longest; end >= start + (isSplat ? 0 : 1); end--) {
      lowestTried[index] = end;
      if (matchFrom(index + 2, end)) {
        params[nameOf(capture)] = text.slice(start, end);
        return true;
      }
    }
    return false;
  }

  return matchFrom(0, 0) ? params : undefined;
}
