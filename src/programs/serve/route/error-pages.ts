import type { ErrorPageSettings } from "../../../domain/config/topics/errors.ts";
import { ancestorPrefixes } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import { isServable, type SiteRules } from "../../access.ts";
import { firstTarget } from "./rewrites.ts";
import type { Visit } from "../request.ts";

/** Where the config's page may lie, best first. The nearest is sought from where a rewrite leads. */
export function errorPagePaths(
  { site, request, path: requested, malformed, isTooLong }: Visit,
  { path, nearest }: ErrorPageSettings,
): Array<string> {
  if (path === undefined) return [];
  const target =
    nearest &&
    requested &&
    !malformed &&
    !isTooLong &&
    firstTarget(site, requested, request.url).path;
  return ancestorPrefixes(typeof target === "string" ? target : "", "/")
    .slice(0, limits.nearestPageDepth + 1)
    .map((folder) => folder + path.slice(1))
    .filter((page) => isServable(site, page))
    .toReversed();
}

/** A site file names its page as a visitor would, perhaps without ".html". */
export function detourPagePaths(site: SiteRules, path: string): Array<string> {
  const stem = path.replace(/\/$/, "");
  const pages = [`${stem}.html`, ...site.settings.indexes.map((name) => `${stem}/${name}`)];
  return (path.endsWith(".html") ? [path] : stem === path ? [path, ...pages] : pages).filter(
    (page) => isServable(site, page),
  );
}
