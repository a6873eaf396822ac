import * as Schema from "effect/Schema";
import {
  compileGuardPattern,
  compileHidingPattern,
  type SourceContext,
} from "../../rules/guard-pattern.ts";
import {
  type LazyFields,
  type PatternRule,
  type RouteSource,
  Source,
  unsetOr,
  type Valid,
} from "../fields.ts";
import { checkGuardSource } from "../rule-checks.ts";

export interface VisibilityKeys {
  /** Paths that are left out of listings, but still served. */
  hidden?: RouteSource[];
  /** Paths that are left out of listings and answered 404, each with all below it. */
  denied?: RouteSource[];
  /** Hide or deny all names that start with a dot. Secrets such as .env are denied unless "allow". */
  dotfiles?: "allow" | "hide" | "deny";
}

export interface VisibilitySettings {
  /** If absent, only well-known secrets are denied. */
  readonly dotfiles?: "allow" | "hide" | "deny";
}

export interface VisibilityRules {
  readonly hidden: ReadonlyArray<PatternRule>;
  readonly denied: ReadonlyArray<PatternRule>;
}

export const visibilityFields = {
  hidden: () => unsetOr(Schema.Array(Source)),
  denied: () => unsetOr(Schema.Array(Source.check(Schema.makeFilter(checkGuardSource)))),
  dotfiles: () => unsetOr(Schema.Literals(["allow", "hide", "deny"])),
} satisfies LazyFields;

export const toVisibilitySettings = (
  config: Valid<typeof visibilityFields>,
): VisibilitySettings => ({
  dotfiles: config.dotfiles ?? undefined,
});

export const toVisibilityRules = (
  { hidden, denied }: Valid<typeof visibilityFields>,
  context: SourceContext,
): VisibilityRules => ({
  hidden: hidden?.map((source) => ({ pattern: compileHidingPattern(source) })) ?? [],
  denied: denied?.map((source) => ({ pattern: compileGuardPattern(source, context) })) ?? [],
});

const dotfile = /\/\.(?!well-known(?:\/|$))/;
/** Names that usually hold credentials or a project's history, and their compressed copies. */
const secret =
  /\/\.(?:env|dev\.vars|ht|(?:git|hg|svn|ssh|aws|gnupg|npmrc|netrc|git-credentials|wrangler)(?:\.gz|\.br)*(?:\/|$))/i;

export const isDeniedDotfile = ({ dotfiles }: VisibilitySettings, path: string): boolean =>
  dotfiles !== "allow" && (dotfiles === "deny" ? dotfile : secret).test(path);

export const isHiddenDotfile = ({ dotfiles }: VisibilitySettings, path: string): boolean =>
  dotfiles === "hide" && dotfile.test(path);
