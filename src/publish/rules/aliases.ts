// The rules for a release's aliases: none hides a file, leads nowhere or loops.
import { limits } from "../../domain/limits.ts";
import {
  aliasAround,
  type Aliases,
  finalTarget,
  isFileTarget,
  MOST_ALIAS_HOPS,
} from "../../domain/releases/aliases.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import { grouped, listed, oneLine } from "../../support/wording.ts";
import { pathsHiddenBy } from "../change/aliases.ts";
import { type AliasChange, type Change, isWholePublish } from "../change/change.ts";
import { movedBack } from "../change/versions.ts";
import { shownPath } from "../site-path.ts";
import type { Check } from "./rule.ts";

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
    const inside = isFileTarget(target) ? [] : all.filter((inner) => inner.startsWith(target));
    if (inside.some(loops)) return true;
    cleared.add(alias);
    return false;
  }
  return all.find(loops);
}

function describeHiding(
  { site }: Change,
  { isOnSite }: AliasChange,
  alias: string,
): string | undefined {
  const hidden = pathsHiddenBy(site.settings, alias).find(isOnSite);
  if (!hidden) return undefined;
  const files = hidden === alias ? `the files in /${hidden}` : `the file /${hidden}`;
  return `The alias ${shownPath(alias)} would hide ${files}. Only one of them can be on the site: the "alias" command can put an alias in the place of files.`;
}

function findFault(change: Change, aliases: AliasChange): string | undefined {
  const { before, after } = aliases;
  const { hasInto, folder } = change;
  const entered = hasInto && aliasAround(before, folder);
  if (entered) {
    const target = shownPath(before[entered] + folder.slice(entered.length));
    return `${shownPath(entered)} is an alias, and holds no files of its own. Use --into ${target}, or remove the alias first.`;
  }
  if (Object.keys(after).length > limits.releaseAliases) {
    return `A release may have ${grouped(limits.releaseAliases)} aliases at most.`;
  }
  for (const alias of Object.keys(after)) {
    const outer = aliasAround(after, folderOf(alias));
    if (outer) return `The alias ${shownPath(outer)} would hide the alias ${shownPath(alias)}.`;
    const hiding = describeHiding(change, aliases, alias);
    if (hiding) return hiding;
  }
  const looping = findLoop(after);
  if (looping) {
    return `The alias ${shownPath(looping)} would loop: it leads back to itself, to a folder that holds it, or through more than ${MOST_ALIAS_HOPS} aliases.`;
  }
  return undefined;
}

export const aliasesLeadNowhere: Check = ({ release }) => {
  if (!release) return undefined;
  const { after, isOnSite } = release.aliases;
  const lines = Object.entries(after)
    .filter(([alias, target]) => isOnSite(finalTarget(after, alias) ?? target) === false)
    .map(([alias, target]) => `${shownPath(alias)} -> ${shownPath(target)}`);
  return (
    lines.length > 0 &&
    `These aliases would lead nowhere, since the site would not have their targets:\n${listed(lines)}\nPoint each at another path, or remove it. Nothing was changed.`
  );
};

export const aliasReplacesFiles: Check = ({ folder, unlikeTarget = [] }) =>
  unlikeTarget.length > 0 && {
    problem: `The alias ${oneLine(shownPath(folder))} would take the place of these files, which its target does not have:\n${listed(unlikeTarget.map(shownPath))}`,
    advice: "Give the alias another name.",
  };

const describeStepBack = (before: Aliases, after: Aliases, alias: string): string =>
  oneLine(
    `${shownPath(alias)} leads to ${shownPath(before[alias] ?? "")}, and ${shownPath(after[alias] ?? "")} is an earlier version or a pre-release`,
  );

/** To undo something is to go back on purpose, and a promotion asks. */
export const aliasIsOlder: Check = ({ command, release }) => {
  if (command !== "alias" || !release) return undefined;
  const { before, after } = release.aliases;
  const [alias] = movedBack(before, after);
  return (
    alias && {
      problem: `${describeStepBack(before, after, alias)}.`,
      advice: "With --if-newer, the alias stays and this succeeds.",
    }
  );
};

export const aliasStays: Check = ({ askedAliases = {}, release }) => {
  if (!release) return undefined;
  const { before, after } = release.aliases;
  return Object.keys(askedAliases)
    .filter((alias) => after[alias] !== askedAliases[alias])
    .map((alias) =>
      after[alias] === undefined
        ? oneLine(
            `the link ${shownPath(alias)} does not become an alias, since the site keeps files at its path. The "alias" command replaces them.`,
          )
        : `${describeStepBack(before, askedAliases, alias)}, so the alias stays.`,
    )
    .join("\n");
};

export const brokenAlias: Check = (change) => {
  const fault = change.release && findFault(change, change.release.aliases);
  return fault && `${oneLine(fault)} Nothing was changed.`;
};

/** The aliases that a whole publish drops, since their targets are gone or files take their place. */
function droppedByPublish(change: Change): Array<string> {
  if (!change.release || !isWholePublish(change)) return [];
  const { before, after } = change.release.aliases;
  return Object.keys(before).filter((alias) => !Object.hasOwn(after, alias));
}

export const aliasGivesWay: Check = (change) => {
  const { release } = change;
  const hiding = droppedByPublish(change)
    .map((alias) => release && describeHiding(change, release.aliases, alias))
    .find(Boolean);
  return hiding && oneLine(hiding);
};

export const droppedAliases: Check = (change) => {
  const dropped = droppedByPublish(change);
  if (dropped.length === 0) return undefined;
  return `these aliases leave the site, since their targets are gone or files take their place\n${listed(dropped.map(shownPath))}`;
};

/**
 * A preview keeps the aliases that it began with, so promoting it may undo a later `alias`. An alias
 * that moves to files which come with the release is what that release was made for.
 */
export const aliasMovesBack: Check = ({ command, release, writes }) => {
  if (command !== "promote" || !release) return undefined;
  const changes = Object.entries(release.aliases.before).flatMap(([alias, before]) => {
    const after = release.aliases.after[alias];
    if (after === before || (after && writes.some(({ path }) => path.startsWith(after)))) return [];
    const change = after ? `would lead to ${shownPath(after)}` : "would leave the site";
    return [`${shownPath(alias)} leads to ${shownPath(before)}, and ${change}`];
  });
  if (changes.length === 0) return undefined;
  return `release ${release.id} has other aliases than the live one\n${listed(changes)}`;
};
