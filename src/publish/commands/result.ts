import * as Data from "effect/Data";
import type { PlanStep } from "../change/change.ts";
import type { LeftOut, PublishProgress } from "../progress.ts";

/** What a publish did. `publish --json` prints these fields. Files are named by their keys. */
export interface PublishResult {
  /** With `releases`: the channel that was published to. */
  readonly channel?: string;
  /** With `releases`: the id of the live release, or null if none was made. */
  readonly release?: string | null;
  /** With `releases`: the id that the channel named before, or null. */
  readonly previous?: string | null;
  /** With `releases.previewHost`, for a channel other than the config's: its host name. */
  readonly preview?: string | undefined;
  /** With `alias`, or symbolic links in the folder: where each of those aliases leads. */
  readonly aliases?: Readonly<Record<string, string>> | undefined;
  /** All that went up, compressed copies too. A release uploads each content only once. */
  readonly uploaded: ReadonlyArray<string>;
  readonly bytes: number;
  /** The files that are new on the site. */
  readonly added: ReadonlyArray<string>;
  /** The files that have other bytes now. */
  readonly replaced: ReadonlyArray<string>;
  /** The files that went up again with the same bytes. */
  readonly repaired: ReadonlyArray<string>;
  readonly unchanged: number;
  readonly deleted: ReadonlyArray<string>;
  /** How many files only the bucket has, which `delete` would remove. */
  readonly kept: number;
  /** How many files that the folder does not have stay because `publish.preserve` covers them. */
  readonly preserved: number;
  readonly leftOut: ReadonlyArray<Pick<LeftOut, "name" | "kind">>;
  readonly failed: ReadonlyArray<{ readonly key: string; readonly reason: string }>;
  /** The files that were not tried, because other files had failed. */
  readonly notSent: ReadonlyArray<string>;
  /** How many calls to the bucket were repeated. */
  readonly retries: number;
  readonly warnings: ReadonlyArray<string>;
}

/** What a publish would do, in the fields of its result. `publish --dry-run --json` prints them. */
export interface PlannedResult extends PublishResult {
  readonly steps: ReadonlyArray<PlanStep>;
  readonly leftOut: ReadonlyArray<LeftOut>;
}

/** Some files did not go up. Nothing that waited for them was done; publish again to finish. */
export class UploadError extends Data.TaggedError("UploadError")<{
  readonly message: string;
  /** What was done, with the files in `failed` and `notSent`. */
  readonly result: PublishResult;
}> {}

/** The fields of a result that a plan's steps give. */
export function totalsOf(
  steps: ReadonlyArray<PlanStep>,
): Pick<PublishResult, "uploaded" | "bytes" | "added" | "replaced" | "repaired" | "deleted"> {
  const keysOf = (wanted: PlanStep["action"]): Array<string> =>
    steps.filter(({ action }) => action === wanted).map(({ key }) => key);
  return {
    uploaded: steps.filter(({ size }) => size !== undefined).map(({ key }) => key),
    bytes: steps.reduce((sum, { size = 0 }) => sum + size, 0),
    added: keysOf("add"),
    replaced: keysOf("replace"),
    repaired: keysOf("repair"),
    deleted: keysOf("delete"),
  };
}

/** The result of a plan as far as it has been carried out. It never reports a release as live. */
export function resultSoFar(plan: PublishResult, progress: PublishProgress): PublishResult {
  const { channel, previous, preview, unchanged, kept, preserved } = plan;
  const uploaded = progress.uploaded.map(({ key }) => key);
  // What goes up for a release is on the site only once the channel has switched.
  const onSite = new Set(channel === undefined ? uploaded : []);
  return {
    ...(channel !== undefined && { channel, release: null, previous, preview }),
    uploaded,
    bytes: progress.uploaded.reduce((sum, { size }) => sum + size, 0),
    added: plan.added.filter((key) => onSite.has(key)),
    replaced: plan.replaced.filter((key) => onSite.has(key)),
    repaired: plan.repaired.filter((key) => onSite.has(key)),
    unchanged,
    deleted: [...progress.deleted],
    kept,
    preserved,
    leftOut: plan.leftOut.map(({ name, kind }) => ({ name, kind })),
    failed: Array.from(progress.failed, ([key, reason]) => ({ key, reason })),
    notSent: [...progress.waiting].filter((key) => !progress.failed.has(key)),
    retries: plan.retries + progress.retries,
    warnings: [...plan.warnings, ...progress.warnings],
  };
}

/** The plan to do nothing, with what `progress` has noted while planning. */
export const emptyPlan = ({ leftOut, retries, warnings }: PublishProgress): PlannedResult => ({
  ...totalsOf([]),
  steps: [],
  unchanged: 0,
  kept: 0,
  preserved: 0,
  leftOut,
  failed: [],
  notSent: [],
  retries,
  warnings: [...warnings],
});

/** What a dry run gives: the plan's fields, as a result has them. */
export const resultOfPlan = (plan: PlannedResult): PublishResult => {
  const { steps: _, ...fields } = plan;
  const named = Object.fromEntries(Object.entries(fields)) as typeof fields;
  return { ...named, leftOut: plan.leftOut.map(({ name, kind }) => ({ name, kind })) };
};
