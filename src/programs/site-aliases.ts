// Adds a release's aliases to a Site, as its `aliasTarget` and as rules of its Router.
import { decodePath, encodePath } from "../domain/http/path.ts";
import {
  aliasAround,
  type Aliases,
  finalTarget,
  isFileTarget,
} from "../domain/releases/aliases.ts";
import type { AliasTarget } from "../services/site.ts";
import { nfc } from "../support/text.ts";
import { isServable, type SiteRules } from "./access.ts";

export function withAliases<S extends SiteRules>(site: S, aliases: Aliases): S {
  const { router } = site;

  function aliasTarget(path: string): AliasTarget | undefined {
    const below = nfc(path).slice(1);
    const alias = aliasAround(aliases, `${below}/`);
    const folder = alias && finalTarget(aliases, alias);
    if (!alias || !folder || (isFileTarget(folder) && below.startsWith(alias))) return undefined;
    return { folder: `/${folder}`, path: `/${folder}${below.slice(alias.length)}` };
  }

  /** An alias is denied wherever its target is, so that no redirect names a denied path. */
  function leadsToDenied(path: string): boolean {
    const target = aliasTarget(path);
    return !!target && !(isServable(site, target.folder) && isServable(site, target.path));
  }

  const isDenied = (path: string): boolean => router.isDenied(path) || leadsToDenied(path);

  function followAlias(path: string): string {
    const target = isServable(site, path) && !leadsToDenied(path) && aliasTarget(path);
    if (!target) return path;
    return path.endsWith("/") ? target.path : target.path.replace(/\/$/, "");
  }

  /** A rewrite into an alias serves the target's file in place, since the target may have no URL. */
  function follow(encoded: string): string {
    const path = decodePath(encoded);
    if (typeof path !== "string") return encoded;
    const followed = followAlias(path);
    return followed === path ? encoded : encodePath(followed);
  }

  return {
    ...site,
    aliasTarget,
    followAlias,
    router: {
      ...router,
      isDenied,
      rewrite(phase, path, url) {
        const rewritten = router.rewrite(phase, path, url);
        return rewritten && follow(rewritten);
      },
    },
    siteFileRule(path: string, url: string) {
      const rule = site.siteFileRule?.(path, url);
      return rule?.status === 200 ? { ...rule, path: follow(rule.path) } : rule;
    },
  };
}
