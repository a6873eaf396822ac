import type { ListedRelease } from "../../publish/releases/list-releases.ts";
import type { Moved } from "../../publish/releases/switch-channel.ts";
import type { Pruned } from "../../publish/releases/prune.ts";
import { inBytes } from "./progress.ts";
import { counted, grouped } from "../terminal.ts";

export function describeReleases(releases: ReadonlyArray<ListedRelease>): string {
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

export function describeMove({ channel, release, previous }: Moved, dryRun: boolean): string {
  if (release === previous && release !== null)
    return `Release ${release} is live on "${channel}" already.`;
  const before = previous === null ? "" : ` It ${dryRun ? "now names" : "named"} ${previous}.`;
  return release === null
    ? `${dryRun ? "Would remove" : "Removed"} the channel "${channel}".${before}`
    : `Release ${release} ${dryRun ? "would go" : "is"} live on "${channel}".${before}`;
}

export function describePruned(pruned: Pruned, dryRun: boolean): string {
  const { removed, kept, inUse, objects, bytes } = pruned;
  return [
    ...removed.map((id) => `remove  ${id}`),
    ...inUse.map((id) => `keep    ${id} (an isolate may still serve it; a later prune removes it)`),
    `${dryRun ? "Would remove" : "Removed"} ${counted(removed.length, "release")} and ` +
      `${counted(objects, "object")} (${inBytes(bytes)}): ${grouped(kept.length)} kept.`,
  ].join("\n");
}
