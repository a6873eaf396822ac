// The results of `alias`, `remove`, a switch, `export` and `prune`, in words.
import { limits } from "../../domain/limits.ts";
import type { AliasResult } from "../../publish/commands/alias.ts";
import type { SwitchResult } from "../../publish/commands/channels.ts";
import type { ReleaseSwitch } from "../../publish/commands/pipeline.ts";
import type { ExportResult } from "../../publish/commands/export.ts";
import type { PruneResult } from "../../publish/store/prune.ts";
import type { Erased } from "../../publish/commands/purge.ts";
import type { RemoveResult } from "../../publish/commands/remove.ts";
import { counted, grouped, listed, oneLine } from "../../support/wording.ts";
import { inBytes } from "./progress.ts";

export const aliasLines = (aliases: Readonly<Record<string, string>> = {}): Array<string> =>
  Object.entries(aliases).map(([alias, target]) => `${alias} -> ${target}`);

/** How a command that makes a release has moved its channel. */
export function describeEdit({ channel, release, previous }: Partial<ReleaseSwitch>): string {
  if (!release) return `A new release would go live on "${channel}".`;
  return release === previous
    ? `Nothing changed: "${channel}" stays on release ${release}.`
    : `Release ${release} is live on "${channel}".`;
}

/**
 * `alias` and `remove` need a release to start from, so a channel that had none is a new preview.
 * That may be a misspelled --channel, after which the site still has what was to go.
 */
export function describeEditOfSite(result: Partial<ReleaseSwitch>): string {
  const note =
    result.previous === null
      ? " That channel is a new preview, so the live site stays as it is."
      : "";
  return describeEdit(result) + note;
}

export function describeAlias(result: AliasResult): string {
  const { alias, target, previousTarget, dryRun } = result;
  const isMoved = previousTarget !== null && previousTarget !== target;
  const before = isMoved ? `, in place of ${previousTarget}` : "";
  const change = `${alias} ${dryRun ? "would lead" : "leads"} to ${target}${before}.`;
  return `${oneLine(change)}\n${describeEditOfSite(result)}`;
}

const MOST_NAMED = 5;

function describeErased(
  { objects, releases, cacheSeconds, wasImmutable }: Erased,
  dryRun: boolean,
) {
  const browsers = wasImmutable
    ? 'a year, since "immutable" covers it'
    : "as long as its Cache-Control allowed";
  return [
    `${dryRun ? "Would erase" : "Erased"} ${counted(objects, "object")} for good, and ${dryRun ? "take" : "took"} the files out of ${counted(releases.length, "stored release")}.`,
    `Browsers and proxies may keep a copy for ${browsers}.`,
    ...(cacheSeconds > 0
      ? [
          `Cloudflare's cache may keep the bytes for ${counted(Math.ceil(cacheSeconds / 86_400), "day")}, though no URL leads to them.`,
        ]
      : []),
  ];
}

export function describeRemoval(result: RemoveResult): string {
  const { path, paths, deleted, deletedAliases, channel, previews = [], erased, dryRun } = result;
  const named =
    paths.length > MOST_NAMED ? counted(paths.length, "path") : oneLine(paths.join(", "));
  const cause = erased
    ? "it had left the site already"
    : paths.length === 0
      ? "no entry is old enough"
      : "another command has removed or replaced it";
  const { length } = deletedAliases;
  const counts = [
    ...(deleted.length > 0 ? [counted(deleted.length, "file")] : []),
    ...(length > 0 ? [length === 1 ? "1 alias" : `${grouped(length)} aliases`] : []),
  ];
  return [
    ...(dryRun ? [...deleted, ...deletedAliases].map((name) => `remove  ${oneLine(name)}`) : []),
    counts.length > 0
      ? `${dryRun ? "Would remove" : "Removed"} ${named}: ${counts.join(" and ")}.`
      : `Nothing was removed at ${oneLine(path)}: ${cause}.`,
    ...(channel === undefined ? [] : [describeEditOfSite(result)]),
    ...(previews.length > 0
      ? [
          `${dryRun ? "It would also leave" : "It also left"} these ${erased ? "channels" : "previews"}: ${previews.join(", ")}.`,
        ]
      : []),
    ...(erased ? describeErased(erased, dryRun) : []),
  ].join("\n");
}

export function describeSwitch(result: SwitchResult): string {
  const { channel, release, previous, missing, dryRun } = result;
  if (missing) return `There is no channel "${channel}", so there is nothing to remove.`;
  if (release === previous && release !== null)
    return `Release ${release} is live on "${channel}" already.`;
  const before = previous === null ? "" : ` It ${dryRun ? "now names" : "named"} ${previous}.`;
  return release === null
    ? `${dryRun ? "Would remove" : "Removed"} the channel "${channel}".${before}`
    : `Release ${release} ${dryRun ? "would go" : "is"} live on "${channel}".${before}`;
}

/** A rollback often undoes a mistake, so it names the files that it takes away, and those that it leaves reachable. */
export function describeRollback(result: SwitchResult): string {
  const { previous, lingering, dropped, dryRun } = result;
  const taken = `It ${dryRun ? "would take" : "takes"} away ${counted(dropped.length, "file")}:\n${listed(dropped)}`;
  const done = [describeSwitch(result), ...(dropped.length > 0 ? [taken] : [])].join("\n");
  if (lingering.length === 0) return done;
  const days = limits.lingerSeconds / (24 * 3600);
  return [
    done,
    `"linger" ${dryRun ? "would keep" : "keeps"} ${counted(lingering.length, "file")} of ${previous} reachable for ${days} days:`,
    listed(lingering),
    'To take a file or folder off the site at once, run "effect-r2-serve remove PATH".',
  ].join("\n");
}

/** `folder` is the folder as the user typed it. */
export function describeExport(result: ExportResult, folder: string): string {
  const { files, bytes, aliases, dryRun } = result;
  const exported = `${dryRun ? "Would export" : "Exported"} ${counted(files, "file")} (${inBytes(bytes)}) to ${folder}.`;
  return aliases
    ? `${exported}\nAliases are no files, so the folder does not have these:\n${listed(aliasLines(aliases))}`
    : exported;
}

export function describePrune(result: PruneResult): string {
  const { removed, kept, inUse, lostFolders, objects, bytes, dryRun } = result;
  return [
    ...removed.map((id) => `remove  ${id}`),
    ...inUse.map((id) => `keep    ${id} (an isolate may still serve it; a later prune removes it)`),
    ...(lostFolders.length > 0
      ? [`These folders ${dryRun ? "would lose" : "lost"} their last copy:\n${listed(lostFolders)}`]
      : []),
    `${dryRun ? "Would remove" : "Removed"} ${counted(removed.length, "release")} and ` +
      `${counted(objects, "object")} (${inBytes(bytes)}): ${grouped(kept.length)} kept.`,
  ].join("\n");
}
