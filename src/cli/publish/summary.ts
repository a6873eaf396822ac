// What `publish` prints for people.
import type { PlannedResult, PublishResult } from "../../publish/commands/result.ts";
import { counted, grouped, listed, oneLine } from "../terminal.ts";
import { inBytes } from "./progress.ts";
import { describeEdit } from "./release-results.ts";

const MOST_NAMED = 5;

/** A dry run's lines: one for each file. */
export function describePlan({ steps, leftOut, channel }: PlannedResult): Array<string> {
  const line = (verb: string, text: string): string => verb.padEnd(11) + oneLine(text);
  return [
    ...leftOut.map(({ name, reason }) => line("leave out", `${name} (${reason})`)),
    ...steps.map(({ action, key, size }) => {
      // A release only drops a file: its content stays, for a rollback.
      if (action === "delete") return line(channel === undefined ? "delete" : "drop", key);
      if (action === "compress" && size === 0) return line(action, key);
      return line(action, `${key} (${size === undefined ? "no upload" : inBytes(size)})`);
    }),
  ];
}

export function describeProblems({ failed, notSent }: PublishResult): Array<string> {
  const reasons = failed.map(({ key, reason }) => `${key}: ${reason}`);
  return [
    ...(failed.length > 0 ? [`Failed:\n${listed(reasons)}`] : []),
    ...(notSent.length > 0 ? [`Not uploaded:\n${listed(notSent)}`] : []),
  ];
}

export interface SummaryContext {
  /** The bucket's URL, with the prefix at which the files land. */
  readonly to: string | undefined;
  readonly basePath: string;
  readonly dryRun: boolean;
}

function describeRelease(result: PublishResult, { basePath, dryRun }: SummaryContext): string {
  const { release, preview } = result;
  const address = preview ? ` Preview: https://${preview}${basePath}/` : "";
  return release || dryRun ? describeEdit(result) + address : "";
}

export function describeResult(result: PublishResult, context: SummaryContext): Array<string> {
  const { uploaded, bytes, added, replaced, repaired, unchanged, deleted, kept, leftOut } = result;
  const { to, dryRun } = context;
  const size = uploaded.length > 0 ? ` (${inBytes(bytes)})` : "";
  const counts = [
    `${grouped(added.length)} ${dryRun ? "to add" : "added"}`,
    `${grouped(replaced.length)} ${dryRun ? "to replace" : "replaced"}`,
    ...(repaired.length > 0
      ? [`${grouped(repaired.length)} ${dryRun ? "to repair" : "repaired"}`]
      : []),
    `${grouped(unchanged)} unchanged`,
    `${grouped(deleted.length)} ${dryRun ? "to delete" : "deleted"}`,
    `${grouped(leftOut.length)} left out`,
  ];
  const lines = [
    `${dryRun ? "Would upload" : "Uploaded"} ${counted(uploaded.length, "file")}${size} to ${to}: ${counts.join(", ")}.`,
  ];
  if (leftOut.length > 0 && !dryRun) {
    const names = leftOut.slice(0, MOST_NAMED).map(({ name }) => oneLine(name));
    const more = leftOut.length > MOST_NAMED ? ", and more that --dry-run lists" : "";
    lines.push(`Left out: ${names.join(", ")}${more}`);
  }
  if (kept > 0) {
    // With a folder that is empty, or not the site's, --delete would be bad advice.
    const hint = unchanged + replaced.length > 0 ? "; --delete removes such files" : "";
    lines.push(`The bucket has ${counted(kept, "file")} that the folder has not${hint}.`);
  }
  if (result.preserved > 0) {
    lines.push(
      `"publish.preserve" keeps ${counted(result.preserved, "file")} that the folder does not have.`,
    );
  }
  for (const [alias, target] of Object.entries(result.aliases ?? {})) {
    lines.push(oneLine(`${alias} ${dryRun ? "would lead" : "leads"} to ${target}.`));
  }
  if (result.channel !== undefined) lines.push(describeRelease(result, context));
  return lines.filter((line) => line !== "");
}
