import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import { bucketListingCacheLayer } from "../../layers/listing-cache/bucket-listing-cache.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { counted } from "../../support/wording.ts";
import { FolderError, readOnlyBucket, readOnlyProject, RefusedError } from "../errors.ts";
import { diskFolderLayer } from "../source/disk-folder.ts";
import { rulesOf } from "../source/publishable.ts";
import { readSite } from "../source/read-site.ts";
import type { PublishSource } from "../source/source.ts";
import { planBucketPublish } from "../plan/bucket-change.ts";
import { planIntoPublish, planReleasePublish } from "../plan/release-steps.ts";
import type { BucketPlan } from "../change/bucket-plan.ts";
import type { PlanOptions } from "../plan/step.ts";
import { type Observer, Progress, withProgress } from "../progress.ts";
import { parseAliases, shownAliases, unlessEmpty } from "../change/aliases.ts";
import { switchMadeBy, switchPlannedBy } from "../commit/release.ts";
import { type IntoPlan, publishInto } from "../plan/release-publish.ts";
import type { ChannelMovedError, ReleaseError, SwitchUnknownError } from "../store/errors.ts";
import { checkChannelName } from "../store/operation.ts";
import type { ReleasePlan } from "../releases/plan-release.ts";
import { publishRelease } from "../releases/publish-release.ts";
import {
  emptyPlan,
  type PlannedResult,
  type PublishResult,
  resultSoFar,
  totalsOf,
  UploadError,
} from "./result.ts";
import { parseFolder } from "../site-path.ts";
import { chooseUploadMethod } from "../s3/target.ts";
import { syncBucket } from "../commit/bucket.ts";
import { Uploader } from "../commit/uploader.ts";

export interface PublishOptions extends Observer {
  readonly source: PublishSource;
  /** Puts the files at this path of the site, such as "/v1.2.3", and leaves the rest alone. */
  readonly into?: string | undefined;
  /**
   * With `into` and `releases`: aliases such as "/latest" that are to lead to `into`. They go live
   * together with the files.
   */
  readonly alias?: string | ReadonlyArray<string> | undefined;
  /**
   * Also deletes the files that the source does not have, below `into` if that is given. A release
   * of the whole site always drops them.
   */
  readonly delete?: boolean | undefined;
  /**
   * Asks no questions, and allows what is otherwise refused: an empty source, a mass deletion, a
   * changed immutable file, or a publish of the whole site that drops what `into` added.
   */
  readonly force?: boolean | undefined;
  /** Also checks the files that seem unchanged, and uploads those that are not stored in full. */
  readonly repair?: boolean | undefined;
  /** With `releases`: the channel to switch. Default: the config's. */
  readonly channel?: string | undefined;
  /** With `releases`: a note to keep with the release. */
  readonly message?: string | undefined;
}

/**
 * The key under which a plan holds its Work. It is a symbol, so that `JSON.stringify(plan)` leaves
 * the Work out.
 */
const WORK = Symbol("work");

/** What `executePublish` needs, beside the fields that a plan shows. */
type Work = { readonly settings: SiteSettings } & (
  | { readonly kind: "bucket"; readonly plan: BucketPlan; readonly deletes: boolean }
  | { readonly kind: "release"; readonly plan: ReleasePlan; readonly message: string | undefined }
  | { readonly kind: "into"; readonly plan: IntoPlan }
);

/** What a publish would do: its `steps`, and the fields that its result would have. */
export interface PublishPlan extends PlannedResult {
  /** @internal */
  readonly [WORK]: Work;
}

export type PlanError = FolderError | RefusedError | ReleaseError | StorageError;
export type ExecuteError =
  | UploadError
  | RefusedError
  | ReleaseError
  | ChannelMovedError
  | SwitchUnknownError
  | StorageError;

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkPublishOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  options: Omit<PublishOptions, "source">,
): Effect.fn.Return<PlanOptions, RefusedError> {
  const { root, releases, publish } = settings;
  const { into, channel, message } = options;
  const aliases = [options.alias ?? []].flat();
  const invalid = (message: string) =>
    Effect.fail(new RefusedError({ reason: "invalid-option", message }));
  if (publish?.folder === false) return yield* readOnlyProject();
  if (!releases && (channel ?? message) !== undefined) {
    const flag = channel === undefined ? "--message" : "--channel";
    return yield* invalid(
      `${flag} needs "releases" in the config. Run this in the project, or give --config.`,
    );
  }
  if (message !== undefined && message.length > limits.releaseMessageCharacters) {
    return yield* invalid(
      `--message may have ${limits.releaseMessageCharacters} characters at most.`,
    );
  }
  if (aliases.length > 0 && into === undefined) {
    return yield* invalid("--alias needs --into, the path that the alias is to lead to.");
  }
  const folder = into === undefined ? "" : yield* parseFolder(settings, into, "--into");
  yield* checkChannelName(channel);
  return {
    prefix: root + folder,
    hasInto: into !== undefined,
    aliases: yield* parseAliases(settings, aliases, folder),
    deletes: options.delete ?? false,
    force: options.force ?? false,
    repair: options.repair ?? false,
  };
});

