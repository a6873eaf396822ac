import type { RewritePhase } from "../../../domain/config/topics/routes.ts";
import { decodePath } from "../../../domain/http/path.ts";
import type { BadRequest } from "../../../domain/http/refusal.ts";
import type { Detour } from "../../../services/router.ts";
import { nfc } from "../../../support/text.ts";
import type { SiteRules } from "../../access.ts";

/** A path to look for in the bucket, and how the request came to it. */
export interface Target {
  readonly via: "request" | RewritePhase | "detour" | "spa";
  readonly path: string | BadRequest;
  readonly detour?: Detour;
  /** A detour waits behind it, which gives way to a file but not to a listing. */
  readonly filesOnly?: boolean;
}

function detourTarget({ router }: SiteRules, path: string, url?: string): Target | undefined {
  const detour = router.detour?.(nfc(path), url);
  return detour && { via: "detour", path: decodePath(detour.path), detour };
}

function laterRewrites({ router }: SiteRules, path: string, url?: string): Array<Target> {
  const targets: Array<Target> = [];
  for (const via of ["afterFiles", "fallback"] as const) {
    const rewritten = router.rewrite(via, nfc(path), url);
    if (rewritten !== undefined) targets.push({ via, path: decodePath(rewritten) });
  }
  return targets;
}

/** `url` is the request's. */
export function firstTarget(site: SiteRules, path: string, url?: string): Target {
  const rewritten = site.router.rewrite("beforeFiles", nfc(path), url);
  if (rewritten !== undefined) return { via: "beforeFiles", path: decodePath(rewritten) };
  const target = detourTarget(site, path, url);
  if (!target?.detour?.isForced) return { via: "request", path, filesOnly: target !== undefined };
  // It sets the file aside. A rewrite of the config goes before it, unless that is a last resort.
  const [rewrite] = laterRewrites(site, path, url);
  return rewrite?.via === "afterFiles" ? rewrite : target;
}

/** What to try, in order, when the bucket has nothing for `first`, the first target of `requested`. */
export function laterTargets(
  site: SiteRules,
  first: string,
  url?: string,
  requested = first,
): Array<Target> {
  const targets = laterRewrites(site, first, url);
  const target = detourTarget(site, requested, url);
  if (target && (target.path !== first || target.detour?.status !== 200)) targets.push(target);
  if (site.settings.spa !== undefined) targets.push({ via: "spa", path: site.settings.spa });
  return targets;
}
