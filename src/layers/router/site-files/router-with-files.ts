import type { SiteSettings } from "../../../domain/config/settings.ts";
import { isSiteFile } from "../../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../../domain/site-files/site-files.ts";
import { extendRouter, type RouterRules } from "../../../services/router.ts";
import { indexRedirectLines } from "./redirect-lines.ts";
import { indexGuards, combinedGuards } from "./guards.ts";
import { combinedHeaders } from "./header-blocks.ts";

/** Adds the files' rules to `router`, whose own rules win. `guardsVersion` is a digest of their guards. */
export function routerWithFiles(
  router: RouterRules,
  { headers, redirects, guarded }: SiteFiles,
  settings: SiteSettings,
  guardsVersion = "",
): RouterRules {
  const { listings } = settings;
  // A listing with a README or checksums shows files' content, so it depends on who may read them.
  const isVersioned = guarded.length > 0 && (listings?.readme || listings?.checksums);
  return extendRouter(router, {
    version: isVersioned ? `${router.version}+${guardsVersion}` : router.version,
    isDenied: (path) => isSiteFile(path.slice(1)) || router.isDenied(path),
    ...(guarded.length > 0 && combinedGuards(router, indexGuards(guarded), settings)),
    ...(redirects.length > 0 && { detour: indexRedirectLines(redirects, settings) }),
    ...(headers.length > 0 && combinedHeaders(router, headers, settings)),
  });
}
