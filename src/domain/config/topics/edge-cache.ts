import * as Schema from "effect/Schema";
import {
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  toPatternRule,
  unsetOr,
  type Valid,
  wholeNumber,
  YEAR_SECONDS,
} from "../fields.ts";

export interface EdgeCacheRule {
  /** The paths to keep in the data centre's cache. Protected paths are never kept. */
  source: RouteSource;
  /** Seconds to keep them, which is also how stale they can be. */
  ttl: number;
}

export interface EdgeCacheKeys {
  /** Keep objects, listings and misses in the Cache API. The first matching rule applies. */
  edgeCache?: EdgeCacheRule[];
}

export interface EdgeRule extends PatternRule {
  readonly ttl: number;
}

export const edgeCacheFields = {
  edgeCache: () =>
    unsetOr(Schema.Array(Schema.Struct({ source: Source, ttl: wholeNumber(1, YEAR_SECONDS) }))),
} satisfies LazyFields;

export const toEdgeRules = (config: Valid<typeof edgeCacheFields>): Array<EdgeRule> =>
  (config.edgeCache ?? []).map(({ source, ttl }) => ({ ...toPatternRule(source), ttl }));
