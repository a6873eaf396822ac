import type { PatternRule } from "../../domain/config/fields.ts";
import type { Rules } from "../../domain/config/settings.ts";
import type { RewritePhase } from "../../domain/config/topics/routes.ts";
import type { HostRule } from "../../domain/rules/host.ts";

export interface NamedRule extends PatternRule, HostRule {
  /** Such as `auth[1]`. */
  readonly name: string;
  /** The key that holds the rule's source, such as `auth[1].source`. */
  readonly place: string;
}

export type RuleList = Exclude<keyof Rules, "rewrites"> | RewritePhase;

const named = (
  rules: ReadonlyArray<PatternRule & HostRule>,
  list: string,
  field: string,
): Array<NamedRule> =>
  rules.map(({ pattern, host }, index) => {
    const name = `${list}[${index}]`;
    return { pattern, host, name, place: name + field };
  });

/** Each rule's pattern, with the name by which its author can find it. */
export const namedRules = (rules: Rules): Record<RuleList, Array<NamedRule>> => ({
  hidden: named(rules.hidden, "hidden", ""),
  denied: named(rules.denied, "denied", ""),
  auth: named(rules.auth, "auth", ".source"),
  redirects: named(rules.redirects, "redirects", ".source"),
  beforeFiles: named(rules.rewrites.beforeFiles, "rewrites.beforeFiles", ".source"),
  afterFiles: named(rules.rewrites.afterFiles, "rewrites.afterFiles", ".source"),
  fallback: named(rules.rewrites.fallback, "rewrites.fallback", ".source"),
  headers: named(rules.headers, "headers", ".source"),
  immutable: named(rules.immutable, "immutable", ""),
  edgeCache: named(rules.edgeCache, "edgeCache", ".source"),
});
