import type { RewritePhase } from "../../domain/config/topics/routes.ts";
import { decodePath } from "../../domain/http/path.ts";
import type { BadRequest } from "../../domain/http/refusal.ts";
import type { Detour } from "../../services/router.ts";
import { nfc } from "../../support/text.ts";
import type { SiteRules } from "../access.ts";

/** A path to look for in the bucket, and how the request came to it. */
export interface Target {
  readonly via: "request" | RewritePhase | "detour" | "spa";
  readonly path: string | BadRequest;
  readonly detour?: Detour;
}

function detourTarget(
  { router }: SiteRules,
  path: string,
  url: string | undefined,
  isForced: boolean,
): Target | undefined {
  const detour = router.detour?.(nfc(path), url);
  return detour?.isForced === isForced
    ? { via: "detour", path: decodePath(detour.path), detour }
    : undefined;
}

/** `url` is the request's. */
export function firstTarget(site: SiteRules, path: string, url?: string): Target {
  const rewritten = site.router.rewrite("beforeFiles", nfc(path), url);
  return rewritten === undefined
    ? (detourTarget(site, path, url, true) ?? { via: "request", path })
    : { via: "beforeFiles", path: decodePath(rewritten) };
}

/** What to try, in order, when the bucket has nothing for `first`, the first target of `requested`. */
export function laterTargets(
  site: SiteRules,
  first: string,
  url?: string,
  requested = first,
): Array<Target> {
  const targets: Array<Target> = [];
  for (const via of ["afterFiles", "fallback"] as const) {
    const rewritten = site.router.rewrite(via, nfc(first), url);
    if (rewritten !== undefined) targets.push({ via, path: decodePath(rewritten) });
  }
  const detour = detourTarget(site, requested, url, false);
  if (detour) targets.push(detour);
  if (site.settings.spa !== undefined) targets.push({ via: "spa", path: site.settings.spa });
  return targets;
}
