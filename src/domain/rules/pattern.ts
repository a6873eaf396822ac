import { parse, pathToRegexp, type Token } from "path-to-regexp";
import { nfc } from "../../support/text.ts";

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

/** Throws path-to-regexp's error for a malformed source. */
export const compilePattern = (source: string | RegExp): Pattern =>
  typeof source === "string" ? fromText(source) : fromRegExp(source);

function fromText(source: string): Pattern {
  // "/{/*path}" is r2-serve's "every path"; read literally it would match "/" alone.
  const data = parse(nfc(source.startsWith("/{/") ? source.slice(1) : source));
  const { regexp, keys } = pathToRegexp(data);
  return {
    source,
    names: [...new Set(keys.map((key) => key.name))],
    shapes: shapesOf(data.tokens),
    matches: (path) => regexp.test(path),
    capture(path) {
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
  return tokens.reduce<Array<string>>(
    (heads, token) => {
      const tails =
        token.type === "group"
          ? [...shapesOf(token.tokens), ""]
          : [token.type === "text" ? token.value : token.type === "param" ? PARAMETER : WILDCARD];
      return heads.flatMap((head) => tails.map((tail) => head + tail));
    },
    [""],
  );
}
