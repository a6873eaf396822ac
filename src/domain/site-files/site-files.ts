import { limits } from "../limits.ts";
import { type HeaderBlock, parseHeaders } from "./headers-file.ts";
import { describeLine, type SiteFileName, splitLines } from "./lines.ts";
import { type Dialect, parseRedirects, type RedirectLine } from "./redirects-file.ts";
import type { RequestPattern } from "./request-pattern.ts";

const MOST_WARNINGS = 100;

/** What one or both of the files say. */
export interface SiteFiles {
  readonly headers: ReadonlyArray<HeaderBlock>;
  readonly redirects: ReadonlyArray<RedirectLine>;
  readonly guarded: ReadonlyArray<RequestPattern>;
  /** One for each line that is skipped. */
  readonly warnings: ReadonlyArray<string>;
}

/** Parses a file, or gives the reason to refuse it whole: a part of a file could lack a guard. */
export function parseSiteFile(
  file: SiteFileName,
  bytes: Uint8Array,
  dialect: Dialect,
): SiteFiles | string {
  if (bytes.length > limits.siteFileBytes) return `it is larger than ${limits.siteFileBytes} bytes`;
  const lines = splitLines(bytes);
  if (lines.length - (lines.at(-1) ? 0 : 1) > limits.siteFileLines)
    return `it has more than ${limits.siteFileLines} lines`;
  const headers = parseHeaders(file === "_headers" ? lines : [], dialect);
  const redirects = parseRedirects(file === "_redirects" ? lines : [], dialect);
  const { guarded, skipped } = file === "_headers" ? headers : redirects;
  const warnings = skipped
    .slice(0, MOST_WARNINGS)
    .map((line) => `${describeLine(line)} is skipped: ${line.reason}`);
  if (skipped.length > MOST_WARNINGS)
    warnings.push(`${file} has ${skipped.length - MOST_WARNINGS} more lines that are skipped`);
  return { headers: headers.rules, redirects: redirects.rules, guarded, warnings };
}

export const joinSiteFiles = (files: ReadonlyArray<SiteFiles>): SiteFiles => ({
  headers: files.flatMap(({ headers }) => headers),
  redirects: files.flatMap(({ redirects }) => redirects),
  guarded: files.flatMap(({ guarded }) => guarded),
  warnings: files.flatMap(({ warnings }) => warnings),
});
