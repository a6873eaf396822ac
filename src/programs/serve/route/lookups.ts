import type { UrlStyle } from "../../../domain/config/topics/pages.ts";
import { hasKnownExtension } from "../../../domain/http/media-type.ts";
import { type Encoding, siblingSuffix } from "../../../domain/http/negotiation.ts";
import { lastSegment } from "../../../domain/http/path.ts";
import { indexPaths, isServable, type SiteRules } from "../../access.ts";
import { type Move, wayTo } from "../find/moved-page.ts";
import { pageSteps, rivalsOf } from "./page-urls.ts";
import type { Target } from "./rewrites.ts";
import type { Visit } from "../request.ts";

/** One way in which the bucket may answer for a target. */
export interface Candidate {
  /** `slash` is a redirect to the URL with a trailing slash, if that directory has a page. */
  readonly kind: "file" | "listing" | "slash";
  readonly path: string;
  /** Set on a file that is not served here, but redirected to. */
  readonly move?: Move;
}

export interface Sibling {
  readonly encoding: Encoding;
  readonly path: string;
}

/**
 * The candidates of a target that `isServable`, in order. A listing's links are relative, so it is
 * only served at a URL that `hasSlash`; a rewrite can make that differ from the target.
 */
export function candidatesOf(visit: Visit, target: Target, path: string): Array<Candidate> {
  const { urlStyle } = visit.site.settings;
  // A site file that shows one folder at other names means its index file, and no redirect.
  const showsIndex = target.detour && lastSegment(path) !== lastSegment(visit.path ?? "");
  const candidates =
    urlStyle === undefined || path === ""
      ? plainCandidates(visit.site, path, visit.hasSlash, showsIndex)
      : styledCandidates(visit, target, path, urlStyle);
  return target.filesOnly ? candidates.filter(({ kind }) => kind !== "listing") : candidates;
}

/** Whether a path without a trailing slash is worth the look-up of a folder to redirect to. */
function mayRedirectToFolder({ settings }: SiteRules, path: string): boolean {
  const { slashRedirect = true, releases } = settings;
  if (slashRedirect !== "extensionless") return slashRedirect;
  // A release's manifest answers that look-up with no storage call.
  return releases !== undefined || !hasKnownExtension(path);
}

function styledCandidates(
  visit: Visit,
  target: Target,
  path: string,
  style: UrlStyle,
): Array<Candidate> {
  const { site, hasSlash } = visit;
  const { indexes, listings } = site.settings;
  const directory = path.endsWith("/") ? path : `${path}/`;
  const mayBeFolder = hasSlash || directory === path || mayRedirectToFolder(site, path);
  const candidates: Array<Candidate> = [];
  for (const step of pageSteps(style, indexes, path)) {
    const { file, url } = step;
    const isSpared = !mayBeFolder && url === directory && file.startsWith(directory);
    const isServed = candidates.some((one) => one.path === file && !one.move);
    if (isSpared || isServed || !isServable(site, file) || !isServable(site, url)) continue;
    // A page whose own URL the rules put out of reach is served where it was asked for.
    const to = url === path ? undefined : wayTo(visit, target, path, url);
    const rivals = to ? rivalsOf(style, indexes, step).filter((one) => isServable(site, one)) : [];
    candidates.push({ kind: "file", path: file, move: to ? { to, rivals } : undefined });
  }
  if (listings && mayBeFolder && isServable(site, directory))
    candidates.push({ kind: hasSlash ? "listing" : "slash", path: directory });
  return candidates;
}

function plainCandidates(
  site: SiteRules,
  path: string,
  hasSlash: boolean,
  showsIndex = false,
): Array<Candidate> {
  if (path === "") {
    if (!isServable(site, "/")) return [];
    return hasSlash ? directoryCandidates(site, "/", hasSlash) : [{ kind: "slash", path: "/" }];
  }
  if (path.endsWith("/")) return directoryCandidates(site, path, hasSlash);
  const candidates: Array<Candidate> = [{ kind: "file", path }];
  if (site.settings.cleanUrls && isServable(site, `${path}.html`)) {
    candidates.push({ kind: "file", path: `${path}.html` });
  }
  const directory = `${path}/`;
  if (!isServable(site, directory)) return candidates;
  if (hasSlash || showsIndex) candidates.push(...directoryCandidates(site, directory, hasSlash));
  else if (mayRedirectToFolder(site, path)) candidates.push({ kind: "slash", path: directory });
  return candidates;
}

function directoryCandidates(site: SiteRules, path: string, hasSlash: boolean): Array<Candidate> {
  const candidates = indexPaths(site, path).map((index): Candidate => ({
    kind: "file",
    path: index,
  }));
  if (site.settings.listings) candidates.push({ kind: hasSlash ? "listing" : "slash", path });
  return candidates;
}

/** The compressed copies that may stand in for a file, best first. */
export const siblingsOf = (
  site: SiteRules,
  path: string,
  encodings: ReadonlyArray<Encoding>,
): Array<Sibling> =>
  encodings
    .map((encoding) => ({ encoding, path: path + siblingSuffix[encoding] }))
    .filter((sibling) => isServable(site, sibling.path));
