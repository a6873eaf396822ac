import { nfc } from "../../support/text.ts";
import { collapseSlashes } from "../http/path.ts";
import { limits } from "../limits.ts";
import { type Glob, globNames, parseGlob } from "../rules/glob.ts";
import { type HostRule, parseHost } from "../rules/host.ts";
import type { FileLine } from "./lines.ts";

/** The requests that a line is for. */
export interface RequestPattern extends FileLine, HostRule {
  /** Percent-encoded. A path with no `*` or `:name` is a plain string. */
  readonly path: string | Glob;
  /** Such as "http:", if the line is an absolute URL. */
  readonly scheme?: string | undefined;
}

const PLAIN_PATH = /^(?:\/[\w~-][\w.~-]*)*\/?$/;
const ABSOLUTE_URL = /^(https?:)\/\/([^/]+)(.*)/i;

export const isPathOrUrl = (text: string): boolean => /^(?:\/|https?:\/\/)/i.test(text);

/** Escapes a path as a browser would before asking for it. */
export const encodeAsBrowser = (path: string): string =>
  PLAIN_PATH.test(path) ? path || "/" : new URL(`http://h${path}`).pathname;

/** Parses the path or URL that starts a line, or gives the reason to skip the line. */
export function parsePattern(
  text: string,
  { file, line, order }: FileLine,
): RequestPattern | string {
  if (text.length > limits.siteFilePathCharacters)
    return `its path is longer than ${limits.siteFilePathCharacters} characters`;
  if (PLAIN_PATH.test(text)) return { file, line, order, path: text };
  const [, scheme, host, rest = text] = ABSOLUTE_URL.exec(text) ?? [];
  if (!host && !text.startsWith("/")) return 'its path must start with "/"';
  if (rest.includes("?")) return 'a "?" in its path cannot be matched';
  if (host && /:\d+$/.test(host)) return "a port cannot be matched";
  const path = encodeAsBrowser(rest);
  const glob = parseGlob(path);
  return {
    file,
    line,
    order,
    path: glob.length > 1 ? glob : path,
    host: parseHost(host),
    scheme: scheme?.toLowerCase(),
  };
}

export const globOf = ({ path }: RequestPattern): Glob =>
  typeof path === "string" ? [path] : path;

export const REPEATED_NAME = 'it has two "*", or one ":name" twice';

export function repeatsName(pattern: RequestPattern): boolean {
  if (typeof pattern.path === "string" && !pattern.host) return false;
  const names = [...globNames(pattern.host ?? []), ...globNames(globOf(pattern))];
  return new Set(names).size < names.length;
}

/**
 * Folds a path's letter case and Unicode form. It uses upper case, because Σ has two lower-case
 * forms.
 */
export const foldCase = (path: string): string => nfc(path).toUpperCase();

/** The decoded paths that a line guards. If the line is unclear, it guards the whole site. */
export function guardedPattern(text: string | undefined, fileLine: FileLine): RequestPattern {
  // A garbled letter, two paths on a line, or a path that is written as a YAML key.
  const isClear = text && !/\ufffd|[\s,]\/|:$/.test(text);
  const pattern = isClear && parsePattern(text, fileLine);
  try {
    if (typeof pattern === "object") {
      const path = globOf(pattern).map((part, index) =>
        index % 2 ? part : collapseSlashes(decodeURIComponent(part)),
      );
      return { ...fileLine, path, host: pattern.host };
    }
  } catch {
    // A malformed escape.
  }
  return { ...fileLine, path: ["/", "*", ""] };
}
