import type { SiteSettings } from "../config/settings.ts";
import { limits } from "../limits.ts";
import { type FileLine, readLines, type SkippedLine, withoutComment } from "./lines.ts";
import {
  guardedPattern,
  isPathOrUrl,
  parsePattern,
  REPEATED_NAME,
  repeatsName,
  type RequestPattern,
} from "./request-pattern.ts";

/** The settings that decide how a line is read: as on Cloudflare, or as on Netlify. */
export type Dialect = Pick<SiteSettings, "siteFiles" | "urlStyle">;

export interface ParsedFile<Rule> {
  readonly rules: ReadonlyArray<Rule>;
  /** The paths that the old host kept behind a login. */
  readonly guarded: ReadonlyArray<RequestPattern>;
  readonly skipped: ReadonlyArray<SkippedLine>;
}

export interface RedirectLine extends RequestPattern {
  /** The destination as written, parsed only when the line matches. Empty: the requested path. */
  readonly to: string;
  readonly status: number;
  /** Whether the line wins over an existing file. */
  readonly isForced: boolean;
  /** Query parameters that the request must have, each with a value or a ":name". */
  readonly query?: ReadonlyArray<string>;
}

const isRedirectStatus = (status: number): boolean => [301, 302, 303, 307, 308].includes(status);

/** Before the destination, "role=" in lower case is a query parameter and no condition. */
function hasRole(words: ReadonlyArray<string>): boolean {
  const destination = words.findIndex((word, index) => index > 0 && isPathOrUrl(word));
  return words.some((word, index) =>
    index > Math.max(destination, 0) ? /\brole(?:=|$)/i.test(word) : /^Role=[^:]/.test(word),
  );
}

function parseCloudflareLine(
  words: ReadonlyArray<string>,
  fileLine: FileLine,
  { urlStyle }: Dialect,
): RedirectLine | string {
  const [from = "", to = "", code = "302"] = words;
  if (words.length < 2 || words.length > 3) return 'write it as "from to", or "from to status"';
  if (/^https?:\/\//i.test(from)) return "it may only start with a path, not with a URL";
  const pattern = parsePattern(from.startsWith("/") ? from : `/${from}`, fileLine);
  if (typeof pattern === "string") return pattern;
  if (repeatsName(pattern)) return REPEATED_NAME;
  if (!/^(?:\/|https:\/\/)/.test(to)) return 'its destination must start with "/" or "https://"';
  const status = Number(code);
  if (status !== 200 && !isRedirectStatus(status))
    return "its status must be 200, 301, 302, 303, 307 or 308";
  const mayLoop = from.endsWith("/*") || (urlStyle && from.endsWith("/"));
  if (mayLoop && /^\/(?:.*\/)?index(?:\.html)?$/.test(to))
    return 'Cloudflare takes it for a loop. For a single-page app, set "spa"';
  return { ...pattern, to, status, isForced: true };
}

function parseNetlifyLine(words: ReadonlyArray<string>, fileLine: FileLine): RedirectLine | string {
  const [from = "", ...rest] = words;
  if (from.includes("#"))
    return 'a "#" in its path cannot be matched, since browsers do not send it';
  const pattern = parsePattern(from, fileLine);
  if (typeof pattern === "string") return pattern;
  const destinationIndex = rest.findIndex(isPathOrUrl);
  const [to = "", code = "301", condition] = rest.slice(destinationIndex);
  const query = rest.slice(0, destinationIndex);
  if (destinationIndex === -1 || !query.every((word) => word.includes("=")))
    return 'its destination must start with "/" or "https://"';
  if (condition || code.includes("="))
    return "conditions such as Country= and Language= are not supported";
  if (!/^(?:200|30[12378]|[45]\d\d)!?$/.test(code))
    return "its status must be 200, a redirect's or an error's";
  const rule = { ...pattern, to, status: parseInt(code), isForced: code.endsWith("!") };
  return destinationIndex > 0 ? { ...rule, query } : rule;
}

/** On Netlify, `/admin/* 200` is short for `/admin/* /admin/:splat 200`. */
function withImpliedDestination(words: ReadonlyArray<string>): ReadonlyArray<string> {
  const [from = "", ...rest] = words;
  const statusIndex = words.findIndex((word) => /^200!?$/.test(word));
  if (!from.endsWith("/*") || statusIndex < 0 || rest.some(isPathOrUrl)) return words;
  return words.toSpliced(
    statusIndex,
    0,
    `${from.replace(/^https?:\/\/[^/]*/i, "").slice(0, -1)}:splat`,
  );
}

function destinationProblem({ to, status }: RedirectLine): string | undefined {
  if (to.length > limits.siteFilePathCharacters)
    return `its destination is longer than ${limits.siteFilePathCharacters} characters`;
  return isRedirectStatus(status) || /^\/(?!\/)/.test(to)
    ? undefined
    : "a proxy to another host is not supported";
}

/** What a `Role=` line does for a visitor whom an `auth` rule has let in. No later line applies. */
function ruleAfterLogin(
  words: ReadonlyArray<string>,
  fileLine: FileLine,
): RedirectLine | undefined {
  const end = words.findIndex((word) => /^role=/i.test(word));
  const rule = parseNetlifyLine(words.slice(0, end), fileLine);
  if (typeof rule === "object" && !destinationProblem(rule)) return rule;
  const pattern = parsePattern(words[0] ?? "", fileLine);
  return typeof pattern === "object"
    ? { ...pattern, to: "", status: 200, isForced: true }
    : undefined;
}

export function parseRedirects(
  lines: ReadonlyArray<string>,
  dialect: Dialect,
): ParsedFile<RedirectLine> {
  const isNetlify = dialect.siteFiles === "netlify";
  const rules: Array<RedirectLine> = [];
  const guarded: Array<RequestPattern> = [];

  function addGuard(words: ReadonlyArray<string>, fileLine: FileLine): undefined {
    const rule = ruleAfterLogin(words, fileLine);
    if (rule && isNetlify) rules.push(rule);
    // A rewrite's destination is guarded too, unless it is the home page, which everyone loads.
    const rewrittenTo =
      rule?.status === 200 && rule.to.replace(/[?#].*/s, "").replaceAll(":splat", "*");
    const guardsOnlyItsPath =
      !rewrittenTo || rewrittenTo === words[0] || /^\/(?:index\.html)?$/.test(rewrittenTo);
    for (const path of guardsOnlyItsPath ? [words[0]] : [words[0], rewrittenTo])
      guarded.push(guardedPattern(path, fileLine));
  }

  const skipped = readLines("_redirects", lines, (text, fileLine) => {
    const words = withoutComment(text).split(/\s+/);
    if (hasRole(words)) return addGuard(words, fileLine);
    const rule = isNetlify
      ? parseNetlifyLine(withImpliedDestination(words), fileLine)
      : parseCloudflareLine(words, fileLine, dialect);
    return typeof rule === "string" ? rule : (destinationProblem(rule) ?? void rules.push(rule));
  });
  return { rules, guarded, skipped };
}
