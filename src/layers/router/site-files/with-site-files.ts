import type { SiteSettings } from "../../../domain/config/settings.ts";
import { isSiteFile } from "../../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../../domain/site-files/site-files.ts";
import type { RouterRules } from "../../../services/router.ts";
import type { Site } from "../../../services/site.ts";
import { indexRedirectLines } from "./redirect-lines.ts";
import { indexGuards, combinedGuards } from "./guards.ts";
import { combinedHeaders } from "./header-blocks.ts";

export type RulesWithSiteFiles = Pick<Site, "router" | "siteFileRule">;

/** Adds the files' rules to `router`, whose own rules win. `guardsVersion` is a digest of their guards. */
export function withSiteFiles(
  router: RouterRules,
  { headers, redirects, guarded }: SiteFiles,
  settings: SiteSettings,
  guardsVersion = "",
): RulesWithSiteFiles {
  const { listings } = settings;
  // A listing with a README or checksums shows files' content, so it depends on who may read them.
  const isVersioned = guarded.length > 0 && (listings?.readme || listings?.checksums);
  return {
    router: {
      ...router,
      version: isVersioned ? `${router.version}+${guardsVersion}` : router.version,
      isDenied: (path) => isSiteFile(path.slice(1)) || router.isDenied(path),
      ...(guarded.length > 0 && { guards: combinedGuards(router, indexGuards(guarded), settings) }),
      ...(headers.length > 0 && { headers: combinedHeaders(router, headers, settings) }),
    },
    siteFileRule: redirects.length > 0 ? indexRedirectLines(redirects, settings) : undefined,
  };
}
