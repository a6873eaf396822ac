import type { SiteSettings } from "../../../domain/config/settings.ts";
import { isSiteFile } from "../../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../../domain/site-files/site-files.ts";
import type { RouterRules } from "../../../services/router.ts";
import type { Site } from "../../../services/site.ts";
import { indexRedirectLines } from "./redirect-lines.ts";
import { isForcedError, withWideErrors } from "./forced-errors.ts";
import { indexGuards, combinedGuards } from "./guards.ts";
import { combinedHeaders } from "./header-blocks.ts";

export type RulesWithSiteFiles = Pick<Site, "router" | "siteFileRule">;

/** The lines that decide which files a listing shows. Their digest goes into the Router's version. */
export const linesForListings = ({ guarded, redirects }: SiteFiles): ReadonlyArray<object> =>
  redirects.some(isForcedError) ? [...guarded, ...redirects] : guarded;

/** Adds the files' rules to `router`, whose own rules win. `digest` is that of `linesForListings`. */
export function withSiteFiles(
  router: RouterRules,
  files: SiteFiles,
  settings: SiteSettings,
  digest = "",
): RulesWithSiteFiles {
  const { headers, redirects, guarded } = files;
  const findLine = redirects.length > 0 ? indexRedirectLines(redirects, settings) : undefined;
  const findWide = redirects.some(isForcedError) && findLine && withWideErrors(findLine, settings);
  // One listing serves every host, so a line that blocks one file under one host takes it out for all.
  // A line for one host that has a wildcard does not: it would empty the listings of the other hosts.
  const forOneHost = redirects
    .filter((line) => line.host && isForcedError(line) && typeof line.path === "string")
    .map((line) => ({ ...line, host: undefined, scheme: undefined }));
  const findOnAnyHost = withWideErrors(indexRedirectLines(forOneHost, settings), settings);
  const finders = [findWide, forOneHost.length > 0 && findOnAnyHost];
  const isBlocked = (path: string): boolean =>
    finders.some((find) => {
      const line = find && find(path, "https://any.invalid/");
      return !!line && isForcedError(line);
    });
  return {
    router: {
      ...router,
      version: linesForListings(files).length > 0 ? `${router.version}+${digest}` : router.version,
      isDenied: (path) => isSiteFile(path.slice(1)) || router.isDenied(path),
      ...(findWide && { isHidden: (path) => router.isHidden(path) || isBlocked(path) }),
      ...(guarded.length > 0 && { guards: combinedGuards(router, indexGuards(guarded), settings) }),
      ...(headers.length > 0 && { headers: combinedHeaders(router, headers, settings) }),
    },
    siteFileRule: findWide || findLine,
  };
}
