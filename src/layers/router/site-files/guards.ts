import { sampleOf } from "../../../domain/rules/glob.ts";
import { isForEveryHost, protects } from "../../../domain/rules/guards.ts";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { describeLine, type FileLine } from "../../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../../domain/site-files/site-files.ts";
import { indexRules } from "../../../domain/site-files/find-rules.ts";
import {
  foldCase,
  globOf,
  type RequestPattern,
} from "../../../domain/site-files/request-pattern.ts";
import type { RouterRules } from "../../../services/router.ts";

export type FindGuardLine = (path: string) => (Guard & FileLine) | undefined;

/** Every URL at which the old host may have shown this page. */
export function pagePathsOf(path: string, indexes: ReadonlyArray<string>): Array<string> {
  const index = indexes.find((name) => foldCase(path).endsWith(foldCase(`/${name}`)));
  const barePath = index ? path.slice(0, -index.length - 1) : path.replace(/(?:\/|\.html)$/i, "");
  return [path, `${barePath}/`, barePath || "/", ...(index ? [`${barePath}/index`] : [])];
}

/** Finds the line that guards a path. It guards every host, since the site's host may have changed. */
export function indexGuards(guarded: ReadonlyArray<RequestPattern>): FindGuardLine {
  const find = indexRules(
    guarded.map((pattern) => {
      const glob = globOf(pattern);
      const path = glob.map((part, index) => (index % 2 ? part : foldCase(part)));
      const guard = {
        source: glob.join(""),
        realm: "",
        cache: "no-store",
        isClosed: true,
      } as const;
      return { ...pattern, ...guard, path: path.length > 1 ? path : path.join("") };
    }),
  );
  return (path) => find([foldCase(path)], undefined)[0]?.rule;
}

/** The guards of `router`, and a 403 for each path that the old host guarded and `router` does not. */
export function combinedGuards(
  router: RouterRules,
  findGuardLine: FindGuardLine,
  { indexes }: SiteSettings,
): RouterRules["guards"] {
  return (path) => {
    const own = router.guards(path);
    if (own.some(isForEveryHost)) return own;
    // The page's URLs that a line names, each with its `auth` rules.
    const named = pagePathsOf(path, indexes).flatMap((pagePath) => {
      const line = findGuardLine(pagePath);
      return line ? [{ line, rules: router.guards(pagePath) }] : [];
    });
    const page = named.find(({ rules }) => rules.find(isForEveryHost)?.isPublic !== true);
    if (page === undefined)
      return [...own, ...named.flatMap(({ rules }) => rules.filter(protects))];
    const ofPage = page.rules.filter(
      (rule) => protects(rule) || named.every(({ rules }) => rules.includes(rule)),
    );
    if (!page.rules.some(isForEveryHost)) return [...new Set([...own, ...ofPage, page.line])];
    // The password of a rule for one host, such as the one that closes previews, must not open a
    // page that has another password under every other host.
    const upToLastPublic = own.slice(0, own.findLastIndex((rule) => !protects(rule)) + 1);
    return [...new Set([...upToLastPublic, ...ofPage])];
  };
}

/** The guard lines that `router` does not cover in full, judged by a few sample paths of each. */
export const guardsWithoutAuthRule = (
  guarded: ReadonlyArray<RequestPattern>,
  router: RouterRules,
): Array<RequestPattern> =>
  guarded.filter((pattern) =>
    ["", "any", "any/other.name"].some((splat) => {
      const path = sampleOf(globOf(pattern), splat);
      return !(router.guards(path).some(isForEveryHost) || router.isDenied(path));
    }),
  );

const closedWarning = (pattern: RequestPattern): string =>
  `${describeLine(pattern)} asks for a login, so ${globOf(pattern).join("")} is 403${pattern.host ? " under every host" : ""} until an "auth" rule covers it`;

/** Warnings about the lines that are skipped, and about those that close a path. */
export const warningsOf = (
  { warnings, guarded }: SiteFiles,
  router: RouterRules,
): Array<string> => [...warnings, ...guardsWithoutAuthRule(guarded, router).map(closedWarning)];