const makePublishPlan = Effect.fnUntraced(function* (given: PublishOptions) {
  const settings = yield* Settings;
  const options = yield* checkPublishOptions(settings, given);
  if ((yield* Bucket).readOnly) return yield* readOnlyBucket();
  const site = yield* rulesOf(settings);
  const readFolder = readSite(given.source, settings, options);
  const progress = yield* Progress;

  if (!settings.releases) {
    const { hasMd5Etags } = yield* chooseUploadMethod;
    const { plan, ...planned } = yield* planBucketPublish(site, readFolder, {
      ...options,
      hasMd5Etags,
    });
    const work: Work = { settings, kind: "bucket", plan, deletes: options.deletes };
    return { ...emptyPlan(progress), ...totalsOf(planned.steps), ...planned, [WORK]: work };
  }
  const { channel = settings.releases.channel, message } = given;
  const preview = settings.releases.previewHost?.replace(":channel", channel);
  if (options.hasInto) {
    const { plan, ...planned } = yield* planIntoPublish(site, readFolder, {
      ...options,
      channel,
      message,
    });
    const work: Work = { settings, kind: "into", plan };
    const aliases = unlessEmpty(options.aliases) && { aliases: shownAliases(options.aliases) };
    const release = { ...switchPlannedBy(plan), preview, ...aliases };
    return {
      ...release,
      ...emptyPlan(progress),
      ...totalsOf(planned.steps),
      ...planned,
      [WORK]: work,
    };
  }
  const { plan, ...planned } = yield* planReleasePublish(site, readFolder, { ...options, channel });
  const { previous } = plan;
  const work: Work = { settings, kind: "release", plan, message };
  const release = { channel, release: plan.isAlreadyLive ? previous : null, previous, preview };
  return {
    ...release,
    ...emptyPlan(progress),
    ...totalsOf(planned.steps),
    ...planned,
    [WORK]: work,
  };
});

/**
 * Compares the source with the bucket and applies the safety rules, but changes nothing. With
 * `releases` in the config, the plan is for a new release.
 *
 * @example
 * const plan = yield* planPublish({ source: "dist", delete: true });
 * for (const { action, key } of plan.steps) console.log(action, key);
 */
export const planPublish = (
  options: PublishOptions,
): Effect.Effect<PublishPlan, PlanError, Bucket | Settings> =>
  withProgress(makePublishPlan(options), options).pipe(
    Effect.provide(diskFolderLayer),
    Effect.catchTag("FileError", ({ message }) =>
      Effect.fail(new FolderError({ message: `Cannot read a file: ${message}` })),
    ),
  );

const carryOut = Effect.fnUntraced(function* (plan: PublishPlan) {
  const work = plan[WORK];
  const progress = yield* Progress;
  // The bucket answered while the plan was made, so its address is right. A connection that fails
  // from now on gets the full number of retries.
  progress.hasReachedBucket = true;

  if (work.kind === "bucket") {
    const sync = syncBucket(work.settings, work.plan, work.deletes);
    yield* Effect.provide(sync, bucketListingCacheLayer, { local: true });
    if (progress.failed.size === 0) return resultSoFar(plan, progress);
  } else if (work.kind === "into") {
    const applied = yield* publishInto(work.plan);
    const { added, replaced, repaired, aliases } = plan;
    if (applied) {
      // After a lost race, a file that the winner has replaced is not deleted.
      const deleted = applied.plan.dropped.map(({ path }) => work.settings.root + path);
      const changes = { added, replaced, repaired, deleted, ...(aliases && { aliases }) };
      return { ...resultSoFar(plan, progress), ...switchMadeBy(applied), ...changes };
    }
  } else {
    const release = plan.release ?? (yield* publishRelease(work.plan, work.message));
    const { added, replaced, repaired, deleted } = plan;
    if (release)
      return { ...resultSoFar(plan, progress), release, added, replaced, repaired, deleted };
  }
  return yield* new UploadError({
    message: `${counted(progress.waiting.size, "file")} did not go up. Run it again to finish.`,
    result: resultSoFar(plan, progress),
  });
});

/**
 * Carries out a plan, on the Bucket that it was made for. Do so soon: a plain bucket is not compared
 * again, and a release of the whole site fails if its channel has moved since. With `into`, the files
 * are merged into the release that is live by then.
 *
 * @example
 * const plan = yield* planPublish({ source: "dist", delete: true });
 * if (plan.deleted.length < 100) {
 *   yield* executePublish(plan, { onProgress: ({ bytesSent }) => console.log(bytesSent) });
 * }
 */
export const executePublish = (
  plan: PublishPlan,
  observer?: Observer,
): Effect.Effect<PublishResult, ExecuteError, Bucket> =>
  Effect.flatMap(chooseUploadMethod, ({ uploader }) =>
    withProgress(carryOut(plan), observer).pipe(
      Effect.provide(diskFolderLayer),
      Effect.provideService(Uploader, uploader),
      Effect.provideService(Settings, plan[WORK].settings),
    ),
  );

/**
 * Plans a publish and carries it out.
 *
 * @example
 * const { added } = await publish({ source: { "index.html": "<h1>Hello</h1>" } }).pipe(
 *   Effect.provide([memoryBucketLayer(), settingsLayer({ releases: true })]),
 *   Effect.runPromise,
 * );
 */
export const publish = (
  options: PublishOptions,
): Effect.Effect<PublishResult, PlanError | ExecuteError, Bucket | Settings> =>
  Effect.flatMap(planPublish(options), (plan) => executePublish(plan, options));
