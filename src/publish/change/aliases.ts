// The aliases that a command wants. rules/aliases.ts judges them.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { encodePath } from "../../domain/http/path.ts";
import { type Aliases, finalTarget } from "../../domain/releases/aliases.ts";
import { isServable } from "../../programs/access.ts";
import { oneLine } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import { parseFolder, shownPath } from "../site-path.ts";
import { rulesOf } from "../source/publishable.ts";

const refuse = (problem: string): RefusedError =>
  new RefusedError({ reason: "alias", message: `${oneLine(problem)} Nothing was changed.` });

/** Reads the aliases that a user typed for the folder `target`. It calls no storage. */
export const parseAliases = Effect.fnUntraced(function* (
  settings: SiteSettings,
  typed: ReadonlyArray<string>,
  target: string,
): Effect.fn.Return<Aliases, RefusedError> {
  const folders = yield* Effect.forEach(typed, (path) => parseFolder(settings, path, "An alias"));
  for (const alias of folders) {
    if (alias === "") return yield* refuse("An alias at / would hide the whole site.");
    if (!isServable(yield* rulesOf(settings), `/${alias}`)) {
      return yield* refuse(`The site does not serve ${shownPath(alias)}, so it can be no alias.`);
    }
  }
  if (folders.length > 0 && !settings.releases) {
    const lines = folders.map(
      (alias) => `  /${encodePath(alias)}* /${encodePath(target)}:splat 307`,
    );
    return yield* new RefusedError({
      reason: "invalid-option",
      message: `Aliases need "releases" in the config. Without releases, turn on "siteFiles" and put this in the site's _redirects file:\n${lines.join("\n")}`,
    });
  }
  return Object.fromEntries(folders.map((alias) => [alias, target]));
});

export const filterAliases = (
  aliases: Aliases,
  keep: (alias: string, target: string) => boolean,
): Aliases =>
  Object.fromEntries(Object.entries(aliases).filter(([alias, target]) => keep(alias, target)));

/** The folder and the files that would answer at an alias's URLs, if the alias were not there. */
export function pathsHiddenBy({ cleanUrls, urlStyle }: SiteSettings, alias: string): Array<string> {
  const file = alias.slice(0, -1);
  return cleanUrls || urlStyle ? [alias, file, `${file}.html`] : [alias, file];
}

/** The aliases that a release of the whole site keeps: those that hide no file, and have a target. */
export function aliasesToKeep(
  settings: SiteSettings,
  aliases: Aliases,
  isOnSite: (path: string) => boolean,
): Aliases {
  const free = filterAliases(aliases, (alias) => !pathsHiddenBy(settings, alias).some(isOnSite));
  return filterAliases(free, (alias) => isOnSite(finalTarget(free, alias) ?? ""));
}
