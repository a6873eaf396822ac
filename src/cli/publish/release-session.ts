// What the `releases` commands share: find the bucket, run one operation, and print how it ended.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FolderError, RefusedError } from "../../publish/errors.ts";
import type { Observer, PublishProgress } from "../../publish/progress.ts";
import type { ReleaseOperation } from "../../publish/store/operation.ts";
import type { SwitchError } from "../../publish/store/switch-channel.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { toAsciiJson } from "../../support/text.ts";
import { findTarget } from "../account/target.ts";
import { defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { Failure } from "../failure.ts";
import { clearProgress, print } from "../terminal.ts";
import { terminalObserver } from "./progress.ts";
import { storageFailure, targetLayer } from "./target-layer.ts";

export interface ReleaseCommandFlags {
  readonly config: string | undefined;
  readonly to: string | undefined;
  readonly json: boolean;
  readonly dryRun?: boolean;
}

type OperationError = FolderError | RefusedError | SwitchError;

export interface ReleaseCommand<A> {
  /**
   * Checks the options. It runs first, so that a wrong option is reported before missing
   * credentials are.
   */
  readonly check?: (settings: SiteSettings) => Effect.Effect<unknown, RefusedError>;
  readonly run: (observer: Observer) => ReleaseOperation<A, OperationError>;
  /** The result in words, for a run without `--json`. */
  readonly describe: (result: A) => string;
}

export function runReleaseCommand<A>(
  { json, dryRun, ...flags }: ReleaseCommandFlags,
  { check = () => Effect.void, run, describe }: ReleaseCommand<A>,
): Effect.Effect<void, Failure> {
  const terminal = terminalObserver();
  // An operation that fails has no result, and `--json` still prints its warnings.
  const warnings: Array<string> = [];
  function onWarning(message: string): void {
    warnings.push(message);
    terminal.onWarning?.(message);
  }
  function onProgress(progress: PublishProgress): void {
    // With no files to count, the line would speak of reading a folder.
    if (progress.toCompare + progress.toSend > 0) terminal.onProgress?.(progress);
  }
  function printJsonFailure(fields: object): void {
    if (json) print(toAsciiJson({ ok: false, ...fields, dryRun, warnings }));
  }

  function toFailure(error: OperationError | StorageError | Failure): Failure {
    const { message } = error._tag === "StorageError" ? storageFailure(error) : error;
    const unconfirmed = error._tag === "SwitchUnknownError" && {
      channel: error.channel,
      mayHaveSwitchedTo: error.release,
    };
    printJsonFailure({ error: message, ...unconfirmed });
    return new Failure({ message });
  }

  return Effect.gen(function* () {
    const config = yield* loadConfig(flags.config ?? defaultConfigFile());
    yield* check(config.settings);
    const target = targetLayer(yield* findTarget(flags.to, config));
    const confirm = dryRun ? undefined : terminal.confirm;
    yield* run({ onProgress, onWarning, confirm }).pipe(
      Effect.ensuring(Effect.sync(clearProgress)),
      Effect.onInterrupt(() => Effect.sync(() => printJsonFailure({ error: "Stopped." }))),
      Effect.map((result) => print(json ? toAsciiJson({ ok: true, ...result }) : describe(result))),
      Effect.provide(target),
      Effect.provideService(Settings, config.settings),
    );
  }).pipe(Effect.mapError(toFailure));
}
