import type { SiteSettings } from "../../../domain/config/settings.ts";
import { withoutLinkSignature } from "../../../domain/credentials/signed-link.ts";
import {
  collapseSlashes,
  encodePath,
  isUsualSpelling,
  splitUrl,
} from "../../../domain/http/path.ts";
import { type BadRequest, badRequest } from "../../../domain/http/refusal.ts";
import { isPlainHttp } from "../../../domain/http/transport.ts";
import { leadsToItself } from "../../../domain/rules/self-redirect.ts";
import type { Redirection } from "../../../services/router.ts";
import { nfc } from "../../../support/text.ts";
import type { SiteRules } from "../../access.ts";
import type { ParsedRequest } from "../request.ts";
import { fallbackTargets, firstTarget } from "./rewrites.ts";
import type { Redirect } from "./steps.ts";

const dotSegment = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

const withPrefix = (prefix: string, text: string): string => (text === "" ? "" : prefix + text);

/** Whether the request is redirected to HTTPS, whatever its path. */
export const needsHttps = ({ httpsOnly }: SiteSettings, request: Request): boolean =>
  httpsOnly === true && isPlainHttp(request);

/** Whether the request is redirected to HTTPS as soon as it meets an `auth` rule. */
export const needsHttpsToSignIn = ({ httpsOnly }: SiteSettings, request: Request): boolean =>
  httpsOnly !== false && isPlainHttp(request);

export const redirectToHttps = (url: string): Redirect => ({
  _tag: "Redirect",
  status: 308,
  location: url.replace("http:", "https:"),
});

/** A redirect to another path of this site, with the request's query. */
export const redirectWithinSite = (
  { settings }: SiteRules,
  { query }: ParsedRequest,
  status: number,
  path: string,
): Redirect => ({
  _tag: "Redirect",
  status,
  location: encodePath(settings.basePath + path) + withPrefix("?", query),
});

export function matchingRedirect(
  { router, settings }: SiteRules,
  path: string,
  url: string,
): Redirection | undefined {
  const redirection = router.redirect(nfc(path), url);
  // The built-in Router skips a redirect to the requested URL, but a user's Router may not.
  return redirection && !leadsToItself(redirection, settings.basePath, url)
    ? redirection
    : undefined;
}

export function redirectByRule(
  { settings }: SiteRules,
  request: ParsedRequest,
  { status, origin, path: givenPath, query, keptQuery, fragment }: Redirection,
): Redirect | BadRequest {
  const path = givenPath || "/";
  // A parameter can capture "..", which would lead out of the destination.
  if (dotSegment.test(path)) return badRequest('The redirect leads to a "." or ".." segment.');

  // Another host must not learn a link's signature.
  const dropsSignature =
    origin !== "" &&
    settings.rules.auth.some((guard) => guard.signingKeyEnv !== undefined) &&
    new URL(origin, request.url).host !== new URL(request.url).host;
  const carried = keptQuery ?? request.query;
  const queries = [query, dropsSignature ? withoutLinkSignature(carried) : carried].filter(Boolean);
  // Two leading slashes would name another host.
  const target =
    origin === "" ? collapseSlashes(encodePath(settings.basePath) + path) : origin + path;
  const location = target + withPrefix("?", queries.join("&")) + withPrefix("#", fragment);
  return { _tag: "Redirect", status, location };
}

/**
 * Adds a slash to the requested path. If a rewrite led to `directory` and would not do so for the
 * path with a slash, the redirect goes to the directory's own URL.
 */
export function redirectToSlash(
  site: SiteRules,
  request: ParsedRequest,
  directory: string,
): Redirect {
  const withSlash = collapseSlashes(`${request.path ?? ""}/`);
  const first = firstTarget(site, withSlash, request.url);
  const targets =
    typeof first.path === "string"
      ? [first, ...fallbackTargets(site, withSlash, first.path, request.url)]
      : [];
  const leadsToDirectory = targets.some(
    ({ path }) => typeof path === "string" && nfc(collapseSlashes(`${path}/`)) === nfc(directory),
  );
  return redirectWithinSite(site, request, 301, leadsToDirectory ? withSlash : directory);
}

/** Undefined unless the URL has a doubled slash, or an unusual percent-escape such as `%61` for "a". */
export function redirectToUsualSpelling(
  site: SiteRules,
  request: ParsedRequest,
): Redirect | undefined {
  const { path = "", url } = request;
  const isUsual = isUsualSpelling(splitUrl(url).pathname, site.settings.basePath + path);
  return isUsual ? undefined : redirectWithinSite(site, request, 307, path);
}

/** A doubled slash, or an escape of a slash or of a character that needs none. */
const disguise = /\/\/|%(?:2[d-f]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/i;

/**
 * A site under a `basePath` is often mounted in a router, whose middleware matches a path as it was
 * sent. So `/files//staff/a` must come back as `/files/staff/a` before it is served.
 */
export const getsPastMiddleware = ({ settings }: SiteRules, { url }: ParsedRequest): boolean =>
  settings.basePath !== "" && disguise.test(splitUrl(url).pathname);
