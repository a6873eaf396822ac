import type { CorsSettings } from "../http/cors.ts";
import { indexPatterns, type PatternIndex } from "../rules/pattern-index.ts";
import type { PatternRule } from "./fields.ts";
import type { ValidConfig } from "./schema.ts";
import { acceptsPost, type GuardRule, toGuardRules } from "./topics/auth.ts";
import { toCorsSettings } from "./topics/cors.ts";
import { type EdgeRule, toEdgeRules } from "./topics/edge-cache.ts";
import { type ErrorPageSettings, toErrorPages } from "./topics/errors.ts";
import { type FileSettings, toFileSettings } from "./topics/files.ts";
import { type HeadersRule, toHeaderRules } from "./topics/headers.ts";
import { toImmutableRules } from "./topics/immutable.ts";
import { type ListingSettings, toListingSettings } from "./topics/listings.ts";
import { type LocationSettings, toLocationSettings } from "./topics/location.ts";
import { type PageSettings, toPageSettings } from "./topics/pages.ts";
import { type PublishSettings, toPublishSettings } from "./topics/publish.ts";
import { type ReleaseSettings, toReleaseSettings } from "./topics/releases.ts";
import { type RouteRules, toRouteRules } from "./topics/routes.ts";
import type { Dialect } from "./topics/site-files.ts";
import { type ObserverSettings, toObserverSettings } from "./topics/stats.ts";
import {
  toVisibilityRules,
  toVisibilitySettings,
  type VisibilityRules,
  type VisibilitySettings,
} from "./topics/visibility.ts";

/** The config's rules, compiled. Programs see them only through the Router. */
export interface Rules extends RouteRules, VisibilityRules {
  readonly auth: ReadonlyArray<GuardRule>;
  readonly headers: ReadonlyArray<HeadersRule>;
  readonly immutable: ReadonlyArray<PatternRule>;
  readonly edgeCache: ReadonlyArray<EdgeRule>;
}

type IndexOf<List extends ReadonlyArray<unknown>> = PatternIndex<List[number]>;

/** For each list of rules, an index that finds those which match a path. */
export type RuleIndexes = {
  readonly [List in Exclude<keyof Rules, "rewrites">]: IndexOf<Rules[List]>;
} & {
  readonly [Phase in keyof Rules["rewrites"]]: IndexOf<Rules["rewrites"][Phase]>;
} & { readonly removingHeaders: IndexOf<Rules["headers"]> };

/** A valid config, with its defaults filled in. Paths and prefixes are in NFC. */
export interface SiteSettings
  extends LocationSettings, PageSettings, FileSettings, VisibilitySettings, ObserverSettings {
  /** Changes whenever the config does. */
  readonly fingerprint: string;
  /** @internal The JSON that the fingerprint is a hash of. */
  readonly configText: string;
  readonly listings: ListingSettings | undefined;
  readonly cors: CorsSettings | undefined;
  readonly publish?: PublishSettings;
  readonly releases?: ReleaseSettings;
  readonly siteFiles?: Dialect;
  /** @internal `dev` sets this to 0, so that an edit to a site file shows at once. */
  readonly siteFilesMaxAgeMillis?: number;
  /** @internal */
  readonly errors: ReadonlyMap<number, ErrorPageSettings>;
  /** @internal Whether any `auth` rule has a sign-in page, so that `?sign-out` has a meaning. */
  readonly hasSessions: boolean;
  /** @internal Set if the AuthVerifier is the user's, which may decide by path under any rule. */
  readonly hasOwnVerifier?: boolean;
  /** @internal */
  readonly rules: Rules;
  /** @internal Built with the config, which a Worker compiles before its first request. */
  readonly ruleIndexes: RuleIndexes;
}

function indexRules(rules: Rules): RuleIndexes {
  const { beforeFiles, afterFiles, fallback } = rules.rewrites;
  return {
    hidden: indexPatterns(rules.hidden),
    denied: indexPatterns(rules.denied),
    immutable: indexPatterns(rules.immutable),
    auth: indexPatterns(rules.auth),
    redirects: indexPatterns(rules.redirects),
    beforeFiles: indexPatterns(beforeFiles),
    afterFiles: indexPatterns(afterFiles),
    fallback: indexPatterns(fallback),
    headers: indexPatterns(rules.headers),
    removingHeaders: indexPatterns(rules.headers.filter(({ removed }) => removed.length > 0)),
    edgeCache: indexPatterns(rules.edgeCache),
  };
}

export function toSettings(config: ValidConfig, fingerprint: string): SiteSettings {
  const location = toLocationSettings(config);
  const pages = toPageSettings(config, Boolean(config.releases));
  const context = { basePath: location.basePath, cleanUrls: pages.cleanUrls };
  const rules: Rules = {
    ...toVisibilityRules(config, context),
    ...toRouteRules(config),
    auth: toGuardRules(config, context),
    headers: toHeaderRules(config),
    immutable: toImmutableRules(config),
    edgeCache: toEdgeRules(config),
  };
  return {
    fingerprint,
    configText: "{}",
    ...location,
    ...pages,
    ...toFileSettings(config),
    ...toVisibilitySettings(config),
    ...toObserverSettings(config, context),
    publish: toPublishSettings(config),
    releases: toReleaseSettings(config),
    siteFiles: config.siteFiles ?? undefined,
    listings: toListingSettings(config),
    cors: toCorsSettings(config),
    errors: toErrorPages(config),
    hasSessions: rules.auth.some(acceptsPost),
    rules,
    ruleIndexes: indexRules(rules),
  };
}
