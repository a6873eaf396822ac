import * as Schema from "effect/Schema";
import {
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  toPatternRule,
  unsetOr,
  type Valid,
} from "../fields.ts";

export interface ImmutableKeys {
  /** Files whose names change with their content. Browsers keep them for a year without asking. */
  immutable?: RouteSource[];
}

export const immutableFields = {
  immutable: () => unsetOr(Schema.Array(Source)),
} satisfies LazyFields;

export const toImmutableRules = (config: Valid<typeof immutableFields>): Array<PatternRule> =>
  config.immutable?.map(toPatternRule) ?? [];
