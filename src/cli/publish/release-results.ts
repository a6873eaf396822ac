// The results of the `releases` commands, in words.
import { limits } from "../../domain/limits.ts";
import type { SwitchResult } from "../../publish/releases/channel-operations.ts";
import type { ExportResult } from "../../publish/releases/export.ts";
import type { ReleaseList } from "../../publish/releases/list-releases.ts";
import type { PruneResult } from "../../publish/releases/prune.ts";
import { counted, grouped, listed } from "../../support/wording.ts";
import { inBytes } from "./progress.ts";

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
  return table
    .map((row) =>
      row
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

export function describeSwitch({ channel, release, previous, dryRun }: SwitchResult): string {
  if (release === previous && release !== null)
    return `Release ${release} is live on "${channel}" already.`;
  const before = previous === null ? "" : ` It ${dryRun ? "now names" : "named"} ${previous}.`;
  return release === null
    ? `${dryRun ? "Would remove" : "Removed"} the channel "${channel}".${before}`
    : `Release ${release} ${dryRun ? "would go" : "is"} live on "${channel}".${before}`;
}

/** A rollback often undoes a mistake, so it names the files that it leaves reachable. */
export function describeRollback(result: SwitchResult): string {
  const { previous, lingering, dryRun } = result;
  if (lingering.length === 0) return describeSwitch(result);
  const days = limits.lingerSeconds / (24 * 3600);
  return [
    describeSwitch(result),
    `"linger" ${dryRun ? "would keep" : "keeps"} ${counted(lingering.length, "file")} of ${previous} reachable for ${days} days:`,
    listed(lingering),
    'To take a file or folder off the site at once, run "effect-r2-serve remove PATH".',
  ].join("\n");
}

/** `folder` is the folder as the user typed it. */
export const describeExport = ({ files, bytes, dryRun }: ExportResult, folder: string): string =>
  `${dryRun ? "Would export" : "Exported"} ${counted(files, "file")} (${inBytes(bytes)}) to ${folder}.`;

export function describePrune(result: PruneResult): string {
  const { removed, kept, inUse, objects, bytes, dryRun } = result;
  return [
    ...removed.map((id) => `remove  ${id}`),
    ...inUse.map((id) => `keep    ${id} (an isolate may still serve it; a later prune removes it)`),
    `${dryRun ? "Would remove" : "Removed"} ${counted(removed.length, "release")} and ` +
      `${counted(objects, "object")} (${inBytes(bytes)}): ${grouped(kept.length)} kept.`,
  ].join("\n");
}
