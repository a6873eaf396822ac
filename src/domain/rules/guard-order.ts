// Which `auth` rules decide a path, and in which order.
import type { SiteSettings } from "../config/settings.ts";
import type { Guard, GuardRule } from "../config/topics/auth.ts";
import { sampleOf } from "./glob.ts";
import { liesWithin } from "./guard-pattern.ts";
import { isForEveryHost, protects } from "./guards.ts";
import { isOnWorkersDev, previewOf } from "./host.ts";
import { compilePattern, type Pattern } from "./pattern.ts";

/** The paths that a rule's author had in mind, which for a `public` rule are in any letter case. */
const pathsOf = (rule: GuardRule): Pattern =>
  rule.isPublic ? compilePattern(rule.source) : rule.pattern;

export const coversWholeSite = (rule: GuardRule): boolean =>
  ["/x", "/x/y/z.txt"].every(rule.pattern.matches);

function isPreview({ releases }: SiteSettings, url: string): boolean {
  const previewHost = releases?.previewHost;
  return previewHost !== undefined && previewOf(url, previewHost) !== undefined;
}

/** Whether the rule puts previews, and no other host, behind a password. */
export const closesPreviews = (settings: SiteSettings, rule: GuardRule): boolean =>
  rule.host !== undefined &&
  protects(rule) &&
  isPreview(settings, `https://${sampleOf(rule.host, "x")}/`) &&
  coversWholeSite(rule);

/** Whether a rule goes before an earlier one, which would otherwise leave it nothing to protect. */
export function overtakes(settings: SiteSettings, rule: GuardRule, earlier: GuardRule): boolean {
  if (!protects(rule)) return false;
  const opensEveryHost = earlier.isPublic && isForEveryHost(earlier);
  if (opensEveryHost && closesPreviews(settings, rule)) return true;
  if (!liesWithin(rule.pattern, pathsOf(earlier))) return false;
  return (opensEveryHost && !isForEveryHost(rule)) || !liesWithin(pathsOf(earlier), rule.pattern);
}

/** Remembers a function of two rules, so that a request always gets the same objects, and quickly. */
function byPair<A>(
  compute: (first: GuardRule, second: GuardRule) => A,
): (first: GuardRule, second: GuardRule) => A {
  const results = new Map<GuardRule, Map<GuardRule, A>>();
  return (first, second) => {
    const ofFirst = results.get(first) ?? new Map<GuardRule, A>();
    if (!ofFirst.has(second)) results.set(first, ofFirst.set(second, compute(first, second)));
    return ofFirst.get(second) as A;
  };
}

function upToRuleForEveryHost<Rule extends Guard>(rules: ReadonlyArray<Rule>): ReadonlyArray<Rule> {
  const position = rules.findIndex(isForEveryHost);
  return position === -1 ? rules : rules.slice(0, position + 1);
}

/** Gives the Router's `guards` for the config's rules. Rules are compared when a path first meets both. */
export function guardsByPath(settings: SiteSettings): (path: string) => ReadonlyArray<Guard> {
  const goesBefore = byPair((rule, earlier) => overtakes(settings, rule, earlier));
  const underHostOf = byPair((rule, other): GuardRule => ({
    ...rule,
    host: other.host,
    appliesTo: (url) => (rule.appliesTo?.(url) ?? true) && (other.appliesTo?.(url) ?? true),
  }));
  const closedElsewhere = byPair(({ source, pattern, realm }): GuardRule => ({
    source,
    pattern,
    realm,
    cache: "no-store",
    isPublic: false,
    isClosed: true,
    appliesTo: (url) => isOnWorkersDev(url) || isPreview(settings, url),
  }));

  function inOrder(matching: ReadonlyArray<GuardRule>): Array<GuardRule> {
    const ordered: Array<GuardRule> = [];
    for (const rule of matching) {
      let position = 0;
      for (; position < ordered.length; position++) {
        const earlier = ordered[position] as GuardRule;
        if (!goesBefore(rule, earlier)) continue;
        if (isForEveryHost(earlier)) break;
        if (ordered.slice(position).every((other) => goesBefore(rule, other))) break;
        // Under other hosts than that of `earlier`, the rules after it keep their place.
        ordered.splice(position++, 0, underHostOf(rule, earlier));
      }
      ordered.splice(position, 0, rule);
    }
    return ordered;
  }

  /**
   * A Worker answers on workers.dev and on its previews' hosts without anyone choosing so. There, a
   * path is closed if it is protected under another host, and no rule of its own applies.
   */
  function closingOwnHosts(rules: ReadonlyArray<GuardRule>): ReadonlyArray<GuardRule> {
    if (rules.some(isForEveryHost)) return rules;
    const forPaths = rules.filter((rule) => !closesPreviews(settings, rule));
    const protecting = forPaths.find(
      (rule) =>
        protects(rule) && rule === forPaths.find(({ host }) => `${host}` === `${rule.host}`),
    );
    return protecting ? [...forPaths, closedElsewhere(protecting, protecting)] : rules;
  }

  return (path) => {
    const matching = settings.ruleIndexes.auth.all(path);
    if (matching.length <= 1 && matching.every(isForEveryHost)) return matching;
    return closingOwnHosts(upToRuleForEveryHost(inOrder(matching)));
  };
}
