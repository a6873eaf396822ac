import { listsDirectory } from "../../../domain/config/topics/listings.ts";
import type { UrlStyle } from "../../../domain/config/topics/pages.ts";
import { hasKnownExtension } from "../../../domain/http/media-type.ts";
import { encodePath, lastSegment } from "../../../domain/http/path.ts";
import { nfc } from "../../../support/text.ts";
import {
  hasSignedLink,
  indexPaths,
  isServable,
  leavesFolderLink,
  type SiteRules,
} from "../../access.ts";
import type { ParsedRequest } from "../request.ts";
import { pagesMeantBy, shadowingFilesOf } from "./page-urls.ts";
import { redirectToSlash, redirectWithinSite } from "./redirects.ts";
import { firstTarget, siteFileRuleOf, type RouteTarget } from "./rewrites.ts";
import type { Lookup } from "./steps.ts";

/** The ways in which the bucket may answer for `path`, the target's path, in order. */
export function lookupsFor(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  path: string,
): Array<Lookup> {
  const { urlStyle } = site.settings;
  return urlStyle === undefined || path === ""
    ? plainLookups(site, request, target, path)
    : lookupsInUrlStyle(site, request, target, path, urlStyle);
}

const fileLookup = (path: string): Lookup => ({ _tag: "File", path });

const folderLookup = (
  site: SiteRules,
  request: ParsedRequest,
  { skipsListing }: RouteTarget,
  path: string,
): Lookup => ({
  _tag: "Folder",
  path,
  countsListing: listsDirectory(site.settings.listings, path) && !skipsListing,
  redirect: () => redirectToSlash(site, request, path),
});

/** A listing's links are relative, so a request without a slash is first redirected to one with it. */
function listingLookups(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  directory: string,
): Array<Lookup> {
  if (!listsDirectory(site.settings.listings, directory)) return [];
  if (!request.hasSlash) return [folderLookup(site, request, target, directory)];
  return target.skipsListing ? [] : [{ _tag: "Listing", path: directory }];
}

/** Whether a path without a trailing slash is worth the storage call that looks for its folder. */
function mayRedirectToFolder({ settings }: SiteRules, path: string): boolean {
  const { slashRedirect = true } = settings;
  return slashRedirect === "extensionless" ? !hasKnownExtension(path) : slashRedirect;
}

/** Netlify ignores a trailing slash: with `about.html`, it redirects `/about/` to `/about`. */
function netlifyPageLookups(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  directory: string,
): Array<Lookup> {
  const { siteFiles, cleanUrls, basePath } = site.settings;
  if (siteFiles !== "netlify" || !cleanUrls || target.cause.by !== "request") return [];
  const path = directory.slice(0, -1);
  const file = `${path}.html`;
  if (path === "" || !isServable(site, path) || !isServable(site, file)) return [];
  // A rule for the path without the slash could lead back here.
  const { href } = new URL(encodePath(basePath + path), request.url);
  if (site.router.redirect(nfc(path), href) || firstTarget(site, path, href).cause.by !== "request")
    return [];
  const redirect = redirectWithinSite(site, request, 301, path);
  return [{ _tag: "MovedPage", path: file, redirect, shadowingFiles: [path] }];
}

function plainLookups(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  path: string,
): Array<Lookup> {
  const { hasSlash } = request;
  const pagesOf = (directory: string): Array<Lookup> => [
    ...indexPaths(site, directory).map(fileLookup),
    ...listingLookups(site, request, target, directory),
  ];
  if (path.endsWith("/"))
    return [...pagesOf(path), ...netlifyPageLookups(site, request, target, path)];
  // A rewrite has led to the root directory, without its slash.
  if (path === "") {
    if (!isServable(site, "/")) return [];
    return hasSlash ? pagesOf("/") : [folderLookup(site, request, target, "/")];
  }

  const lookups = [fileLookup(path)];
  if (site.settings.cleanUrls && isServable(site, `${path}.html`))
    lookups.push(fileLookup(`${path}.html`));
  const directory = `${path}/`;
  if (!isServable(site, directory)) return lookups;
  // `/* /app 200` in a site file means the folder's index file, and no redirect to `/app/`.
  const meansIndex =
    siteFileRuleOf(target) !== undefined && lastSegment(path) !== lastSegment(request.path ?? "");
  if (hasSlash || meansIndex) lookups.push(...pagesOf(directory));
  else if (mayRedirectToFolder(site, path))
    lookups.push(folderLookup(site, request, target, directory));
  return lookups;
}

