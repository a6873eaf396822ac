import type { ErrorPageSettings } from "../../../domain/config/topics/errors.ts";
import { ancestorPrefixes } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import { isServable, type SiteRules } from "../../access.ts";
import type { ParsedRequest } from "../request.ts";
import { firstTarget } from "./rewrites.ts";

/**
 * Where an error page of the config may be stored, the most preferred first. With `nearest`, the
 * search goes up from the requested path, or from where a rewrite leads.
 */
export function configuredPagePaths(
  site: SiteRules,
  { path: requested, url, malformed }: ParsedRequest,
  { path, nearest }: ErrorPageSettings,
): Array<string> {
  if (path === undefined) return [];
  const start = nearest && requested && !malformed ? firstTarget(site, requested, url).path : "";
  return ancestorPrefixes(typeof start === "string" ? start : "", "/")
    .slice(0, limits.nearestPageDepth + 1)
    .map((folder) => folder + path.slice(1))
    .filter((page) => isServable(site, page))
    .toReversed();
}

/** Where the error page that a rule names may be stored. A rule names it as a URL, such as `/404`. */
export function rulePagePaths(site: SiteRules, path: string): Array<string> {
  const stem = path.replace(/\/$/, "");
  const pages = [`${stem}.html`, ...site.settings.indexes.map((name) => `${stem}/${name}`)];
  const paths = path.endsWith(".html") ? [path] : stem === path ? [path, ...pages] : pages;
  return paths.filter((page) => isServable(site, page));
}
