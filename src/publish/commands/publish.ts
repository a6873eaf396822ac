import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { counted } from "../../support/wording.ts";
import { filterAliases, parseAliases } from "../change/aliases.ts";
import { bucketSteps } from "../change/bucket-plan.ts";
import type { Change } from "../change/change.ts";
import { type ReleaseChange, releaseSteps } from "../change/release-change.ts";
import type { NotUploaded } from "../commit/upload.ts";
import { chooseUploadMethod } from "../commit/uploader.ts";
import { FolderError, isBucketLock, RefusedError } from "../errors.ts";
import { planBucketPublish } from "../plan/bucket-change.ts";
import { planReleasePublish, type PublishIntent } from "../plan/release-publish.ts";
import { type Observer, Progress, withProgress } from "../progress.ts";
import { allows, type Overrides } from "../rules/rule.ts";
import { parseFolder, shownAliases } from "../site-path.ts";
import { withFolder } from "../source/memory-folder.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import type { Folder } from "../source/folder.ts";
import { readSite } from "../source/read-site.ts";
import type { PublishSource } from "../source/source.ts";
import { checkChannelName, requireWritable } from "../store/operation.ts";
import type { StoreEffect } from "../store/store.ts";
import {
  type ChangeError,
  judgeBucketChange,
  type Planner,
  planRelease,
  requireWritableBucket,
  switchOf,
} from "./pipeline.ts";
import {
  emptyPlan,
  type PlannedResult,
  type PublishResult,
  resultOfPlan,
  resultSoFar,
  totalsOf,
  UploadError,
} from "./result.ts";

export interface PublishOptions extends Observer, Overrides {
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
  /** With `into`: makes that path match the source, even if `publish.preserve` covers the path. */
  readonly replace?: boolean | undefined;
  /** For `publish`: gives the result that a real run would give, and changes nothing. */
  readonly dryRun?: boolean | undefined;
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
interface Work {
  readonly change: Change;
  /** Gives the fields of the result that the Progress does not show. */
  readonly commit: StoreEffect<Partial<PublishResult>, ChangeError | NotUploaded | FolderError>;
}

/** What a publish would do: its `steps`, and the fields that its result would have. */
export interface PublishPlan extends PlannedResult {
  /** @internal */
  readonly [WORK]: Work;
}

/** The Change that a plan would make. */
export const changeOf = (plan: PublishPlan): Change => plan[WORK].change;

export type PlanError = FolderError | ChangeError | StorageError;
export type ExecuteError = UploadError | PlanError;

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkPublishOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  options: Omit<PublishOptions, "source">,
): Effect.fn.Return<PublishIntent, RefusedError> {
  const { releases } = settings;
  const { into, channel, message } = options;
  const aliases = [options.alias ?? []].flat();
  const invalid = (message: string) =>
    Effect.fail(new RefusedError({ reason: "invalid-option", message }));
  yield* requireWritable(settings);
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
  if (options.replace && folder === "") {
    return yield* invalid(
      "--replace needs --into, with the path below the top of the site that is to match the folder.",
    );
  }
  yield* checkChannelName(channel);
  return {
    command: "publish",
    folder,
    hasInto: into !== undefined,
    aliases: yield* parseAliases(settings, aliases, folder),
    deletes:
      options.delete === true ||
      options.replace === true ||
      (releases !== undefined && into === undefined),
    replace: options.replace ?? false,
    message,
    repair: options.repair ?? false,
    movesBack: allows(options, "older"),
  };
});

type ReadSource = Effect.Effect<FolderContents, FolderError, Progress | Folder>;

const planOnBucket = Effect.fnUntraced(function* (
  intent: PublishIntent,
  readSource: ReadSource,
  options: PublishOptions,
) {
  const { hasMd5Etags } = yield* chooseUploadMethod;
  const { change, ...counts } = yield* planBucketPublish(
    { ...intent, hasMd5Etags, findsAdded: !allows(options, "added-to") },
    readSource,
  );
  const { commit } = yield* judgeBucketChange(change, options);
  const work: Work = { change, commit: Effect.as(commit, {}) };
  return { ...counts, steps: bucketSteps(change), [WORK]: work };
});

/** Where the aliases that a publish was to set lead afterwards. */
function aliasesOf({ askedAliases = {}, release }: ReleaseChange): Pick<PublishResult, "aliases"> {
  const set = filterAliases(release.aliases.after, (alias) => Object.hasOwn(askedAliases, alias));
  return Object.keys(set).length > 0 ? { aliases: shownAliases(set) } : {};
}

const planAsRelease = Effect.fnUntraced(function* (
  intent: PublishIntent,
  readSource: ReadSource,
  options: PublishOptions,
  channel: string,
) {
  const { releases } = yield* Settings;
  const planner: Planner<FolderError> = (live, first) =>
    planReleasePublish(intent, readSource, live, first);
  const { change, commit } = yield* planRelease(channel, planner, options);
  const work: Work = {
    change,
    commit: Effect.map(commit, ({ change: made, release }) => {
      const { steps, unchanged } = releaseSteps(made);
      const { uploaded: _, bytes: __, ...onSite } = totalsOf(steps);
      return {
        ...switchOf(made, release),
        ...onSite,
        unchanged,
        preserved: made.preserved.length,
        ...aliasesOf(made),
      };
    }),
  };
  const isPreview = channel !== releases?.channel;
  const preview = isPreview ? releases?.previewHost?.replace(":channel", channel) : undefined;
  return {
    ...switchOf(change),
    preview,
    ...aliasesOf(change),
    ...releaseSteps(change),
    [WORK]: work,
  };
});

const makePlan = Effect.fnUntraced(function* (options: PublishOptions) {
  const settings = yield* Settings;
  const intent = yield* checkPublishOptions(settings, options);
  yield* requireWritableBucket;
  const readSource = yield* Effect.cached(readSite(options.source, settings, intent));
  const channel = options.channel ?? settings.releases?.channel;
  const planned =
    channel === undefined
      ? yield* planOnBucket(intent, readSource, options)
      : yield* planAsRelease(intent, readSource, options, channel);
  const preserved = planned[WORK].change.preserved.length;
  return { ...emptyPlan(yield* Progress), ...totalsOf(planned.steps), ...planned, preserved };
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
  withProgress(makePlan(options), options).pipe(withFolder);

const carryOut = Effect.fnUntraced(function* (plan: PublishPlan) {
  const progress = yield* Progress;
  // The bucket answered while the plan was made, so its address is right. A connection that fails
  // from now on gets the full number of retries.
  progress.hasReachedBucket = true;
  const made = yield* Effect.catchTag(
    plan[WORK].commit,
    "NotUploaded",
    () =>
      new UploadError({
        message: `${counted(progress.waiting.size, "file")} did not go up.${[...progress.failed.values()].some(isBucketLock) ? "" : " Run it again to finish."}`,
        result: resultSoFar(plan, progress),
      }),
  );
  return { ...resultSoFar(plan, progress), ...made };
});

/**
 * Carries out a plan, on the Bucket that it was made for. Do so soon: a plain bucket is not compared
 * again. With releases, it is planned again if another command has changed a part of the site since.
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
  withProgress(carryOut(plan), observer).pipe(
    Effect.provideService(Settings, changeOf(plan).site.settings),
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
): Effect.Effect<PublishResult, ExecuteError, Bucket | Settings> =>
  Effect.flatMap(planPublish(options), (plan) =>
    options.dryRun ? Effect.succeed(resultOfPlan(plan)) : executePublish(plan, options),
  );
