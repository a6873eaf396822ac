import type { LeftOut } from "../../publish/folder/folder-contents.ts";
import type { PublishProgress } from "../../publish/progress.ts";
import { counted, grouped, listed, print, report } from "../terminal.ts";
import { inBytes } from "./progress.ts";

/** What a run found out, beside what it did. A run fills it in as it goes. */
export interface Findings {
  /** The bucket's URL, with `root`. */
  to?: string;
  unchanged: number;
  leftOut: ReadonlyArray<LeftOut>;
  /** Objects that only the bucket has, and that stay. */
  kept: number;
  readonly warn: (message: string) => void;
  /** More fields for `--json`. */
  extra?: Readonly<Record<string, unknown>>;
  /** The summary's last line. */
  conclusion?: string;
}

export interface Outcome {
  readonly dryRun: boolean;
  /** Why the run ended early, if it did. */
  readonly error: string | undefined;
  readonly warnings: ReadonlyArray<string>;
}

const bytesUploaded = ({ uploaded }: PublishProgress): number =>
  uploaded.reduce((sum, { size }) => sum + size, 0);

const notSent = ({ waiting, failed }: PublishProgress): Array<string> =>
  [...waiting].filter((key) => !failed.has(key));

/** In a dry run, `uploaded` and `deleted` are what a real one would do. */
export const summaryJson = (
  counts: PublishProgress,
  findings: Findings,
  outcome: Outcome,
): unknown => ({
  ok: outcome.error === undefined,
  error: outcome.error,
  dryRun: outcome.dryRun,
  to: findings.to,
  ...findings.extra,
  uploaded: counts.uploaded.map(({ key }) => key),
  bytes: bytesUploaded(counts),
  unchanged: findings.unchanged,
  deleted: counts.deleted,
  kept: findings.kept,
  leftOut: findings.leftOut.map(({ name, kind }) => ({ name, kind })),
  failed: Array.from(counts.failed, ([key, reason]) => ({ key, reason })),
  notSent: notSent(counts),
  retries: counts.retries,
  warnings: outcome.warnings,
});

/** On stderr, so also with `--json`. */
export function reportProblems(counts: PublishProgress): void {
  const failed = Array.from(counts.failed, ([key, reason]) => `${key}: ${reason}`);
  if (failed.length > 0) report(`Failed:\n${listed(failed)}`);
  const waiting = notSent(counts);
  if (waiting.length > 0) report(`Not uploaded:\n${listed(waiting)}`);
}

export function printSummary(
  counts: PublishProgress,
  findings: Findings,
  { dryRun }: Outcome,
): void {
  const { to, unchanged, leftOut, kept, conclusion } = findings;
  const { uploaded, deleted } = counts;
  const size = uploaded.length > 0 ? ` (${inBytes(bytesUploaded(counts))})` : "";
  print(
    `${dryRun ? "Would upload" : "Uploaded"} ${counted(uploaded.length, "file")}${size} to ${to}: ` +
      `${grouped(unchanged)} unchanged, ${grouped(deleted.length)} ${dryRun ? "to delete" : "deleted"}, ${grouped(leftOut.length)} left out.`,
  );
  if (kept > 0) {
    print(
      `The bucket has ${counted(kept, "file")} that the folder has not; --delete removes such files.`,
    );
  }
  if (conclusion !== undefined) print(conclusion);
}
