// What the library's operations on stored releases have in common.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { ReleaseSettings } from "../../domain/config/topics/releases.ts";
import { CHANNEL_RULE, channelName } from "../../domain/releases/keys.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { RefusedError } from "../errors.ts";
import { type Observer, Progress, withProgress } from "../progress.ts";
import type { StoreEffect } from "./store.ts";

export interface DryRunOptions extends Observer {
  /** Give the result that a real run would give, and change nothing. */
  readonly dryRun?: boolean;
}

export interface Warned {
  readonly warnings: ReadonlyArray<string>;
}

/** An operation on the releases in a bucket. It gives the fields that `--json` prints. */
export type ReleaseOperation<A, E = never> = Effect.Effect<
  A & Warned,
  StorageError | E,
  Bucket | Settings
>;

/** Runs `work` with a Progress of its own, and adds the warnings to its result. */
export const runOperation = <A extends object, E>(
  observer: Observer,
  work: StoreEffect<A, E>,
): ReleaseOperation<A, E> =>
  withProgress(
    Effect.flatMap(work, (result) => Progress.useSync(({ warnings }) => ({ ...result, warnings }))),
    observer,
  );

export const requireWritable = ({ publish }: SiteSettings): Effect.Effect<void, RefusedError> =>
  publish?.folder === false
    ? new RefusedError({
        reason: "read-only",
        message:
          'The config sets "publish.folder" to false: this project changes no file in the bucket.',
      })
    : Effect.void;

/** The config's `releases`, for an operation that changes the bucket. */
export function requireWritableReleases(
  settings: SiteSettings,
): Effect.Effect<ReleaseSettings, RefusedError> {
  const { releases } = settings;
  // The default settings are not used instead: they could remove releases that the site's real
  // config keeps.
  if (releases === undefined) {
    return new RefusedError({
      reason: "invalid-option",
      message: 'This needs "releases" in the config. Run it in the project, or give --config.',
    });
  }
  return Effect.as(requireWritable(settings), releases);
}

export const checkChannelName = (name: string | undefined): Effect.Effect<void, RefusedError> =>
  name === undefined || channelName.test(name)
    ? Effect.void
    : new RefusedError({
        reason: "invalid-option",
        message: `A channel's name ${CHANNEL_RULE}, and ${JSON.stringify(name)} is not.`,
      });
