import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { describeRootCause } from "../../publish/errors.ts";
import { makeProgress, type Observer, type PublishProgress } from "../../publish/progress.ts";
import {
  checkPublishOptions,
  type ExecuteError,
  executePublish,
  planPublish,
  type PublishOptions,
  type PublishPlan,
} from "../../publish/commands/publish.ts";
import {
  emptyPlan,
  type PublishResult,
  resultOfPlan,
  resultSoFar,
} from "../../publish/commands/result.ts";
import { Settings } from "../../services/settings.ts";
import { toAsciiJson } from "../../support/text.ts";
import { findTarget } from "../account/target.ts";
import { defaultConfigFile, type LoadedConfig, loadConfig } from "../config/config-file.ts";
import { Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { siteFolder } from "../site-folder.ts";
import { clearProgress, oneLine, print, report } from "../terminal.ts";
import { terminalObserver } from "./progress.ts";
import { failureWithAdvice, storageFailure, targetLayer } from "./target-layer.ts";
import { describePlan, describeProblems, describeResult } from "./summary.ts";

export interface PublishFlags extends Omit<PublishOptions, "source" | keyof Observer> {
  readonly folder?: string | undefined;
  readonly config?: string | undefined;
  readonly to?: string | undefined;
  readonly dryRun: boolean;
  readonly json?: boolean;
}

/** What the caller has loaded already, in place of `--config` and `--to`. */
export interface Preloaded {
  readonly config?: LoadedConfig;
  readonly target?: S3Options;
}

/** How far the command has come, so that it can sum up after a failure or Ctrl-C too. */
interface Run {
  to: string | undefined;
  basePath: string;
  result: () => PublishResult;
}

/**
 * Runs once the plan has passed the rules, before anything is written. In a dry run it runs too. If
 * it fails, nothing is published.
 */
export type BeforeCommit = (plan: PublishPlan) => Effect.Effect<void, Failure>;

const STOPPED = "Stopped. Run it again to finish.";

function toFailure(error: Failure | ExecuteError): Failure {
  if (error._tag === "StorageError") return storageFailure(error);
  if (error._tag !== "UploadError") return new Failure({ message: error.message });
  return failureWithAdvice(error.message, error.result.failed[0]?.reason ?? "");
}

const planAndExecute = Effect.fnUntraced(function* (
  flags: PublishFlags,
  preloaded: Preloaded,
  run: Run,
  beforeCommit: BeforeCommit,
) {
  const config = preloaded.config ?? (yield* loadConfig(flags.config ?? defaultConfigFile()));
  const { settings } = config;
  const prefix = settings.root + (yield* checkPublishOptions(settings, flags)).folder;
  const target = preloaded.target ?? (yield* findTarget(flags.to, config));
  run.to = `${String(target.url).replace(/\/+$/, "")}/${prefix}`;
  run.basePath = settings.basePath;

  const terminal = terminalObserver();
  const observer = (resultOf: (progress: PublishProgress) => PublishResult): Observer => ({
    ...terminal,
    confirm: flags.dryRun ? undefined : terminal.confirm,
    onProgress(progress) {
      run.result = () => resultOf(progress);
      terminal.onProgress?.(progress);
    },
  });
  const channel = flags.channel ?? settings.releases?.channel;
  if (settings.releases?.previewHost === undefined && channel !== settings.releases?.channel) {
    report(
      `Note: the preview "${channel}" has no address, since the config has no "releases.previewHost". See "Previews" in docs/reference/releases.md.`,
    );
  }
  const { basePath, root } = settings;
  const intoPath = `/${prefix.slice(root.length)}`;
  if (basePath !== "" && intoPath.startsWith(`${basePath}/`)) {
    report(
      oneLine(
        `Note: --into takes a path without "basePath", so these files will be at ${basePath}${intoPath}.`,
      ),
    );
  }
  const resultWhilePlanning = (progress: PublishProgress): PublishResult =>
    resultSoFar({ ...emptyPlan(progress), channel }, makeProgress());

  yield* Effect.gen(function* () {
    // `checkPublishOptions` has refused a project that has no folder.
    const source = userPath(siteFolder(flags.folder, config) || "");
    const plan = yield* planPublish({ ...flags, source, ...observer(resultWhilePlanning) });
    clearProgress();
    yield* beforeCommit(plan);
    if (flags.dryRun) {
      run.result = () => resultOfPlan(plan);
      const lines = flags.json ? [] : describePlan(plan);
      if (lines.length > 0) print(lines.join("\n"));
      return;
    }
    run.result = () => resultSoFar(plan, makeProgress());
    const result = yield* executePublish(
      plan,
      observer((progress) => resultSoFar(plan, progress)),
    );
    run.result = () => result;
  }).pipe(Effect.provide(targetLayer(target)), Effect.provideService(Settings, settings));
});

function printSummary(
  { dryRun, json }: PublishFlags,
  run: Run,
  exit: Exit.Exit<void, Failure>,
): void {
  const result = run.result();
  const isStopped = Exit.hasInterrupts(exit);
  const error = Exit.isSuccess(exit)
    ? undefined
    : isStopped
      ? STOPPED
      : describeRootCause(Cause.squash(exit.cause));
  clearProgress();
  describeProblems(result).forEach(report);
  if (json) {
    print(toAsciiJson({ ok: error === undefined, error, dryRun, to: run.to, ...result }));
  } else if (error === undefined || result.uploaded.length + result.deleted.length > 0) {
    print(describeResult(result, { ...run, dryRun }).join("\n"));
    if (result.channel !== undefined && result.failed.length > 0) {
      print(`No release was made, and "${result.channel}" is as it was.`);
    }
  }
  if (isStopped) report(STOPPED);
}

/** The `publish` command: shows its progress and questions, and sums up however it ends. */
export const runPublish = (
  flags: PublishFlags,
  preloaded: Preloaded = {},
  beforeCommit: BeforeCommit = () => Effect.void,
): Effect.Effect<void, Failure> =>
  Effect.suspend(() => {
    const nothing = makeProgress();
    const run: Run = {
      to: undefined,
      basePath: "",
      result: () => resultSoFar(emptyPlan(nothing), nothing),
    };
    return planAndExecute(flags, preloaded, run, beforeCommit).pipe(
      Effect.mapError(toFailure),
      Effect.onExit((exit) => Effect.sync(() => printSummary(flags, run, exit))),
    );
  });
