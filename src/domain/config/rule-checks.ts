import { parseDestination } from "../rules/destination.ts";
import { describeCause } from "../../support/errors.ts";
import { decodePath } from "../http/path.ts";
import { compilePattern, parameterNames, type Pattern, WILDCARD } from "../rules/pattern.ts";
import { translateSource } from "./translate-source.ts";

// Each check returns what is wrong and how to fix it, or undefined.

const quote = JSON.stringify;

// path-to-regexp ends its messages with the pattern and a link.
const libraryMessage = (error: unknown): string =>
  describeCause(error).replace(/(: |; visit ).*/s, "");

function tryPattern(source: string | RegExp): Pattern | string {
  try {
    return compilePattern(source);
  } catch (error) {
    return libraryMessage(error);
  }
}

export function checkSource(source: string): string | undefined {
  if (/^[a-z]+:\/\//i.test(source)) return `${quote(source)} is a URL; give its path alone`;
  const pattern = tryPattern(source);
  if (typeof pattern === "string")
    return `${quote(source)} ${translationAdvice(source) ?? `is malformed: ${pattern}`}`;
  if (pattern.shapes.some((shape) => shape.startsWith("/") || shape.startsWith(WILDCARD))) {
    return undefined;
  }
  if (source.startsWith("^")) return `${quote(source)} ${translationAdvice(source)}`;
  return `${quote(source)} can never match; start it with "/", as in ${quote(`/${source}`)}`;
}

/** Well-formed sources that match none of the paths that they were written for. */
const emptyGuards: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /\{[\w.-]+(?:, ?[\w.-]+)+\}/,
    "has a list in braces, but braces only make a part optional; write one rule for each",
  ],
  [/,\s*\//, "lists several paths; write one rule for each"],
  [
    /(?<!\\)\s(?:$|\/|\{\/)/,
    'has a space at the end of a name; remove it, or write "\\\\ " if the name has one',
  ],
  [/\/\//, "has two slashes in a row, which no path has; remove one"],
  [/\/\.\.?(?:$|\/|\{\/)/, 'has a "." or ".." segment, which no path has; write the path out'],
  [/(?<!\\)\\[a-z\d]/i, 'has a backslash before a name; write "/" between folders'],
];

/** For a source that protects or denies. It would leave its files open, so this is no mere warning. */
export function checkGuardSource(source: string | RegExp): string | undefined {
  const found = typeof source === "string" && emptyGuards.find(([shape]) => shape.test(source));
  return found ? `${quote(source)} ${found[1]}` : undefined;
}

function translationAdvice(typed: string): string | undefined {
  const { advice, source } = translateSource(typed) ?? {};
  if (source === undefined) return advice;
  return typeof tryPattern(source) === "string" ? undefined : `${advice} ${quote(source)}`;
}

export function checkDestination(text: string, kind: "redirect" | "rewrite"): string | undefined {
  const nextJsStar = /:(\w+)\*(?!\w)/g;
  if (nextJsStar.test(text)) {
    return `${quote(text)} has "*" after a name; write ${quote(text.replace(nextJsStar, ":$1"))}`;
  }
  try {
    const { origin } = parseDestination(text);
    if (origin === "" && !/^\{?\//.test(text)) {
      return `${quote(text)} must start with "/"${kind === "redirect" ? ' or "https://"' : ""}`;
    }
    if (kind === "rewrite" && origin !== "") {
      return `${quote(text)} is on another host; use a redirect, or give a path in the bucket`;
    }
    if (origin !== "" && (origin.includes("*") || !URL.canParse(origin, "https://host/"))) {
      return `${quote(text)} has no valid host; parameters belong after the host`;
    }
    const literalPath = text.slice(origin.length).replace(/[?#].*|%(?!2e|00)/gis, "");
    if (origin === "" && typeof decodePath(literalPath) !== "string") {
      return `${quote(text)} holds a NUL, "." or ".." segment; write the path out`;
    }
    return undefined;
  } catch (error) {
    return `${quote(text)} is malformed: ${libraryMessage(error)}`;
  }
}

/**
 * Checks the parameters that a destination uses. The source and the destination must already be
 * well-formed.
 */
export function checkParameters(
  source: string | RegExp,
  destination: string,
  hostParameterNames: ReadonlyArray<string>,
): string | undefined {
  const names = [...hostParameterNames, ...compilePattern(source).names];
  const { path, query, fragment } = parseDestination(destination);
  const unknown = parameterNames([...path, ...query, ...fragment]).find(
    (name) => !names.includes(name),
  );
  if (unknown === undefined) return undefined;
  const offer =
    names.length > 0 ? `use ${names.map((name) => `":${name}"`).join(" or ")}` : "add it there";
  return `${quote(destination)} uses ":${unknown}", which the source lacks; ${offer}, or write "\\\\:" for a plain colon`;
}
