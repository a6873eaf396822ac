import { decodeText } from "../../support/text.ts";

export const SITE_FILES = ["_headers", "_redirects"] as const;

export type SiteFileName = (typeof SITE_FILES)[number];

export const isSiteFile = (name: string): name is SiteFileName =>
  name === "_headers" || name === "_redirects";

/** Where a rule or a problem is written. */
export interface FileLine {
  readonly file: SiteFileName | "netlify.toml";
  readonly line: number;
  /** Rules apply in this order. Usually it is the line's number in the stored file. */
  readonly order: number;
}

/** Why a line is skipped. The reason never quotes the line, which may hold a password. */
export interface SkippedLine extends FileLine {
  readonly reason: string;
}

export const describeLine = ({ file, line }: Omit<FileLine, "order">): string =>
  `${file} line ${line}`;

/**
 * Reads even a garbled file, since one of its lines may guard a path. The NULs go, so that this holds
 * too for a line that PowerShell has appended in UTF-16.
 */
export const splitLines = (bytes: Uint8Array): Array<string> =>
  decodeText(bytes)
    .replaceAll("\0", "")
    .split(/\r\n?|\n/);

export const withoutComment = (text: string): string => text.split(/\s#/, 1)[0]?.trimEnd() ?? "";

/**
 * `publish` appends the rules of `netlify.toml` to the site files, each below this comment. So
 * the Worker needs no TOML parser, and a message can still name the line that the user wrote.
 */
export const NETLIFY_TOML_COMMENT = "# From netlify.toml, line ";

/** Calls `read` for each line but blanks and comments. `read` may give a reason to skip the line. */
export function readLines(
  file: SiteFileName,
  lines: ReadonlyArray<string>,
  read: (text: string, fileLine: FileLine) => string | undefined,
): Array<SkippedLine> {
  const skipped: Array<SkippedLine> = [];
  let tomlLine = 0;
  lines.forEach((whole, index) => {
    const text = whole.trim();
    if (text.startsWith(NETLIFY_TOML_COMMENT))
      tomlLine = Number(text.slice(NETLIFY_TOML_COMMENT.length));
    if (text === "" || text.startsWith("#")) return;
    const order = index + 1;
    const fileLine: FileLine = tomlLine
      ? { file: "netlify.toml", line: tomlLine, order }
      : { file, line: order, order };
    const reason = read(text, fileLine);
    if (reason !== undefined) skipped.push({ ...fileLine, reason });
  });
  return skipped;
}
