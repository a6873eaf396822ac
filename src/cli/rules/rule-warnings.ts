import type { SiteSettings } from "../../domain/config/settings.ts";
import { folderWarnings, listFault } from "../../domain/config/warnings.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import { checkPath } from "../../domain/http/path.ts";
import { compileGuardPattern, isNarrowed } from "../../domain/rules/guard-pattern.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import type { Pattern } from "../../domain/rules/pattern.ts";
import { type NamedRule, namedRules } from "./named-rules.ts";
import { closesPreviews, previewWarnings } from "./preview-warnings.ts";
import { redirectLoops } from "./redirect-loops.ts";
import { samplesOf } from "./example-paths.ts";

/**
 * Rules that no request can reach, or that match something other than their author meant.
 * It leaves out those that `folderWarnings` names.
 */
export function deadRuleWarnings(settings: SiteSettings): Array<ConfigProblem> {
  const lists = namedRules(settings.rules);
  const { denied, auth, redirects, beforeFiles, afterFiles, fallback, edgeCache } = lists;
  // The later phases also see rewritten paths, which a denial or a redirect does not stop.
  const beforeLaterPhases = beforeFiles.length === 0 ? [...denied, ...redirects] : [];
  const shadowed = new Map([
    ...shadows(auth, denied),
    ...shadows(redirects, denied),
    ...shadows(beforeFiles, [...denied, ...redirects]),
    ...shadows(afterFiles, beforeLaterPhases),
    ...shadows(fallback, beforeLaterPhases),
    ...shadows(edgeCache, [
      ...denied,
      ...(settings.rules.auth.some(({ isPublic }) => isPublic) ? [] : auth),
    ]),
  ]);
  const named = new Set(folderWarnings(settings).map(({ place }) => place));
  const dead = Object.values(lists)
    .flat()
    .filter(({ place }) => !named.has(place))
    .flatMap((rule) => {
      const fault = misspelling(rule.pattern, settings.basePath) ?? shadowed.get(rule);
      if (fault === undefined) return [];
      return [{ place: rule.place, message: `${JSON.stringify(rule.pattern.source)} ${fault}` }];
    });
  return [
    ...dead,
    ...redirectLoops(settings),
    ...repeatedHeaders(settings),
    ...hostGuards(settings),
    ...narrowedPublicRules(settings),
    ...previewWarnings(settings),
  ];
}

/** Unless a rule for every host guards the same paths. */
function hostGuards(settings: SiteSettings): Array<ConfigProblem> {
  const { rules } = settings;
  const { first } = indexPatterns(rules.auth.filter(({ host }) => host === undefined));
  return rules.auth.flatMap((rule, index) => {
    const { host, pattern, isPublic } = rule;
    const paths = generalPaths(pattern);
    const isGuarded = paths.length > 0 && paths.every((path) => first(path)?.isPublic === false);
    if (host === undefined || isPublic || isGuarded || closesPreviews(settings, rule)) return [];
    const message = `guards "${host.join("")}" alone, and leaves the same files open under the Worker's other names, such as its workers.dev one; leave "host" out, and open the other names with a "public" rule`;
    return [{ place: `auth[${index}].host`, message }];
  });
}

/** A `public` rule matches as path-to-regexp does, which may be less than the same source guards. */
function narrowedPublicRules({ rules }: SiteSettings): Array<ConfigProblem> {
  return rules.auth.flatMap(({ pattern, isPublic }, index) => {
    if (!isPublic || !isNarrowed(pattern)) return [];
    const paths = samplesOf(compileGuardPattern(pattern.source), "x", [1, 2, 3]);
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

function misspelling(
  { source, shapes: [fullest = ""] }: Pattern,
  basePath: string,
): string | undefined {
  const list = listFault(source);
  if (list) return list;
  if (fullest.includes("//")) {
    return "has two slashes in a row, which no path has; remove one";
  }
  if (typeof checkPath(fullest) !== "string") {
    return 'has a "." or ".." segment or a NUL, which no path has; write the path out';
  }
  if (/%[\da-f]{2}/i.test(fullest)) {
    return "has a percent-escape, but paths are matched decoded; write the character itself";
  }
  if (/[?#]/.test(fullest)) {
    return "seems to have a query or a fragment, but only the path is matched; remove it";
  }
  if (basePath !== "" && `${fullest}/`.toLowerCase().startsWith(`${basePath.toLowerCase()}/`)) {
    return `repeats basePath, so it is for URLs under "${basePath}${basePath}"; leave "${basePath}" out`;
  }
  return undefined;
}

// A private-use character is in no source, so only a parameter or a wildcard matches it.
const ANY_NAME = "\uE000";
/** Paths so general that rules which match them all match whatever the pattern does. */
const generalPaths = (pattern: Pattern): Array<string> =>
  samplesOf(pattern, ANY_NAME, [1, 2, 3, 40]);

/** For a list in which the first match wins, and which comes after `earlier` in a request. */
function shadows(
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
