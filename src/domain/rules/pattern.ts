import { parse, pathToRegexp, type Token } from "path-to-regexp";
import { memoize } from "../../support/bounded-cache.ts";
import { nfc } from "../../support/text.ts";
import { limits } from "../limits.ts";

export type Params = Readonly<Record<string, string | undefined>>;

/** A rule's compiled `source`. It matches decoded paths in NFC. */
export interface Pattern {
  readonly source: string | RegExp;
  readonly names: ReadonlyArray<string>;
  /**
   * The pattern with its optional groups spelled out in every way, and with `PARAMETER` and
   * `WILDCARD` where it captures. A RegExp is one wildcard.
   */
  readonly shapes: ReadonlyArray<string>;
  readonly matches: (path: string) => boolean;
  /** What it captures from a path that it matches. Most rules never need this. */
  readonly capture: (path: string) => Params;
}

export const PARAMETER = "\u0001";
export const WILDCARD = "\u0002";

// Of what it has parsed, path-to-regexp refuses only a source with these, or with more groups.
const touchingCaptures = /[\u0001\u0002]{2}/;
const MOST_GROUPS = 8;

/** Throws path-to-regexp's error for a malformed source. */
export const compilePattern = (source: string | RegExp): Pattern =>
  typeof source === "string" ? textPattern(source) : fromRegExp(source);

export const namesIn = (tokens: ReadonlyArray<Token>): Array<string> =>
  tokens.flatMap((token) =>
    token.type === "text" ? [] : token.type === "group" ? namesIn(token.tokens) : [token.name],
  );

/** A source is compiled to check it, and again to use it. */
const textPattern = /* @__PURE__ */ memoize(fromText, limits.rules);

function fromText(source: string): Pattern {
  // "/{/*path}" is r2-serve's "every path"; read literally it would match "/" alone.
  const data = parse(nfc(source.startsWith("/{/") ? source.slice(1) : source));
  // The index keeps most rules from ever being tried, so their RegExp is made when one is.
  let made = source.split("{").length - 1 > MOST_GROUPS ? pathToRegexp(data) : undefined;
  const compiled = (): ReturnType<typeof pathToRegexp> => (made ??= pathToRegexp(data));
  const shapes = shapesOf(data.tokens);
  if (shapes.some((shape) => touchingCaptures.test(shape))) compiled();
  return {
    source,
    names: [...new Set(namesIn(data.tokens))],
    shapes,
    matches: (path) => compiled().regexp.test(path),
    capture(path) {
      const { regexp, keys } = compiled();
      const found = regexp.exec(path);
      const params: Record<string, string | undefined> = Object.create(null);
      keys.forEach(({ name }, index) => (params[name] ??= found?.[index + 1]));
      return params;
    },
  };
}

function fromRegExp(source: RegExp): Pattern {
  // "g" and "y" would make each match start where the one before it ended.
  const regexp = new RegExp(nfc(source.source), source.flags.replace(/[gy]/g, ""));
  // With an empty alternative it matches "", which reports every named group.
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
