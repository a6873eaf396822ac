import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { makeProgress, Progress } from "../../publish/progress.ts";
import type { ReleaseError, StoreServices } from "../../publish/releases/store.ts";
import { Settings } from "../../services/settings.ts";
import { toAsciiJson } from "../../support/text.ts";
import { defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { fail, type Failure } from "../failure.ts";
import type { FolderError, RefusedError } from "../../publish/errors.ts";
import { terminalObserver } from "./progress.ts";
import { targetLayer } from "./services.ts";
import { storageFailure } from "./session.ts";
import { findTarget } from "../account/target.ts";
import { print } from "../terminal.ts";

export interface StoreFlags {
  readonly config: string | undefined;
  readonly to: string | undefined;
  readonly json: boolean;
  readonly dryRun?: boolean;
}

/** What a command did: for `--json`, and in words. */
export interface Result {
  readonly fields: object;
  readonly text: string;
}

export type Work = Effect.Effect<
  Result,
  Failure | FolderError | RefusedError | ReleaseError | StorageError,
  StoreServices
>;

/** Runs one of the `releases` commands. `prepare` may refuse before any credentials are needed. */
export function onStore(
  { json, dryRun, ...flags }: StoreFlags,
  prepare: (settings: SiteSettings) => Effect.Effect<Work, Failure>,
): Effect.Effect<void, Failure> {
  const progress = makeProgress(terminalObserver());
  const { warnings } = progress;
  const printJson = (fields: object): void => print(toAsciiJson({ ...fields, dryRun, warnings }));

  return Effect.gen(function* () {
    const config = yield* loadConfig(flags.config ?? defaultConfigFile());
    const work = yield* prepare(config.settings);
    const { fields, text } = yield* work.pipe(
      Effect.provide(targetLayer(yield* findTarget(flags.to, config))),
      Effect.provideService(Settings, config.settings),
      Effect.provideService(Progress, progress),
    );
    if (json) printJson({ ok: true, ...fields });
    else print(text);
  }).pipe(
    Effect.catchTags({
      StorageError: (error) => Effect.fail(storageFailure(error)),
      FolderError: ({ message }) => fail(message),
      RefusedError: ({ message }) => fail(message),
      ReleaseError: ({ message }) => fail(message),
    }),
    Effect.tapError(({ message }) =>
      Effect.sync(() => json && printJson({ ok: false, error: message })),
    ),
  );
}
