import { decodeTextFile } from "../../support/text.ts";

export const SITE_FILES = ["_headers", "_redirects"] as const;

export type SiteFileName = (typeof SITE_FILES)[number];

export const isSiteFile = (name: string): name is SiteFileName =>
  name === "_headers" || name === "_redirects";

/** Where a rule or a problem stands. */
export interface Place {
  readonly file: SiteFileName;
  readonly line: number;
}

/** Why a line is skipped. It never quotes the line, which may hold a password. */
export interface SkippedLine extends Place {
  readonly reason: string;
}

export const describePlace = ({ file, line }: Place): string => `${file} line ${line}`;

/** One stray byte must not cost a file its other lines, of which one may guard something. */
export const splitLines = (bytes: Uint8Array): Array<string> =>
  (decodeTextFile(bytes) ?? new TextDecoder().decode(bytes).replaceAll("\0", "")).split(/\r\n?|\n/);

export const withoutComment = (text: string): string => text.split(/\s#/, 1)[0]?.trimEnd() ?? "";

/** Visits each line that is neither empty nor a comment. `read` gives a reason to skip it. */
export function readLines(
  file: SiteFileName,
  lines: ReadonlyArray<string>,
  read: (text: string, place: Place) => string | undefined,
): Array<SkippedLine> {
  const skipped: Array<SkippedLine> = [];
  lines.forEach((whole, index) => {
    const text = whole.trim();
    if (text === "" || text.startsWith("#")) return;
    const place = { file, line: index + 1 };
    const reason = read(text, place);
    if (reason !== undefined) skipped.push({ ...place, reason });
  });
  return skipped;
}
