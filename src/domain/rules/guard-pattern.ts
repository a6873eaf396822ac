import { isAscii } from "../../support/text.ts";
import { hasKnownExtension } from "../http/media-type.ts";
import { lastSegment } from "../http/path.ts";
import { compilePattern, PARAMETER, type Params, type Pattern, WILDCARD } from "./pattern.ts";

const captures = /([\u0001\u0002])/;
/** Two wildcards anywhere, or two captures in one segment. */
const narrowedCaptures = /\u0002.*\u0002|[\u0001\u0002][^/]*[\u0001\u0002]/s;

/** The files that site generators write for one page, in the letter case that `foldCase` gives. */
const PAGE_EXTENSIONS = [".HTML", ".TXT", ".MD", ".JSON"];

/** The keys of a config that bear on what a source names. */
export interface SourceContext {
  readonly basePath: string;
  readonly cleanUrls: boolean;
}

/**
 * Whether path-to-regexp may match fewer paths than the source says. To keep its RegExp fast, it
 * forbids the second of two captures to hold the text that stands between them.
 */
export const isNarrowed = ({ shapes }: Pattern): boolean =>
  shapes.some((shape) => narrowedCaptures.test(shape));

/** The source of a rule that must miss no path: a wildcard matches any text, and a parameter any without a slash. */
export function compileHidingPattern(source: string | RegExp): Pattern {
  const pattern = compilePattern(source);
  if (!isNarrowed(pattern)) return pattern;
  const shapes = pattern.shapes.map(partsOf);
  return {
    ...pattern,
    matches(path) {
      const folded = foldCase(path);
      const isEnd = (at: number): boolean => at === path.length || path.slice(at) === "/";
      return shapes.some((parts) => endsOfShape(parts, folded).some(isEnd));
    },
  };
}

function unescaped(escapes: string): string {
  try {
    return decodeURIComponent(escapes).replace(/[^\w/]/gu, "\\$&");
  } catch {
    return escapes;
  }
}

/** The source as it is written, and as it was meant if it was copied from a browser's address bar. */
function readingsOf(source: string, basePath: string): Array<string> {
  if (basePath === "" && !source.includes("%")) return [source];
  const readings = [source, source.replace(/(?:%[\da-f]{2})+/gi, unescaped)].flatMap((text) => {
    const rest = text.slice(basePath.length);
    const repeatsBase =
      foldCase(text).startsWith(foldCase(basePath)) && /^(?:$|\/|\{\/)/.test(rest);
    return repeatsBase ? [text, rest || "/"] : [text];
  });
  return [...new Set(readings)];
}

interface Name {
  /** With no slash at the end. */
  readonly shape: string;
  /** `/a/:b/*c` names the folders in `/a`, and not the files beside them. */
  readonly isOnlyFolders: boolean;
}

/** The files and folders that a pattern names. */
function namesOf({ shapes }: Pattern, cleanUrls: boolean): Array<Name> {
  return shapes.flatMap((written, position) => {
    // `/a/*b` and `/a/:b` name all that is in `/a`. `/a/:b{/*c}` names some folders, and not `/a`.
    const wholeFolder = position === 0 ? /\/[\u0001\u0002]$/ : /\/\u0002$/;
    const shape = written.replace(wholeFolder, "").replace(/\/$/, "");
    const isOnlyFolders = shape !== written && captures.test(lastSegment(shape));
    const isPage = cleanUrls && /\/[^/\u0001\u0002]+\.html$/i.test(shape);
    const page = isPage ? [shape.slice(0, -".html".length)] : [];
    return [shape, ...page].map((one) => ({ shape: one, isOnlyFolders }));
  });
}

/** The parameters of the page or path, or else of the nearest folder above it that a pattern names. */
function captureAtOrAbove(
  patterns: ReadonlyArray<Pattern>,
  path: string,
  cleanUrls: boolean,
): Params {
  const page = cleanUrls ? path.replace(/\.(?:html|txt|md|json)(?:\.gz|\.br)?$/i, "") : path;
  const folders = [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index)).toReversed();
  const names = [page, path, ...folders];
  // `/a/:b/*c` does not match the folder `/a/x/` that it names, but it matches an entry of that folder.
  for (const ending of ["", "/", `/${ANY_NAME}`, ...(cleanUrls ? [".html"] : [])]) {
    for (const spelling of names.map((name) => name + ending)) {
      const pattern = patterns.find(({ matches }) => matches(spelling));
      if (pattern === undefined) continue;
      const params = Object.entries(pattern.capture(spelling));
      return Object.fromEntries(params.filter(([, value]) => value !== ANY_NAME));
    }
  }
  return {};
}

