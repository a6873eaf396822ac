import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { Rules } from "../../domain/config/settings.ts";
import type { DestinationRule } from "../../domain/config/topics/routes.ts";
import { fillDestination, type UrlParts } from "../../domain/rules/destination.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";

const filled = (rule: DestinationRule, path: string): UrlParts =>
  fillDestination(rule.destination, rule.pattern, path);

function makeRulesRouter(rules: Rules): Router["Service"] {
  const hidden = indexPatterns(rules.hidden);
  const denied = indexPatterns(rules.denied);
  const auth = indexPatterns(rules.auth);
  const headers = indexPatterns(rules.headers);
  const redirects = indexPatterns(rules.redirects);
  const edgeCache = indexPatterns(rules.edgeCache);
  const rewrites = {
    beforeFiles: indexPatterns(rules.rewrites.beforeFiles),
    afterFiles: indexPatterns(rules.rewrites.afterFiles),
    fallback: indexPatterns(rules.rewrites.fallback),
  };

  return {
    version: "rules-1",
    isHidden: (path) => hidden.first(path) !== undefined,
    isDenied: (path) => denied.first(path) !== undefined,
    guard: auth.first,
    edgeTtl: (path) => edgeCache.first(path)?.ttl,
    redirect(path) {
      const rule = redirects.first(path);
      return rule && { ...filled(rule, path), status: rule.status };
    },
    rewrite(phase, path) {
      const rule = rewrites[phase].first(path);
      return rule && filled(rule, path).path;
    },
    headers(path) {
      const found: Array<readonly [string, string]> = [];
      for (const rule of headers.all(path)) {
        for (const header of rule.headers) {
          found.push(typeof header === "function" ? header(rule.pattern.capture(path)) : header);
        }
      }
      return found;
    },
  };
}

/** A Router on the config's rules. */
export const rulesRouterLayer: Layer.Layer<Router, never, Settings> = Layer.effect(
  Router,
  Effect.map(Settings, ({ rules }) => makeRulesRouter(rules)),
);
