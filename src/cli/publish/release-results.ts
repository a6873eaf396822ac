// The results of `alias`, `remove` and the `releases` commands, in words.
import { limits } from "../../domain/limits.ts";
import type { AliasResult } from "../../publish/commands/alias.ts";
import type { SwitchResult } from "../../publish/commands/channels.ts";
import type { ReleaseSwitch } from "../../publish/commands/pipeline.ts";
import type { ExportResult } from "../../publish/store/export.ts";
import type { ReleaseList } from "../../publish/store/list-releases.ts";
import type { PruneResult } from "../../publish/store/prune.ts";
import type { RemoveResult } from "../../publish/commands/remove.ts";
import { counted, grouped, listed, oneLine } from "../../support/wording.ts";
import { inBytes } from "./progress.ts";

const aliasLines = (aliases: Readonly<Record<string, string>> = {}): Array<string> =>
  Object.entries(aliases).map(([alias, target]) => `${alias} -> ${target}`);

export function describeReleases({ releases }: ReleaseList): string {
  if (releases.length === 0) return 'There are no releases yet. "publish" makes one.';
  const heading = ["RELEASE", "FILES", "SIZE", "CHANNELS", "MESSAGE"];
  const rows = releases.map(({ id, files, bytes, channels, message = "" }) => [
    id,
    files === undefined ? "?" : grouped(files),
    bytes === undefined ? "?" : inBytes(bytes),
    channels.join(", "),
    message.split(/[\r\n]/)[0] ?? "",
  ]);
  const table = [heading, ...rows];
  const widths = heading.map((_, at) => Math.max(...table.map((row) => row[at]?.length ?? 0)));
  const lines = table.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join("  ")
      .trimEnd(),
  );
  const liveAliases = releases
    .filter(({ channels, aliases }) => channels.length > 0 && aliases)
    .map(
      ({ channels, aliases }) =>
        `\nAliases on ${channels.join(", ")}:\n${listed(aliasLines(aliases))}`,
    );
  return [...lines, ...liveAliases].join("\n");
}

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
function describeEditOfSite(result: Partial<ReleaseSwitch>): string {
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

export function describeRemoval(result: RemoveResult): string {
  const { path, deleted, deletedAliases, channel, previews = [], dryRun } = result;
  const { length } = deletedAliases;
  const counts = [
    ...(deleted.length > 0 ? [counted(deleted.length, "file")] : []),
    ...(length > 0 ? [length === 1 ? "1 alias" : `${grouped(length)} aliases`] : []),
  ];
  return [
    ...(dryRun ? [...deleted, ...deletedAliases].map((name) => `remove  ${oneLine(name)}`) : []),
    counts.length > 0
      ? `${dryRun ? "Would remove" : "Removed"} ${oneLine(path)}: ${counts.join(" and ")}.`
      : `Nothing was removed at ${oneLine(path)}: another command has removed or replaced it.`,
    ...(channel === undefined ? [] : [describeEditOfSite(result)]),
    ...(previews.length > 0
      ? [
          `${dryRun ? "It would also leave" : "It also left"} these previews: ${previews.join(", ")}.`,
        ]
      : []),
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
  const { removed, kept, inUse, objects, bytes, dryRun } = result;
  return [
    ...removed.map((id) => `remove  ${id}`),
    ...inUse.map((id) => `keep    ${id} (an isolate may still serve it; a later prune removes it)`),
    `${dryRun ? "Would remove" : "Removed"} ${counted(removed.length, "release")} and ` +
      `${counted(objects, "object")} (${inBytes(bytes)}): ${grouped(kept.length)} kept.`,
  ].join("\n");
}