/**
 * The source of a rule that protects or denies. It covers all that its author may have meant: each
 * file or folder that it names, all below that, and with `cleanUrls` the files of a page by that name.
 * A RegExp is taken as it is.
 */
export function compileGuardPattern(
  source: string | RegExp,
  { basePath, cleanUrls }: SourceContext,
): Pattern {
  const pattern = compilePattern(source);
  if (typeof source !== "string") return pattern;
  const readings = readingsOf(source, basePath).map(compilePattern);
  const names = readings.flatMap((reading) => namesOf(reading, cleanUrls));
  let parts: Array<Array<string>> | undefined;
  return {
    ...pattern,
    shapes: [...new Set([...pattern.shapes, ...names.map(({ shape }) => shape)])],
    matches(path) {
      const folded = foldCase(path);
      const isEndOfName = (at: number, position: number): boolean =>
        (at === path.length && !(names[position]?.isOnlyFolders && hasKnownExtension(path))) ||
        path[at] === "/" ||
        (cleanUrls && PAGE_EXTENSIONS.includes(folded.slice(at)));
      parts ??= names.map(({ shape }) => partsOf(shape));
      return parts.some((name, position) =>
        endsOfShape(name, folded).some((at) => isEndOfName(at, position)),
      );
    },
    capture: (path) => captureAtOrAbove(readings, path, cleanUrls),
  };
}

// A private-use character is in no source, so only a parameter or a wildcard matches it.
export const ANY_NAME = "\uE000";

/**
 * Whether `outer` matches every path that `inner` does. It is judged by paths so general that only
 * such a pattern matches them all. Nothing is known of a RegExp's paths, so it may have any.
 */
export function liesWithin(inner: Pattern, outer: Pattern): boolean {
  const below = [1, 2, 3, 40].map((depth) => `/${ANY_NAME}`.repeat(depth));
  if (typeof inner.source !== "string") return below.every(outer.matches);
  return inner.shapes
    .flatMap((shape) =>
      below.map((segments) =>
        shape
          .replace(new RegExp(`^${WILDCARD}`), `/${WILDCARD}`)
          .replaceAll(PARAMETER, ANY_NAME)
          .replaceAll(WILDCARD, segments.slice(1))
          .replace(/\/$/, ""),
      ),
    )
    .flatMap((name) => ["/", ...below].map((rest) => name + rest))
    .every((path) => outer.matches(path) || !inner.matches(path));
}

const partsOf = (shape: string): Array<string> => foldCase(shape).split(captures);

/** Folds letter case exactly as a RegExp with the "i" flag does. */
function foldCase(text: string): string {
  if (isAscii(text)) return text.toUpperCase();
  return text.replace(/./gs, (unit) => {
    const upper = unit.toUpperCase();
    return upper.length === 1 && isAscii(upper) === isAscii(unit) ? upper : unit;
  });
}

/**
 * The places in the path, in ascending order, at which a match of the parts can end. It follows every
 * way to match at once, so that each part takes one pass over the path.
 */
function endsOfShape(parts: ReadonlyArray<string>, path: string): Array<number> {
  let ends = [0];
  for (const part of parts) {
    ends =
      part === WILDCARD || part === PARAMETER
        ? endsOfCapture(part, path, ends)
        : ends.filter((at) => path.startsWith(part, at)).map((at) => at + part.length);
    if (ends.length === 0) break;
  }
  return ends;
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
