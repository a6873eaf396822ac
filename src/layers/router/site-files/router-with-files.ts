import type { SiteSettings } from "../../../domain/config/settings.ts";
import { isSiteFile } from "../../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../../domain/site-files/site-files.ts";
import type { RouterRules } from "../../../services/router.ts";
import { detoursOf } from "./detours.ts";
import { closedBy, guardsBelow } from "./guards.ts";
import { headersBelow } from "./header-blocks.ts";

/** A user's Router may be an instance of a class, whose methods a spread would lose. */
export const extended = (router: RouterRules, members: Partial<RouterRules>): RouterRules =>
  Object.assign(Object.create(Object.getPrototypeOf(router)), router, members);

/** `router`, with the files' rules below its own. `guardsVersion` stands for what they guard. */
export function routerWithFiles(
  router: RouterRules,
  { headers, redirects, guarded }: SiteFiles,
  settings: SiteSettings,
  guardsVersion = "",
): RouterRules {
  const { listings } = settings;
  // Only such a listing tells of its files' content, and so depends on who may read them.
  const isVersioned = guarded.length > 0 && (listings?.readme || listings?.checksums);
  return extended(router, {
    version: isVersioned ? `${router.version}+${guardsVersion}` : router.version,
    isDenied: (path) => isSiteFile(path.slice(1)) || router.isDenied(path),
    ...(guarded.length > 0 && guardsBelow(router, closedBy(guarded), settings)),
    ...(redirects.length > 0 && { detour: detoursOf(redirects, settings) }),
    ...(headers.length > 0 && headersBelow(router, headers, settings)),
  });
}
