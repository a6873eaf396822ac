import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { DestinationRule } from "../../domain/config/topics/routes.ts";
import { fillDestination, type UrlParts } from "../../domain/rules/destination.ts";
import { guardsByPath } from "../../domain/rules/guard-order.ts";
import { isForHost, matchHost } from "../../domain/rules/host.ts";
import type { PatternIndex } from "../../domain/rules/pattern-index.ts";
import { leadsToItself } from "../../domain/rules/self-redirect.ts";
import { leftOut, matchesNoPath, Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import { headerRules } from "./header-rules.ts";

const destinationOf = (rule: DestinationRule, path: string, url: string): UrlParts =>
  fillDestination(rule.destination, rule.pattern, path, matchHost(rule, url));

/** Where a matching rule leads. Undefined if it leads to the requested URL. */
export function redirectTarget(
  rule: DestinationRule,
  path: string,
  url: string,
  basePath: string,
): UrlParts | undefined {
  const target = destinationOf(rule, path, url);
  return leadsToItself(target, basePath, url) ? undefined : target;
}

const matcherOf = (index: PatternIndex<unknown>): ((path: string) => boolean) =>
  index.isEmpty ? matchesNoPath : (path) => index.first(path) !== undefined;

export function makeRulesRouter(settings: SiteSettings): Router["Service"] {
  // Not in the parameter list, where the published types would name the internal `ruleIndexes`.
  const { ruleIndexes, basePath } = settings;
  const { redirects, edgeCache } = ruleIndexes;
  const isImmutable = matcherOf(ruleIndexes.immutable);

  return {
    version: "rules-3",
    isHidden: matcherOf(ruleIndexes.hidden),
    isDenied: matcherOf(ruleIndexes.denied),
    // A bundler names a source map after its script, so the map can change under one name.
    isImmutable: (path) => isImmutable(path) && !/\.map(?:\.gz|\.br)?$/.test(path),
    guards: guardsByPath(settings),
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
    headers: headerRules(ruleIndexes),
  };
}

/** A Router on the config's rules. */
export const rulesRouterLayer: Layer.Layer<Router, never, Settings> = Layer.effect(
  Router,
  Effect.map(Settings, makeRulesRouter),
);

/** Gives a Router from `Router.make` the config's rules for each member that its author left out. */
export const withConfigRules = <E, R>(
  layer: Layer.Layer<Router, E, R>,
): Layer.Layer<Router, E, R | Settings> =>
  Layer.effect(
    Router,
    Effect.zipWith(Router, Settings, (own, settings) => {
      const placeholders: ReadonlyArray<unknown> = Object.values(leftOut);
      const given = Object.entries(own).filter(([, member]) => !placeholders.includes(member));
      return { ...makeRulesRouter(settings), ...Object.fromEntries(given) };
    }),
  ).pipe(Layer.provideMerge(layer));
