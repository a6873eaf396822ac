import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { GuardRule } from "../../domain/config/topics/auth.ts";
import type { DestinationRule } from "../../domain/config/topics/routes.ts";
import { fillDestination, type UrlParts } from "../../domain/rules/destination.ts";
import { isForHost, matchHost } from "../../domain/rules/host.ts";
import type { PatternIndex } from "../../domain/rules/pattern-index.ts";
import { leadsToItself } from "../../domain/rules/self-redirect.ts";
import { sharesAuthRule } from "../../domain/rules/shared-guard.ts";
import { matchesNoPath, Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import { headerRules } from "./header-rules.ts";
import { withSiteFiles } from "./site-files/read-site-files.ts";

const destinationOf = (rule: DestinationRule, path: string, url: string | undefined): UrlParts =>
  fillDestination(rule.destination, rule.pattern, path, matchHost(rule, url));

/** Where a matching rule leads. Undefined if it leads to the requested URL. */
export function redirectTarget(
  rule: DestinationRule,
  path: string,
  url: string | undefined,
  basePath: string,
): UrlParts | undefined {
  const target = destinationOf(rule, path, url);
  return url !== undefined && leadsToItself(target, basePath, url) ? undefined : target;
}

/**
 * Without a URL the host is unknown. A rule with a `host` then counts if it protects the path, and
 * is ignored if it makes the path public.
 */
const appliesUnderHost = (rule: GuardRule, url: string | undefined): boolean =>
  isForHost(rule, url) || (url === undefined && !rule.isPublic);

const matcherOf = (index: PatternIndex<unknown>): ((path: string) => boolean) =>
  index.isEmpty ? matchesNoPath : (path) => index.first(path) !== undefined;

export function makeRulesRouter(settings: SiteSettings): Router["Service"] {
  // Not in the parameter list, where the published types would name the internal `ruleIndexes`.
  const { ruleIndexes, basePath } = settings;
  const { auth, redirects, edgeCache } = ruleIndexes;
  const authRule = (path: string, url: string | undefined): GuardRule | undefined =>
    auth.first(path, (rule) => appliesUnderHost(rule, url));

  return {
    version: "rules-2",
    isHidden: matcherOf(ruleIndexes.hidden),
    isDenied: matcherOf(ruleIndexes.denied),
    isImmutable: matcherOf(ruleIndexes.immutable),
    guard(path, url) {
      const rule = authRule(path, url);
      return rule?.isPublic ? undefined : rule;
    },
    isPublic: (path, url) => authRule(path, url)?.isPublic === true,
    sharesGuard: (file, directory) => sharesAuthRule(auth, file, directory),
    edgeTtl: (path) => edgeCache.first(path)?.ttl,
    redirect(path, url) {
      for (const rule of redirects.all(path, (one) => isForHost(one, url))) {
        const target = redirectTarget(rule, path, url, basePath);
        if (target) return { ...target, status: rule.status };
      }
      return undefined;
    },
    rewrite(phase, path, url) {
      const rule = ruleIndexes[phase].first(path, (one) => isForHost(one, url));
      return rule && destinationOf(rule, path, url).path;
    },
    ...headerRules(ruleIndexes),
  };
}

/** A Router on the config's rules, and on the site files if the config asks for them. */
export const rulesRouterLayer: Layer.Layer<Router, never, Settings> = Layer.effect(
  Router,
  Effect.flatMap(Settings, (settings) => withSiteFiles(makeRulesRouter(settings))),
);
