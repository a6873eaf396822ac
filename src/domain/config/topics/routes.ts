import * as Schema from "effect/Schema";
import { type Destination, parseDestination } from "../../rules/destination.ts";
import { type HostRule, parseHost } from "../../rules/host.ts";
import { compilePattern } from "../../rules/pattern.ts";
import {
  type Lazy,
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  textThat,
  unsetOr,
  type Valid,
} from "../fields.ts";
import { Host, type HostKey, hostParameterNames, parameterNamesAreUnique } from "../host-field.ts";
import { checkDestination, checkParameters } from "../rule-checks.ts";

export interface RedirectRule extends HostKey {
  /** The requested paths to redirect. */
  source: RouteSource;
  /** A path or an absolute URL. `:name` and `*name` carry the source's parameters. */
  destination: string;
  /** Answer 308 instead of 307. */
  permanent?: boolean;
  /** The status to answer. It wins over `permanent`. */
  statusCode?: 301 | 302 | 303 | 307 | 308;
}

export interface RewriteRule extends HostKey {
  /** The paths to serve from elsewhere. */
  source: RouteSource;
  /** The path to serve. `:name` and `*name` carry the source's parameters. */
  destination: string;
}

export interface RewritePhases {
  /** Applied before the bucket is asked. */
  beforeFiles?: RewriteRule[];
  /** Tried when the bucket has nothing at the path. */
  afterFiles?: RewriteRule[];
  /** Tried when `afterFiles` found nothing either. */
  fallback?: RewriteRule[];
}

/** A bare array means `beforeFiles`. */
export type RewriteConfig = RewriteRule[] | RewritePhases;

export interface RouteKeys {
  /** Redirects. The first matching rule applies. */
  redirects?: Lazy<RedirectRule[]>;
  /** Paths served from another path. The first matching rule of a phase applies. */
  rewrites?: Lazy<RewriteConfig>;
}

/**
 * When a rewrite is tried: before the bucket is asked, after a miss, or after `afterFiles` missed
 * too.
 */
export type RewritePhase = "beforeFiles" | "afterFiles" | "fallback";

export interface DestinationRule extends PatternRule, HostRule {
  readonly destination: Destination;
}

export interface RouteRules {
  readonly redirects: ReadonlyArray<DestinationRule & { readonly status: number }>;
  readonly rewrites: Readonly<Record<RewritePhase, ReadonlyArray<DestinationRule>>>;
}

interface WrittenRule {
  readonly host?: string | null | undefined;
  readonly source: string | RegExp;
  readonly destination: string;
}

const parametersAgree = Schema.makeFilter((rule: WrittenRule) => {
  const issue = checkParameters(rule.source, rule.destination, hostParameterNames(rule));
  return issue === undefined || { path: ["destination"], issue };
});

const redirectRuleSchema = () =>
  Schema.Struct({
    host: Host,
    source: Source,
    destination: textThat((text) => checkDestination(text, "redirect")),
    permanent: unsetOr(Schema.Boolean),
    statusCode: unsetOr(Schema.Literals([301, 302, 303, 307, 308])),
  }).check(parametersAgree, parameterNamesAreUnique);

const rewriteRulesSchema = () =>
  Schema.Array(
    Schema.Struct({
      host: Host,
      source: Source,
      destination: textThat((text) => checkDestination(text, "rewrite")),
    }).check(parametersAgree, parameterNamesAreUnique),
  );

export const routeFields = {
  redirects: () => unsetOr(Schema.Array(redirectRuleSchema())),
  rewrites: () =>
    unsetOr(
      Schema.Union([
        rewriteRulesSchema(),
        Schema.Struct({
          beforeFiles: unsetOr(rewriteRulesSchema()),
          afterFiles: unsetOr(rewriteRulesSchema()),
          fallback: unsetOr(rewriteRulesSchema()),
        }),
      ]),
    ),
} satisfies LazyFields;

const toDestinationRule = (rule: WrittenRule): DestinationRule => ({
  host: parseHost(rule.host),
  pattern: compilePattern(rule.source),
  destination: parseDestination(rule.destination),
});

export function toRouteRules(config: Valid<typeof routeFields>): RouteRules {
  const rewrites = config.rewrites ?? [];
  const phases = "length" in rewrites ? { beforeFiles: rewrites } : rewrites;
  return {
    redirects: (config.redirects ?? []).map((rule) => ({
      ...toDestinationRule(rule),
      status: rule.statusCode ?? (rule.permanent ? 308 : 307),
    })),
    rewrites: {
      beforeFiles: phases.beforeFiles?.map(toDestinationRule) ?? [],
      afterFiles: phases.afterFiles?.map(toDestinationRule) ?? [],
      fallback: phases.fallback?.map(toDestinationRule) ?? [],
    },
  };
}
