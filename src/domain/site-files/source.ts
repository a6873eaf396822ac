import { nfc } from "../../support/text.ts";
import { collapseSlashes } from "../http/path.ts";
import { limits } from "../limits.ts";
import { type Glob, globNames, parseGlob } from "../rules/glob.ts";
import { type HostRule, parseHost } from "../rules/host.ts";
import type { Place } from "./lines.ts";

/** The requests that a line is for. */
export interface Source extends Place, HostRule {
  /** Percent-encoded. Only a pattern is a Glob. */
  readonly path: string | Glob;
  /** Such as "http:", if the line is an absolute URL. */
  readonly scheme?: string | undefined;
  /** The line in whose turn it applies, if that is not its own. */
  readonly turn?: number;
}

const plainPath = /^(?:\/[\w~-][\w.~-]*)*\/?$/;
const absoluteUrl = /^(https?:)\/\/([^/]+)(.*)/i;

export const isPathOrUrl = (text: string): boolean => /^(?:\/|https?:\/\/)/i.test(text);

/** Escapes a path as a browser would before asking for it. */
export const asRequested = (path: string): string =>
  plainPath.test(path) ? path || "/" : new URL(`http://h${path}`).pathname;

/** Gives the reason if `text` names no requests. */
export function parseSource(text: string, { file, line }: Place): Source | string {
  if (text.length > limits.siteFilePathCharacters)
    return `its path is longer than ${limits.siteFilePathCharacters} characters`;
  if (plainPath.test(text)) return { file, line, path: text };
  const [, scheme, host, rest = text] = absoluteUrl.exec(text) ?? [];
  if (!host && !text.startsWith("/")) return 'its path must start with "/"';
  if (rest.includes("?")) return 'a "?" in its path cannot be matched';
  if (host && /:\d+$/.test(host)) return "a port cannot be matched";
  const path = asRequested(rest);
  const glob = parseGlob(path);
  return {
    file,
    line,
    path: glob.length > 1 ? glob : path,
    host: parseHost(host),
    scheme: scheme?.toLowerCase(),
  };
}

export const globOf = ({ path }: Source): Glob => (typeof path === "string" ? [path] : path);

export const REPEATED_NAME = 'it has two "*", or one ":name" twice';

export function repeatsName(source: Source): boolean {
  if (typeof source.path === "string" && !source.host) return false;
  const names = [...globNames(source.host ?? []), ...globNames(globOf(source))];
  return new Set(names).size < names.length;
}

/** One text for all of a decoded path's spellings. Lower case would depend on a letter's place. */
export const folded = (path: string): string => nfc(path).toUpperCase();

/** What a line guards, decoded. It is the whole site if the line leaves any doubt. */
export function guardedBy(text: string | undefined, place: Place): Source {
  // A garbled letter, two paths on a line, or a path that is written as a YAML key.
  const isClear = text && !/\ufffd|[\s,]\/|:$/.test(text);
  const source = isClear && parseSource(text, place);
  try {
    if (typeof source === "object") {
      const path = globOf(source).map((part, index) =>
        index % 2 ? part : collapseSlashes(decodeURIComponent(part)),
      );
      return { ...place, path, host: source.host };
    }
  } catch {
    // A malformed escape.
  }
  return { ...place, path: ["/", "*", ""] };
}