function lookupsInUrlStyle(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  path: string,
  style: UrlStyle,
): Array<Lookup> {
  const { indexes } = site.settings;
  const directory = path.endsWith("/") ? path : `${path}/`;
  const mayBeFolder = request.hasSlash || directory === path || mayRedirectToFolder(site, path);
  const lookups: Array<Lookup> = [];
  for (const page of pagesMeantBy(style, indexes, path)) {
    const { file, canonicalPath } = page;
    const isFolderIndex = canonicalPath === directory && file.startsWith(directory);
    if (isFolderIndex && !mayBeFolder) continue;
    if (lookups.some((earlier) => earlier._tag === "File" && earlier.path === file)) continue;
    if (!isServable(site, file) || !isServable(site, canonicalPath)) continue;

    // If the rules leave no way to the page's own URL, it is served where it was requested.
    const destination =
      canonicalPath === path
        ? undefined
        : pathLeadingTo(site, request, target, path, canonicalPath);
    if (destination === undefined) {
      lookups.push(fileLookup(file));
      continue;
    }
    // At `/a/`, a page `a.html` gives the same redirect as the index file that it shadows. The index
    // file must give it first, since a folder that has one is never listed.
    const shadowingFiles = shadowingFilesOf(style, indexes, page).filter(
      (one) =>
        isServable(site, one) && !(path === directory && one === `${path.slice(0, -1)}.html`),
    );
    lookups.push({
      _tag: "MovedPage",
      path: file,
      redirect: redirectWithinSite(site, request, 307, destination),
      shadowingFiles,
    });
  }
  if (!mayBeFolder || !isServable(site, directory)) return lookups;
  // `/a/` lists the folder before it redirects to the page `a.html`, or a mirror would lack the folder.
  const leavesFolder = ({ _tag, path: file }: Lookup): boolean =>
    request.hasSlash && _tag === "MovedPage" && !file.startsWith(directory);
  return [
    ...lookups.filter((lookup) => !leavesFolder(lookup)),
    ...listingLookups(site, request, target, directory),
    ...lookups.filter(leavesFolder),
  ];
}

/**
 * The path that a visitor must request to reach `canonicalPath`, given that the current request
 * reached `targetPath`. With a rewrite from `/docs` to `/v2`, the path that reaches `/v2/a/` is
 * `/docs/a/`. Undefined if no redirect would get the visitor there.
 */
function pathLeadingTo(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  targetPath: string,
  canonicalPath: string,
): string | undefined {
  const { path: requested = "", url } = request;
  const showsPage = siteFileRuleOf(target)?.showsPage;
  const path = showsPage ? canonicalPath : changeEnding(requested, targetPath, canonicalPath);
  if (path === undefined || !path.startsWith("/") || path === requested) return undefined;
  // No request has such a path, and at the start of a URL "//" would begin a host name.
  if (path.includes("//")) return undefined;
  // A signed link is valid only for the requested path, so a redirect would break it.
  if (hasSignedLink(site, requested, url) || leavesFolderLink(site, path)) return undefined;
  const nextUrl = new URL(redirectWithinSite(site, request, 307, path).location, url).href;
  if (site.router.redirect(nfc(path), nextUrl)) return undefined;

  const reached = firstTarget(site, path, nextUrl);
  const arrives =
    reached.path === canonicalPath || (path === "/" && reached.path === `${canonicalPath}/`);
  return arrives || showsPage || siteFileRuleOf(reached)?.showsPage ? path : undefined;
}

/**
 * Makes the same change to the end of `path` that turns `from` into `to`: with `/v2/a.html` and
 * `/v2/a`, `/docs/a.html` becomes `/docs/a`. Undefined if `path` lacks the ending that changes.
 */
function changeEnding(path: string, from: string, to: string): string | undefined {
  let shared = 0;
  while (shared < to.length && from[shared] === to[shared]) shared++;
  const ending = from.slice(shared);
  if (!path.endsWith(ending)) return undefined;
  return path.slice(0, path.length - ending.length) + to.slice(shared) || "/";
}
