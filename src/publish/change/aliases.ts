// The rules that a release's aliases must keep: none hides a file, leads nowhere or loops.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { encodePath } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import {
  aliasAround,
  type Aliases,
  finalTarget,
  MOST_ALIAS_HOPS,
} from "../../domain/releases/aliases.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import { isServable } from "../../programs/access.ts";
import { Settings } from "../../services/settings.ts";
import { grouped, listed, oneLine } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import { rulesOf } from "../source/publishable.ts";
import { type Progress, warn } from "../progress.ts";
import { parseFolder, shownPath } from "../site-path.ts";
import { foldersOf } from "../store/encode.ts";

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

/** Aliases as results show them: `{ "/latest": "/v1.2.3" }`. */
export const shownAliases = (aliases: Aliases): Record<string, string> =>
  Object.fromEntries(
    Object.entries(aliases).map(([alias, target]) => [shownPath(alias), shownPath(target)]),
  );

/**
 * Undefined for no aliases. A record without an `aliases` field is written in format 1, which older
 * Workers can read.
 */
export const unlessEmpty = (aliases: Aliases): Aliases | undefined =>
  Object.keys(aliases).length > 0 ? aliases : undefined;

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

/**
 * An alias through which a client could descend for ever, as in /v1/latest/latest/latest. That is so
 * if its target holds the alias itself, or holds another alias that leads back to it.
 */
function findLoop(aliases: Aliases): string | undefined {
  const all = Object.keys(aliases);
  const entered = new Set<string>();
  const cleared = new Set<string>();
  function loops(alias: string): boolean {
    if (cleared.has(alias)) return false;
    const target = finalTarget(aliases, alias);
    if (target === undefined || entered.has(alias)) return true;
    entered.add(alias);
    if (all.some((inner) => inner.startsWith(target) && loops(inner))) return true;
    cleared.add(alias);
    return false;
  }
  return all.find(loops);
}

/**
 * Refuses aliases that break a rule. `isOnSite` says whether the coming release has a file or a
 * folder. It may give undefined for a path that neither the files nor the aliases change.
 */
export function checkAliases(
  settings: SiteSettings,
  aliases: Aliases,
  isOnSite: (path: string) => boolean | undefined,
): Effect.Effect<void, RefusedError> {
  if (Object.keys(aliases).length > limits.releaseAliases) {
    return refuse(`A release may have ${grouped(limits.releaseAliases)} aliases at most.`);
  }
  for (const alias of Object.keys(aliases)) {
    const name = shownPath(alias);
    const outer = aliasAround(aliases, folderOf(alias));
    if (outer) return refuse(`The alias ${shownPath(outer)} would hide the alias ${name}.`);
    const hidden = pathsHiddenBy(settings, alias).find(isOnSite);
    if (hidden) {
      const files = hidden === alias ? `the files in /${hidden}` : `the file /${hidden}`;
      return refuse(`The alias ${name} would hide ${files}. Only one of them can be on the site.`);
    }
  }
  const looping = findLoop(aliases);
  if (looping) {
    return refuse(
      `The alias ${shownPath(looping)} would loop: it leads back to itself, to a folder that holds it, or through more than ${MOST_ALIAS_HOPS} aliases.`,
    );
  }
  for (const [alias, target] of Object.entries(aliases)) {
    if (isOnSite(finalTarget(aliases, alias) ?? target) !== false) continue;
    return refuse(
      `The alias ${shownPath(alias)} would lead nowhere, since the site would have no folder ${shownPath(target)}. Point the alias at another folder, or remove it.`,
    );
  }
  return Effect.void;
}

/** A record with aliases is in a newer format, which an earlier Worker refuses to read. */
export const warnOfFirstAlias = (
  before: Aliases,
  after: Aliases,
): Effect.Effect<void, never, Progress> =>
  unlessEmpty(after) && !unlessEmpty(before)
    ? warn(
        "this is the channel's first alias. A Worker from a version without aliases cannot read such a release, and fails every request, so deploy the Worker with this version if you have not yet.",
      )
    : Effect.void;

/**
 * The aliases that a release of the whole site keeps: those whose target it has. One that would hide
 * a file is refused, or with `force` dropped.
 */
export const aliasesToKeep = Effect.fnUntraced(function* (
  aliases: Aliases,
  paths: ReadonlySet<string>,
  force: boolean,
): Effect.fn.Return<Aliases, RefusedError, Settings> {
  if (!unlessEmpty(aliases)) return aliases;
  const settings = yield* Settings;
  const onSite = new Set([...paths, ...foldersOf(paths)]);
  const isOnSite = (path: string): boolean => onSite.has(path);
  const candidates = filterAliases(
    aliases,
    (alias) => !(force && pathsHiddenBy(settings, alias).some(isOnSite)),
  );
  const kept = filterAliases(candidates, (alias) => isOnSite(finalTarget(candidates, alias) ?? ""));
  return yield* Effect.as(checkAliases(settings, kept, isOnSite), kept);
});

export function warnOfDroppedAliases(
  before: Aliases,
  after: Aliases,
): Effect.Effect<void, never, Progress> {
  const dropped = Object.keys(before).filter((alias) => !Object.hasOwn(after, alias));
  if (dropped.length === 0) return Effect.void;
  return warn(
    `these aliases leave the site, since their targets are gone or files take their place\n${listed(dropped.map(shownPath))}`,
  );
}
