import { sampleOf } from "../../../domain/rules/glob.ts";
import { sharesAuthRule } from "../../../domain/rules/shared-guard.ts";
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
import { type RouterRules, UNKNOWN_HOST_URL } from "../../../services/router.ts";

export type FindGuardLine = (path: string) => (Guard & FileLine) | undefined;

/** Every URL at which the old host may have shown this page. */
function pagePathsOf(path: string, indexes: ReadonlyArray<string>): Array<string> {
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
  { indexes, ruleIndexes }: SiteSettings,
): Pick<RouterRules, "guard" | "sharesGuard"> {
  const hasOwnRule = (path: string): boolean =>
    Boolean(router.guard(path, UNKNOWN_HOST_URL) || router.isPublic?.(path, UNKNOWN_HOST_URL));
  /** The guard of the first of the page's URLs that a line names: its `auth` rule, or the line. */
  function guardOfPage(path: string, url: string | undefined): Guard | undefined {
    for (const pagePath of pagePathsOf(path, indexes)) {
      const line = findGuardLine(pagePath);
      if (line && !router.isPublic?.(pagePath, url)) return router.guard(pagePath, url) ?? line;
    }
    return undefined;
  }
  return {
    guard(path, url) {
      const configGuard = router.guard(path, url);
      if (!configGuard) return router.isPublic?.(path, url) ? undefined : guardOfPage(path, url);
      if (hasOwnRule(path)) return configGuard;
      // Only a rule for this host covers the path, such as the one that closes previews. Its
      // password must not open a page that has another password under every other host.
      const onOtherHosts = guardOfPage(path, UNKNOWN_HOST_URL);
      const isAlsoForThisHost = onOtherHosts === guardOfPage(path, url);
      return onOtherHosts && !onOtherHosts.isClosed && isAlsoForThisHost
        ? onOtherHosts
        : configGuard;
    },
    sharesGuard: (file, directory) =>
      (hasOwnRule(file) || !pagePathsOf(file, indexes).some(findGuardLine)) &&
      (router.sharesGuard?.(file, directory) ?? sharesAuthRule(ruleIndexes.auth, file, directory)),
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
      const url = UNKNOWN_HOST_URL;
      return !(router.guard(path, url) || router.isPublic?.(path, url) || router.isDenied(path));
    }),
  );

const closedWarning = (pattern: RequestPattern): string =>
  `${describeLine(pattern)} asks for a login, so ${globOf(pattern).join("")} is 403${pattern.host ? " under every host" : ""} until an "auth" rule covers it`;

/** Warnings about the lines that are skipped, and about those that close a path. */
export const warningsOf = (
  { warnings, guarded }: SiteFiles,
  router: RouterRules,
): Array<string> => [...warnings, ...guardsWithoutAuthRule(guarded, router).map(closedWarning)];
