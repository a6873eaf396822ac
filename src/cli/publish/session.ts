import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import type { StorageError } from "../../support/errors.ts";
import { UnreadableRelease } from "../../domain/releases/format.ts";
import type { FolderError, RefusedError } from "../../publish/errors.ts";
import { faultOf } from "../../publish/upload/retry-upload.ts";
import { adviceFor } from "../../publish/upload/storage-advice.ts";
import { makeProgress, Progress } from "../../publish/progress.ts";
import type { FileError } from "../../publish/folder/folder.ts";
import { toAsciiJson } from "../../support/text.ts";
import { fail, Failure } from "../failure.ts";
import { clearProgress, counted, print, report } from "../terminal.ts";
import { terminalObserver } from "./progress.ts";
import { type Findings, printSummary, reportProblems, summaryJson } from "./summary.ts";

const AGAIN = "Run it again to finish.";

const withHint = (message: string, fault: string): string =>
  [message, adviceFor(fault)].join("\n").trimEnd();

export function storageFailure(error: StorageError): Failure {
  const { operation, key } = error;
  const fault = faultOf(error);
  if (error.cause instanceof UnreadableRelease) {
    return new Failure({ message: `Cannot use "${key}": ${fault}.` });
  }
  const subject = operation === "list" ? "the bucket" : `"${key}"`;
  return new Failure({ message: withHint(`Cannot ${operation} ${subject}: ${fault}`, fault) });
}

/** Runs a publish with its progress line, and sums it up however it ends. */
export const inSession = <R>(
  { json, dryRun }: { readonly json: boolean; readonly dryRun: boolean },
  run: (
    findings: Findings,
  ) => Effect.Effect<void, Failure | FolderError | RefusedError | StorageError | FileError, R>,
): Effect.Effect<void, Failure, Exclude<R, Progress>> =>
  Effect.suspend(() => {
    const warnings: Array<string> = [];
    function warn(message: string): void {
      warnings.push(message);
      report(`warning: ${message}`);
    }
    const { onProgress, confirm } = terminalObserver();
    const counts = makeProgress({ onWarning: warn, confirm });
    const showProgress = Effect.sync(() => onProgress?.(counts)).pipe(
      Effect.delay(110),
      Effect.forever,
    );
    const findings: Findings = { unchanged: 0, leftOut: [], kept: 0, warn };

    const checkAllArrived = (): Effect.Effect<void, Failure> => {
      const [fault] = counts.failed.values();
      if (fault === undefined) return Effect.void;
      return fail(
        withHint(`${counted(counts.waiting.size, "file")} did not go up. ${AGAIN}`, fault),
      );
    };

    function sumUp(exit: Exit.Exit<void, Failure>): void {
      const stopped = Exit.hasInterrupts(exit) ? `Stopped. ${AGAIN}` : undefined;
      const error = Exit.isSuccess(exit)
        ? undefined
        : (stopped ?? faultOf(Cause.squash(exit.cause)));
      clearProgress();
      reportProblems(counts);
      if (json) print(toAsciiJson(summaryJson(counts, findings, { dryRun, error, warnings })));
      else if (!error || counts.uploaded.length + counts.deleted.length > 0) {
        printSummary(counts, findings, { dryRun, error, warnings });
      }
      if (stopped) report(stopped);
    }

    return Effect.raceFirst(run(findings), showProgress).pipe(
      Effect.provideService(Progress, counts),
      Effect.catchTags({
        StorageError: (error) => Effect.fail(storageFailure(error)),
        FolderError: ({ message }) => fail(message),
        RefusedError: ({ message }) => fail(message),
        FileError: ({ message }) => fail(`Cannot read a file: ${message}`),
      }),
      Effect.andThen(checkAllArrived),
      Effect.onExit((exit) => Effect.sync(() => sumUp(exit))),
    );
  });
