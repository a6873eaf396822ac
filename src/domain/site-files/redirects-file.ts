import type { SiteSettings } from "../config/settings.ts";
import { limits } from "../limits.ts";
import { type Place, readLines, type SkippedLine, withoutComment } from "./lines.ts";
import {
  guardedBy,
  isPathOrUrl,
  parseSource,
  REPEATED_NAME,
  repeatsName,
  type Source,
} from "./source.ts";

export type Meaning = Pick<SiteSettings, "siteFiles" | "urlStyle">;

export interface ParsedFile<Rule> {
  readonly rules: ReadonlyArray<Rule>;
  /** What the old host kept behind a login. */
  readonly guarded: ReadonlyArray<Source>;
  readonly skipped: ReadonlyArray<SkippedLine>;
}

export interface RedirectLine extends Source {
  /** As written: it is taken apart only when the line matches. Empty for the path itself. */
  readonly to: string;
  readonly status: number;
  readonly isForced: boolean;
  /** Query parameters that the request must have, each with a value or a ":name". */
  readonly query?: ReadonlyArray<string>;
}

const isRedirect = (status: number): boolean => [301, 302, 303, 307, 308].includes(status);

/** Before the destination, "role=" in lower case is a query parameter and no condition. */
function hasRole(words: ReadonlyArray<string>): boolean {
  const destination = words.findIndex((word, index) => index > 0 && isPathOrUrl(word));
  return words.some((word, index) =>
    index > Math.max(destination, 0) ? /\brole(?:=|$)/i.test(word) : /^Role=[^:]/.test(word),
  );
}

function cloudflareLine(
  words: ReadonlyArray<string>,
  place: Place,
  { urlStyle }: Meaning,
): RedirectLine | string {
  const [from = "", to = "", code = "302"] = words;
  if (words.length < 2 || words.length > 3) return 'write it as "from to", or "from to status"';
  if (/^https?:\/\//i.test(from)) return "it may only start with a path, not with a URL";
  const source = parseSource(from.startsWith("/") ? from : `/${from}`, place);
  if (typeof source === "string") return source;
  if (repeatsName(source)) return REPEATED_NAME;
  if (!/^(?:\/|https:\/\/)/.test(to)) return 'its destination must start with "/" or "https://"';
  const status = Number(code);
  if (status !== 200 && !isRedirect(status))
    return "its status must be 200, 301, 302, 303, 307 or 308";
  const mayLoop = from.endsWith("/*") || (urlStyle && from.endsWith("/"));
  if (mayLoop && /^\/(?:.*\/)?index(?:\.html)?$/.test(to))
    return 'Cloudflare takes it for a loop. For a single-page app, set "spa"';
  return { ...source, to, status, isForced: true };
}

function netlifyLine(words: ReadonlyArray<string>, place: Place): RedirectLine | string {
  const [from = "", ...rest] = words;
  const source = parseSource(from, place);
  if (typeof source === "string") return source;
  const at = rest.findIndex(isPathOrUrl);
  const [to = "", code = "301", condition] = rest.slice(at);
  const query = rest.slice(0, at);
  if (at === -1 || !query.every((word) => word.includes("=")))
    return 'its destination must start with "/" or "https://"';
  if (condition || code.includes("="))
    return "conditions such as Country= and Language= are not supported";
  if (!/^(?:200|30[12378]|[45]\d\d)!?$/.test(code))
    return "its status must be 200, a redirect's or an error's";
  const rule = { ...source, to, status: parseInt(code), isForced: code.endsWith("!") };
  return at > 0 ? { ...rule, query } : rule;
}

function faultOf({ to, status }: RedirectLine): string | undefined {
  if (to.length > limits.siteFilePathCharacters)
    return `its destination is longer than ${limits.siteFilePathCharacters} characters`;
  return isRedirect(status) || /^\/(?!\/)/.test(to)
    ? undefined
    : "a proxy to another host is not supported";
}

/** A line with `Role=`, for a visitor whom an `auth` rule has let in. No later line applies to them. */
function afterLogin(words: ReadonlyArray<string>, place: Place): RedirectLine | undefined {
  const end = words.findIndex((word) => /^role=/i.test(word));
  const rule = netlifyLine(words.slice(0, end), place);
  if (typeof rule === "object" && !faultOf(rule)) return rule;
  const source = parseSource(words[0] ?? "", place);
  return typeof source === "object"
    ? { ...source, to: "", status: 200, isForced: true }
    : undefined;
}

export function parseRedirects(
  lines: ReadonlyArray<string>,
  meaning: Meaning,
): ParsedFile<RedirectLine> {
  const isNetlify = meaning.siteFiles === "netlify";
  const rules: Array<RedirectLine> = [];
  const guarded: Array<Source> = [];

  function addGuard(words: ReadonlyArray<string>, place: Place): undefined {
    const rule = afterLogin(words, place);
    if (rule && isNetlify) rules.push(rule);
    // What the line shows is guarded at its own path too, unless it is the app that everyone loads.
    const shown = rule?.status === 200 && rule.to.replace(/[?#].*/s, "").replaceAll(":splat", "*");
    const isShared = !shown || shown === words[0] || /^\/(?:index\.html)?$/.test(shown);
    for (const path of isShared ? [words[0]] : [words[0], shown])
      guarded.push(guardedBy(path, place));
  }

  const skipped = readLines("_redirects", lines, (text, place) => {
    const words = withoutComment(text).split(/\s+/);
    if (hasRole(words)) return addGuard(words, place);
    const rule = isNetlify ? netlifyLine(words, place) : cloudflareLine(words, place, meaning);
    return typeof rule === "string" ? rule : (faultOf(rule) ?? void rules.push(rule));
  });
  return { rules, guarded, skipped };
}
