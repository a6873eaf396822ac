import { parse, pathToRegexp, type Token } from "path-to-regexp";
import { memoize } from "../../support/bounded-cache.ts";
import { nfc } from "../../support/text.ts";
import { limits } from "../limits.ts";

export type Params = Readonly<Record<string, string | undefined>>;

/** A rule's compiled `source`. The paths that it is given must be decoded and in NFC. */
export interface Pattern {
  readonly source: string | RegExp;
  readonly names: ReadonlyArray<string>;
  /**
   * One text for each choice of optional groups, the longest first, with `PARAMETER` and `WILDCARD`
   * in place of the captures. `/a{/:b}` has the shapes `/a/<PARAMETER>` and `/a`. A RegExp has one
   * shape, a lone wildcard.
   */
  readonly shapes: ReadonlyArray<string>;
  readonly matches: (path: string) => boolean;
  /** The parameters of a matching path. Most rules have no use for them, and only call `matches`. */
  readonly capture: (path: string) => Params;
}

export const PARAMETER = "\u0001";
export const WILDCARD = "\u0002";

// A source that parses can still fail to become a RegExp, but only if two captures touch or if it
// has more groups than this. Such a source is compiled at once, so that the config check fails.
const touchingCaptures = /[\u0001\u0002]{2}/;
const GROUPS_ALWAYS_ALLOWED = 8;

/** Throws path-to-regexp's error for a malformed source. */
export const compilePattern = (source: string | RegExp): Pattern =>
  typeof source === "string" ? cachedTextPattern(source) : fromRegExp(source);

/** The same source, matched only in its own letter case. A RegExp has its own flag for that. */
export function compileExactCasePattern(source: string | RegExp): Pattern {
  const pattern = compilePattern(source);
  if (typeof source !== "string") return pattern;
  let regexp: RegExp | undefined;
  const compile = (): RegExp => pathToRegexp(parseSource(source), { sensitive: true }).regexp;
  return { ...pattern, matches: (path) => (regexp ??= compile()).test(path) };
}

export const parameterNames = (tokens: ReadonlyArray<Token>): Array<string> =>
  tokens.flatMap((token) =>
    token.type === "text"
      ? []
      : token.type === "group"
        ? parameterNames(token.tokens)
        : [token.name],
  );

/** The config check and the settings both compile each source. The cache shortens start-up. */
const cachedTextPattern = /* @__PURE__ */ memoize(fromText, limits.rules);

// "/{/*path}" is r2-serve's "every path"; read literally it would match "/" alone.
const parseSource = (source: string): ReturnType<typeof parse> =>
  parse(nfc(source.startsWith("/{/") ? source.slice(1) : source));

function fromText(source: string): Pattern {
  const data = parseSource(source);
  // The index keeps most rules from ever being tried, so a RegExp is made only on first use.
  let compiled =
    source.split("{").length - 1 > GROUPS_ALWAYS_ALLOWED ? pathToRegexp(data) : undefined;
  const toRegExp = (): ReturnType<typeof pathToRegexp> => (compiled ??= pathToRegexp(data));
  const shapes = shapesOf(data.tokens);
  if (shapes.some((shape) => touchingCaptures.test(shape))) toRegExp();
  return {
    source,
    names: [...new Set(parameterNames(data.tokens))],
    shapes,
    matches: (path) => toRegExp().regexp.test(path),
    capture(path) {
      const { regexp, keys } = toRegExp();
      const found = regexp.exec(path);
      const params: Record<string, string | undefined> = Object.create(null);
      keys.forEach(({ name }, index) => (params[name] ??= found?.[index + 1]));
      return params;
    },
  };
}

function fromRegExp(source: RegExp): Pattern {
  // "g" and "y" would make each match start where the previous match ended.
  const regexp = new RegExp(nfc(source.source), source.flags.replace(/[gy]/g, ""));
  // An empty alternative makes any RegExp match "", and a match lists every named group.
  const groups = new RegExp(`|${regexp.source}`, regexp.flags).exec("")?.groups;
  return {
    source,
    names: Object.keys(groups ?? {}),
    shapes: [WILDCARD],
    matches: (path) => regexp.test(path),
    capture: (path) => regexp.exec(path)?.groups ?? {},
  };
}

function shapesOf(tokens: ReadonlyArray<Token>): Array<string> {
  let shapes = [""];
  for (const token of tokens) {
    if (token.type === "group") {
      const tails = [...shapesOf(token.tokens), ""];
      shapes = shapes.flatMap((head) => tails.map((tail) => head + tail));
    } else {
      const tail =
        token.type === "text" ? token.value : token.type === "param" ? PARAMETER : WILDCARD;
      shapes = shapes.map((head) => head + tail);
    }
  }
  return shapes;
}
