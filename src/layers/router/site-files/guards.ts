import { sampleOf } from "../../../domain/rules/glob.ts";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { describePlace, type Place } from "../../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../../domain/site-files/site-files.ts";
import { indexSources } from "../../../domain/site-files/find-rules.ts";
import { folded, globOf, type Source } from "../../../domain/site-files/request-pattern.ts";
import { type RouterRules, UNKNOWN_HOST_URL } from "../../../services/router.ts";

export type FindClosed = (path: string) => (Guard & Place) | undefined;

/** Every URL at which the old host may have shown this page. */
function aliasesOf(path: string, indexes: ReadonlyArray<string>): Array<string> {
  const index = indexes.find((name) => folded(path).endsWith(folded(`/${name}`)));
  const stem = index ? path.slice(0, -index.length - 1) : path.replace(/(?:\/|\.html)$/i, "");
  return [path, `${stem}/`, stem || "/", ...(index ? [`${stem}/index`] : [])];
}

/** Under every host, since the one that a line names may be left behind in the move. */
export function closedBy(guarded: ReadonlyArray<Source>): FindClosed {
  const find = indexSources(
    guarded.map((source) => {
      const glob = globOf(source);
      const path = glob.map((part, index) => (index % 2 ? part : folded(part)));
      const guard = {
        source: glob.join(""),
        realm: "",
        cache: "no-store",
        isClosed: true,
      } as const;
      return { ...source, ...guard, path: path.length > 1 ? path : path.join("") };
    }),
  );
  return (path) => find([folded(path)], undefined)[0]?.rule;
}

/** Closes what the old host guarded, wherever `router` has no rule for it. */
export function guardsBelow(
  router: RouterRules,
  closed: FindClosed,
  { indexes }: SiteSettings,
): Pick<RouterRules, "guard" | "sharesGuard"> {
  const hasOwnRule = (path: string): boolean =>
    Boolean(router.guard(path, UNKNOWN_HOST_URL) || router.isPublic?.(path, UNKNOWN_HOST_URL));
  return {
    guard(path, url) {
      const own = router.guard(path, url);
      if (own || router.isPublic?.(path, url)) return own;
      for (const alias of aliasesOf(path, indexes)) {
        const line = closed(alias);
        if (line && !router.isPublic?.(alias, url)) return router.guard(alias, url) ?? line;
      }
      return undefined;
    },
    sharesGuard: (file, directory) =>
      (hasOwnRule(file) || !aliasesOf(file, indexes).some(closed)) &&
      router.sharesGuard?.(file, directory) !== false,
  };
}

/** The guarding lines of which `router` leaves a part to be closed, going by a few paths of each. */
export const uncovered = (guarded: ReadonlyArray<Source>, router: RouterRules): Array<Source> =>
  guarded.filter((source) =>
    ["", "any", "any/other.name"].some((splat) => {
      const path = sampleOf(globOf(source), splat);
      const url = UNKNOWN_HOST_URL;
      return !(router.guard(path, url) || router.isPublic?.(path, url) || router.isDenied(path));
    }),
  );

const closedWarning = (source: Source): string =>
  `${describePlace(source)} asks for a login, so ${globOf(source).join("")} is 403${source.host ? " under every host" : ""} until an "auth" rule covers it`;

/** The lines that are skipped, and those that close a path. */
export const warningsOf = (
  { warnings, guarded }: SiteFiles,
  router: RouterRules,
): Array<string> => [...warnings, ...uncovered(guarded, router).map(closedWarning)];
