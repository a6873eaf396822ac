import type { RewritePhase } from "../../../domain/config/topics/routes.ts";
import { decodePath } from "../../../domain/http/path.ts";
import type { BadRequest } from "../../../domain/http/refusal.ts";
import type { SiteFileRule } from "../../../services/site.ts";
import { nfc } from "../../../support/text.ts";
import type { SiteRules } from "../../access.ts";
import type { StepCause } from "./steps.ts";

/** Where the rules send a request: the requested path itself, or the result of a rewrite. */
export interface RouteTarget {
  readonly cause: StepCause;
  /** A BadRequest if the rule's result is no valid path. */
  readonly path: string | BadRequest;
  /**
   * Set if a `_redirects` line without `!` matches too. An existing file wins over such a line, but
   * the line wins over a listing.
   */
  readonly skipsListing?: boolean;
}

export const siteFileRuleOf = ({ cause }: RouteTarget): SiteFileRule | undefined =>
  cause.by === "siteFile" ? cause.rule : undefined;

function bySiteFile(site: SiteRules, path: string, url: string): RouteTarget | undefined {
  const rule = site.siteFileRule?.(nfc(path), url);
  return rule && { cause: { by: "siteFile", rule }, path: decodePath(rule.path) };
}

function byRewrite(
  { router }: SiteRules,
  phase: RewritePhase,
  path: string,
  url: string,
): RouteTarget | undefined {
  const rewritten = router.rewrite(phase, nfc(path), url);
  if (rewritten === undefined) return undefined;
  return { cause: { by: phase, matchedPath: path }, path: decodePath(rewritten) };
}

/** What is tried first for a request to `path`. `url` gives the host and the query. */
export function firstTarget(site: SiteRules, path: string, url: string): RouteTarget {
  const rewritten = byRewrite(site, "beforeFiles", path, url);
  if (rewritten) return rewritten;
  const fromSiteFile = bySiteFile(site, path, url);
  if (!fromSiteFile || !siteFileRuleOf(fromSiteFile)?.isForced)
    return { cause: { by: "request" }, path, skipsListing: fromSiteFile !== undefined };
  // A forced `_redirects` line wins over an existing file. The config's rewrites come first, except
  // `fallback`.
  return byRewrite(site, "afterFiles", path, url) ?? fromSiteFile;
}

/**
 * What package managers ask for. They probe for files that may not exist, and would take an app's
 * page for the file. `Accept` cannot tell them from a browser: Java's names HTML first.
 */
const packageFile = new RegExp(
  [
    /\.(?:[jwea]ar|pom|module|klib|nar|narinfo|u?deb|dsc|rpm|apk|whl|egg|gem|crate|nupkg|conda)$/,
    /\.(?:zip|tar|tgz|gz|xz|bz2|zst|lz4|lzma|zck|asc|sig|gpg|md5|sha1|sha256|sha512)$/,
    /\/(?:maven-metadata|ivy(?:-[^/]*)?|repomd)\.xml$|\/repodata\.json$/,
    /\/(?:nix-cache-info|InRelease|info\/refs)$|\/@v\/|\/@latest$/,
    /\/dists\/.*\/(?:Release|Packages|Sources|Index|Translation-\w+|by-hash\/.+)$/,
  ]
    .map(({ source }) => source)
    .join("|"),
);

/** What is tried, in order, when the bucket has nothing at `firstPath`, the first target's path. */
export function fallbackTargets(
  site: SiteRules,
  requestedPath: string,
  firstPath: string,
  url: string,
): Array<RouteTarget> {
  const { spa } = site.settings;
  const fromSiteFile = bySiteFile(site, requestedPath, url);
  const wasTried = fromSiteFile?.path === firstPath && siteFileRuleOf(fromSiteFile)?.status === 200;
  const targets: Array<RouteTarget | undefined> = [
    byRewrite(site, "afterFiles", firstPath, url),
    byRewrite(site, "fallback", firstPath, url),
    wasTried ? undefined : fromSiteFile,
    spa === undefined || packageFile.test(requestedPath)
      ? undefined
      : { cause: { by: "spa" }, path: site.followAlias?.(spa) ?? spa },
  ];
  return targets.filter((target) => target !== undefined);
}
