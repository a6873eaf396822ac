import type { SiteSettings } from "../../../domain/config/settings.ts";
import { decodePath, encodePath, isUsualSpelling, splitUrl } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import { encodeAsBrowser } from "../../../domain/site-files/request-pattern.ts";
import { nfc } from "../../../support/text.ts";

/** The percent-encoded path in `url`, if `url` is a request for `path`. */
function pathAsSent(path: string, url: string, basePath: string): string | undefined {
  const { pathname } = splitUrl(url);
  const sent = basePath
    ? `/${pathname.split("/").slice(basePath.split("/").length).join("/")}`
    : pathname;
  // Repeated slashes can make a short path as long as a URL, which would be slow to match.
  if (sent.length > 3 * limits.keyBytes) return undefined;
  const decoded = decodePath(sent);
  return typeof decoded === "string" && nfc(decoded) === path ? sent : undefined;
}

const browserSpelling = (path: string): string =>
  encodeAsBrowser(path.replace(/[\0- %?#\\]/g, encodeURIComponent));

/** The percent-encoded texts that a site file's lines are matched against, for a decoded path. */
export function spellingsOf(
  { basePath, urlStyle, siteFiles }: SiteSettings,
  path: string,
  url?: string,
): Array<string> {
  const sent = url && pathAsSent(path, url, basePath);
  const spellings = sent ? [sent] : [];
  if (sent && urlStyle && siteFiles === "cloudflare") {
    // Here "/%61" is redirected to "/a". But "/@a" and "/%40a" are both served, so they share rules.
    if (encodePath(path) === path || !isUsualSpelling(sent, path)) return spellings;
    return [...new Set([sent, browserSpelling(path), encodePath(path)])];
  }
  // "/%61" must not be a way round the rules for "/a".
  if (sent !== path) spellings.push(browserSpelling(path));
  if (siteFiles !== "netlify") return spellings;
  return spellings.flatMap((spelling) => [
    spelling,
    spelling.endsWith("/") ? spelling.slice(0, -1) : `${spelling}/`,
  ]);
}
