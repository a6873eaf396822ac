import type { SiteSettings } from "../../domain/config/settings.ts";
import type { GuardRule } from "../../domain/config/topics/auth.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import { checkPath } from "../../domain/http/path.ts";
import { overtakes } from "../../domain/rules/guard-order.ts";
import {
  ANY_NAME,
  compileHidingPattern,
  isNarrowed,
  liesWithin,
} from "../../domain/rules/guard-pattern.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import type { Pattern } from "../../domain/rules/pattern.ts";
import { type NamedRule, namedRules } from "./named-rules.ts";
import { broadPreviewHost } from "./preview-warnings.ts";
import { redirectLoops } from "./redirect-loops.ts";
import { signInWarnings } from "./sign-in-rules.ts";
import { examplePaths } from "./example-paths.ts";

/** Rules that no request can reach, or that match something other than their author meant. */
export function ruleWarnings(settings: SiteSettings): Array<ConfigProblem> {
  const lists = namedRules(settings.rules);
  const { denied, auth, redirects, beforeFiles, afterFiles, fallback, edgeCache } = lists;
  // The later phases also see rewritten paths, which a denial or a redirect does not stop.
  const beforeLaterPhases = beforeFiles.length === 0 ? [...denied, ...redirects] : [];
  const shadowed = new Map([
    ...shadowedGuards(settings, auth, denied),
    ...shadowedRules(redirects, denied),
    ...shadowedRules(beforeFiles, [...denied, ...redirects]),
    ...shadowedRules(afterFiles, beforeLaterPhases),
    ...shadowedRules(fallback, beforeLaterPhases),
    ...shadowedRules(edgeCache, [
      ...denied,
      ...(settings.rules.auth.some(({ isPublic }) => isPublic) ? [] : auth),
    ]),
  ]);
  // These guard every reading of their source, and a source that guards nothing is a config error.
  const guarding = new Set([
    ...denied,
    ...auth.filter((_, index) => !settings.rules.auth[index]?.isPublic),
  ]);
  const ineffective = Object.values(lists)
    .flat()
    .flatMap((rule) => {
      const mistake = guarding.has(rule)
        ? undefined
        : mistakeInSource(rule.pattern, settings.basePath);
      const fault = mistake ?? shadowed.get(rule);
      if (fault === undefined) return [];
      return [{ place: rule.place, message: `${JSON.stringify(rule.pattern.source)} ${fault}` }];
    });
  return [
    ...ineffective,
    ...redirectLoops(settings),
    ...repeatedHeaders(settings),
    ...narrowedPublicRules(settings),
    ...broadPreviewHost(settings),
    ...signInWarnings(settings),
  ];
}

/** A `public` rule matches as path-to-regexp does, which may be less than the same source guards. */
function narrowedPublicRules({ rules }: SiteSettings): Array<ConfigProblem> {
  return rules.auth.flatMap(({ pattern, isPublic }, index) => {
    if (!isPublic || !isNarrowed(pattern)) return [];
    const paths = examplePaths(compileHidingPattern(pattern.source), "x", [1, 2, 3]);
    const missed = paths.find((path) => !pattern.matches(path));
    if (missed === undefined) return [];
    const message = `${JSON.stringify(pattern.source)} does not open "${missed}", since a second wildcard in a public rule matches only some paths; write the rule with one wildcard`;
    return [{ place: `auth[${index}].source`, message }];
  });
}

const repeatedHeaders = ({ rules }: SiteSettings): Array<ConfigProblem> =>
  rules.headers.flatMap(({ repeated }, index) =>
    repeated.map((name) => ({
      place: `headers[${index}].headers`,
      message: `"${name}" is given twice, and only the last counts; for a list, join the values with ", " in one entry`,
    })),
  );

function mistakeInSource(
  { source, shapes: [longest = ""] }: Pattern,
  basePath: string,
): string | undefined {
  if (typeof source === "string" && /\{[\w.-]+(?:,[\w.-]+)+\}/.test(source)) {
    return "has a list in braces, but braces only make a part optional; write one rule for each";
  }
  if (longest.includes("//")) {
    return "has two slashes in a row, which no path has; remove one";
  }
  if (typeof checkPath(longest) !== "string") {
    return 'has a "." or ".." segment or a NUL, which no path has; write the path out';
  }
  if (/%[\da-f]{2}/i.test(longest)) {
    return "has a percent-escape, but paths are matched decoded; write the character itself";
  }
  if (/[?#]/.test(longest)) {
    return "seems to have a query or a fragment, but only the path is matched; remove it";
  }
  if (basePath !== "" && `${longest}/`.toLowerCase().startsWith(`${basePath.toLowerCase()}/`)) {
    return `repeats basePath, so it is for URLs under "${basePath}${basePath}"; leave "${basePath}" out`;
  }
  return undefined;
}

/** Paths so general that a rule which matches all of them matches every path of the pattern. */
const generalPaths = (pattern: Pattern): Array<string> =>
  examplePaths(pattern, ANY_NAME, [1, 2, 3, 40]);

/** The rules whose paths all go to another rule: an earlier one of `rules`, or one of `earlier`. */
function shadowedRules(
  rules: ReadonlyArray<NamedRule>,
  earlier: ReadonlyArray<NamedRule>,
): Array<[NamedRule, string]> {
  const { first } = indexPatterns([...earlier, ...rules]);
  return rules.flatMap((rule): Array<[NamedRule, string]> => {
    const sharesHosts = ({ host }: NamedRule): boolean =>
      host === undefined || String(host) === String(rule.host);
    const winners = new Set(
      generalPaths(rule.pattern).map((path) => first(path, sharesHosts) ?? rule),
    );
    if (winners.size === 0 || winners.has(rule)) return [];
    const names = [...winners].map(({ name }) => name).join(" and ");
    const isOwnList = [...winners].every((winner) => rules.includes(winner));
    const fix = isOwnList ? "move it up, or remove it" : "narrow that, or remove this";
    return [[rule, `never applies: all of its paths go to ${names}; ${fix}`]];
  });
}

/** The same for `auth` rules, of which a narrower one may go before an earlier one. */
function shadowedGuards(
  settings: SiteSettings,
  named: ReadonlyArray<NamedRule>,
  denied: ReadonlyArray<NamedRule>,
): Array<[NamedRule, string]> {
  const ruleOf = (one: NamedRule): GuardRule | undefined => settings.rules.auth[named.indexOf(one)];
  const { all } = indexPatterns([...denied, ...named]);
  return named.flatMap((one): Array<[NamedRule, string]> => {
    const [path] = generalPaths(one.pattern);
    const rule = ruleOf(one);
    const matching = path === undefined ? [] : all(path);
    const winner = matching.slice(0, matching.indexOf(one)).find((other) => {
      const earlier = ruleOf(other);
      return (
        (other.host === undefined || String(other.host) === String(one.host)) &&
        liesWithin(one.pattern, other.pattern) &&
        !(rule && earlier && overtakes(settings, rule, earlier))
      );
    });
    if (winner === undefined) return [];
    const fix = named.includes(winner) ? "move it up, or remove it" : "narrow that, or remove this";
    return [[one, `never applies: all of its paths go to ${winner.name}; ${fix}`]];
  });
}
