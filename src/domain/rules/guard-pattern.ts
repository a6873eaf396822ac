import { isAscii } from "../../support/text.ts";
import { compilePattern, PARAMETER, type Pattern, WILDCARD } from "./pattern.ts";

const captures = /([\u0001\u0002])/;
/** Two wildcards anywhere, or two captures in one segment. */
const narrowedCaptures = /\u0002.*\u0002|[\u0001\u0002][^/]*[\u0001\u0002]/s;

/**
 * Whether path-to-regexp may match fewer paths than the source says. To keep its RegExp fast, it
 * forbids the second of two captures to hold the text that stands between them.
 */
export const isNarrowed = ({ shapes }: Pattern): boolean =>
  shapes.some((shape) => narrowedCaptures.test(shape));

/**
 * The source of a rule that protects or hides paths. Such a rule must miss none, so here a wildcard
 * matches any text, and a parameter any text without a slash.
 */
export function compileGuardPattern(source: string | RegExp): Pattern {
  const pattern = compilePattern(source);
  if (!isNarrowed(pattern)) return pattern;
  const shapes = pattern.shapes.map((shape) => foldCase(shape).split(captures));
  return {
    ...pattern,
    matches(path) {
      const folded = foldCase(path);
      return shapes.some((parts) => matchesShape(parts, folded));
    },
  };
}

/** Folds letter case exactly as a RegExp with the "i" flag does. */
function foldCase(text: string): string {
  if (isAscii(text)) return text.toUpperCase();
  return text.replace(/./gs, (unit) => {
    const upper = unit.toUpperCase();
    return upper.length === 1 && isAscii(upper) === isAscii(unit) ? upper : unit;
  });
}

/** Follows every way to match at once, so that each part takes one pass over the path. */
function matchesShape(parts: ReadonlyArray<string>, path: string): boolean {
  // The places in the path, in ascending order, at which the parts so far can end.
  let ends = [0];
  for (const part of parts) {
    ends =
      part === WILDCARD || part === PARAMETER
        ? endsOfCapture(part, path, ends)
        : ends.filter((at) => path.startsWith(part, at)).map((at) => at + part.length);
    if (ends.length === 0) return false;
  }
  return ends.includes(path.length) || (path.endsWith("/") && ends.includes(path.length - 1));
}

function endsOfCapture(kind: string, path: string, starts: ReadonlyArray<number>): Array<number> {
  const ends: Array<number> = [];
  let at = 0;
  for (const start of starts) {
    at = Math.max(at, start);
    while (at < path.length && (kind === WILDCARD || path[at] !== "/")) ends.push(++at);
  }
  return ends;
}
