import type { SiteSettings } from "../../../domain/config/settings.ts";
import { decodePath, targetOf } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import { asRequested } from "../../../domain/site-files/request-pattern.ts";
import { nfc } from "../../../support/text.ts";

/** The path as the visitor typed it, if `url` is a request for it. */
function asTyped(path: string, url: string, basePath: string): string | undefined {
  const { pathname } = targetOf(url);
  const typed = basePath
    ? `/${pathname.split("/").slice(basePath.split("/").length).join("/")}`
    : pathname;
  // Repeated slashes can make a short path as long as a URL, which would be slow to match.
  if (typed.length > 3 * limits.keyBytes) return undefined;
  const decoded = decodePath(typed);
  return typeof decoded === "string" && nfc(decoded) === path ? typed : undefined;
}

/** The percent-encoded texts that a site file's lines are matched against, for a decoded path. */
export function spellingsOf(
  { basePath, urlStyle, siteFiles }: SiteSettings,
  path: string,
  url: string | undefined,
): Array<string> {
  const typed = url && asTyped(path, url, basePath);
  const spellings = typed ? [typed] : [];
  // "/%61" must not be a way round the rules for "/a". Cloudflare's URL styles send it on to there.
  if (!typed || (typed !== path && !(urlStyle && siteFiles === "cloudflare")))
    spellings.push(asRequested(path.replace(/[\0- %?#\\]/g, encodeURIComponent)));
  if (siteFiles !== "netlify") return spellings;
  return spellings.flatMap((one) => [one, one.endsWith("/") ? one.slice(0, -1) : `${one}/`]);
}
