import * as Schema from "effect/Schema";
import { compileGuardPattern } from "../../rules/guard-pattern.ts";
import {
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  unsetOr,
  type Valid,
} from "../fields.ts";

export interface VisibilityKeys {
  /** Paths that are left out of listings, but still served. */
  hidden?: RouteSource[];
  /** Paths that are left out of listings and answered 404. */
  denied?: RouteSource[];
  /** Treat paths such as /.env as `hidden` or `denied`, except /.well-known/. Default: "allow". */
  dotfiles?: "allow" | "hide" | "deny";
}

export interface VisibilitySettings {
  /** Absent means "allow". */
  readonly dotfiles?: "allow" | "hide" | "deny";
}

export interface VisibilityRules {
  readonly hidden: ReadonlyArray<PatternRule>;
  readonly denied: ReadonlyArray<PatternRule>;
}

export const visibilityFields = {
  hidden: () => unsetOr(Schema.Array(Source)),
  denied: () => unsetOr(Schema.Array(Source)),
  dotfiles: () => unsetOr(Schema.Literals(["allow", "hide", "deny"])),
} satisfies LazyFields;

export const toVisibilitySettings = (
  config: Valid<typeof visibilityFields>,
): VisibilitySettings => ({
  dotfiles: config.dotfiles ?? undefined,
});

const toRule = (source: RouteSource): PatternRule => ({ pattern: compileGuardPattern(source) });

export const toVisibilityRules = (config: Valid<typeof visibilityFields>): VisibilityRules => ({
  hidden: config.hidden?.map(toRule) ?? [],
  denied: config.denied?.map(toRule) ?? [],
});
