// The results of `ls`, and of the commands that show, undo or import a site's history, in words.
import type { Differences, DiffResult } from "../../publish/commands/diff.ts";
import type { ImportResult } from "../../publish/commands/import.ts";
import type { FileList } from "../../publish/commands/ls.ts";
import type { UndoResult } from "../../publish/commands/undo.ts";
import type { ListedRelease, ReleaseList } from "../../publish/store/list-releases.ts";
import { counted, grouped, listed, oneLine } from "../../support/wording.ts";
import { inBytes } from "./progress.ts";
import { aliasLines, describeEdit, describeEditOfSite } from "./release-results.ts";

/** A column that is empty below the heading is left out. */
function table(
  heading: ReadonlyArray<string>,
  rows: ReadonlyArray<ReadonlyArray<string>>,
): Array<string> {
  const all = [heading, ...rows].map((row) => row.map(oneLine));
  const columns = [...heading.keys()]
    .filter((at) => rows.some((row) => row[at]))
    .map((at) => ({
      at,
      width: all.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0),
    }));
  return all.map((row) =>
    columns
      .map(({ at, width }) => (row[at] ?? "").padEnd(width))
      .join("  ")
      .trimEnd(),
  );
}

/** A command other than `publish` writes its own message, which names its paths. */
function changeOf({ madeBy, message = "" }: ListedRelease): string {
  const note = message.split(/[\r\n]/)[0] ?? "";
  if (madeBy?.command !== "publish") return note;
  return [["publish", ...madeBy.paths].join(" "), note].filter(Boolean).join(": ");
}

export function describeReleases({ releases, storage }: ReleaseList): string {
  if (releases.length === 0) return 'There are no releases yet. "publish" makes one.';
  const rows = releases.map((release) => [
    release.id,
    release.files === undefined ? "?" : grouped(release.files),
    release.bytes === undefined ? "?" : inBytes(release.bytes),
    release.channels.join(", "),
    release.madeBy?.commit?.slice(0, 7) ?? "",
    release.madeBy?.author ?? "",
    changeOf(release),
  ]);
  const liveAliases = releases
    .filter(({ channels, aliases }) => channels.length > 0 && aliases)
    .map(
      ({ channels, aliases }) =>
        `\nAliases on ${channels.join(", ")}:\n${listed(aliasLines(aliases))}`,
    );
  return [
    ...table(["RELEASE", "FILES", "SIZE", "CHANNELS", "COMMIT", "AUTHOR", "CHANGE"], rows),
    ...liveAliases,
    `\nStored: ${inBytes(storage.live)} live, ${inBytes(storage.previews)} only in previews, ${inBytes(storage.history)} only in history.`,
  ].join("\n");
}

export function describeFiles({ entries }: FileList): string {
  if (entries.length === 0) return "The site has no files.";
  const rows = entries.map(({ name, type, size, published, target }) => [
    published?.slice(0, 16).replace("T", " ") ?? "",
    size === undefined ? "" : inBytes(size),
    type === "alias" ? `${name} -> ${target}` : type === "folder" ? `${name}/` : name,
  ]);
  return table(["PUBLISHED (UTC)", "SIZE", "NAME"], rows).join("\n");
}

const line = (verb: string, text: string): string => verb.padEnd(11) + oneLine(text);

function differenceLines({ added, changed, removed, aliases }: Differences): Array<string> {
  return [
    ...added.map((path) => line("added", path)),
    ...changed.map((path) => line("changed", path)),
    ...removed.map((path) => line("removed", path)),
    ...aliases.map(({ alias, from, to }) =>
      line("alias", `${alias} -> ${to ?? "nothing"}, was ${from ?? "nothing"}`),
    ),
  ];
}

const totalsOf = ({ added, changed, removed }: Differences): string =>
  `${counted(added.length, "file")} added, ${grouped(changed.length)} changed, ${grouped(removed.length)} removed`;

export const describeDiff = (result: DiffResult): string =>
  [...differenceLines(result), `From ${result.from} to ${result.to}: ${totalsOf(result)}.`].join(
    "\n",
  );

export const describeUndo = (result: UndoResult): string =>
  [...differenceLines(result), describeEditOfSite(result)].join("\n");

export function describeImport(result: ImportResult): string {
  const { added, replaced, bytes, unchanged, leftOut, deleted, kept = [], dryRun } = result;
  const reasons = leftOut.map(({ key, reason }) => `${key} (${reason})`);
  const plan = [
    ...added.map((key) => line("add", key)),
    ...replaced.map((key) => line("replace", key)),
    ...reasons.map((reason) => line("leave out", reason)),
  ];
  const counts = `${grouped(added.length)} new, ${grouped(replaced.length)} replaced, ${grouped(unchanged)} unchanged, ${grouped(leftOut.length)} left out`;
  return [
    ...(dryRun ? plan : []),
    `${dryRun ? "Would import" : "Imported"} ${counted(added.length + replaced.length, "file")} (${inBytes(bytes)}): ${counts}.`,
    ...(!dryRun && reasons.length > 0 ? [`Left out:\n${listed(reasons)}`] : []),
    describeEdit(result),
    ...(deleted
      ? [`${dryRun ? "Would delete" : "Deleted"} ${counted(deleted.length, "original")}.`]
      : []),
    ...(kept.length > 0
      ? [`These stay in the bucket, since the live release lacks their bytes:\n${listed(kept)}`]
      : []),
  ].join("\n");
}
