// The way from what a command wants to a changed site: plan a Change, judge it, and commit it.
import * as Effect from "effect/Effect";
import { bucketListingCacheLayer } from "../../layers/listing-cache/bucket-listing-cache.ts";
import { Bucket } from "../../services/bucket.ts";
import type { StorageError } from "../../support/errors.ts";
import type { BucketChange } from "../change/bucket-plan.ts";
import type { ReleaseChange } from "../change/release-change.ts";
import { commitToBucket } from "../commit/bucket.ts";
import { commitRelease, type Committed } from "../commit/release.ts";
import type { NotUploaded } from "../commit/upload.ts";
import { chooseUploadMethod, Uploader } from "../commit/uploader.ts";
import { RefusedError } from "../errors.ts";
import { judge, type Overrides } from "../rules/rule.ts";
import { rules } from "../rules/rules.ts";
import { withFolder } from "../source/memory-folder.ts";
import type { Folder } from "../source/folder.ts";
import type { ReleaseError } from "../store/errors.ts";
import { type LiveRelease, onLiveRelease } from "../store/live-release.ts";
import type { StoreEffect, StoreServices } from "../store/store.ts";
import type { SwitchError } from "../store/switch-channel.ts";

export type ChangeError = RefusedError | SwitchError;

/** A Change that the rules have passed. Nothing is written until `commit` runs. */
export interface Planned<C, A, E = never> {
  readonly change: C;
  readonly commit: StoreEffect<A, ChangeError | NotUploaded | E>;
}

/** Plans on a live release. After a lost race it runs again, and gets its `first` Change too. */
export type Planner<E> = (
  live: LiveRelease,
  first?: ReleaseChange,
) => Effect.Effect<ReleaseChange, E | StorageError | ReleaseError, StoreServices | Folder>;

const withUploads = <A, E, R>(commit: Effect.Effect<A, E, R>) =>
  Effect.flatMap(chooseUploadMethod, ({ uploader }) =>
    commit.pipe(Effect.provideService(Uploader, uploader), withFolder),
  );

export const requireWritableBucket: Effect.Effect<void, RefusedError, Bucket> = Bucket.use(
  ({ readOnly }) =>
    readOnly
      ? new RefusedError({
          reason: "read-only",
          message:
            "The Bucket is read-only. Give this the Bucket that stores the site, such as s3TargetLayer or r2BucketLayer.",
        })
      : Effect.void,
);

export const judgeBucketChange = (
  change: BucketChange,
  overrides: Overrides,
): StoreEffect<Planned<BucketChange, void>, ChangeError> =>
  Effect.as(judge(rules, change, overrides), {
    change,
    commit: withUploads(
      Effect.provide(commitToBucket(change), bucketListingCacheLayer, { local: true }),
    ),
  });

/** Without `planAgain`, a Change that loses a race fails. */
export const judgeReleaseChange = <E extends { readonly _tag: string } = never>(
  change: ReleaseChange,
  overrides: Overrides,
  planAgain?: StoreEffect<ReleaseChange, E>,
): StoreEffect<Planned<ReleaseChange, Committed, E | ChangeError>, ChangeError> => {
  const said = new Set<string>();
  const judged = (one: ReleaseChange) => judge(rules, one, overrides, said);
  const commit = commitRelease(change, planAgain && Effect.tap(planAgain, judged));
  return Effect.as(judged(change), { change, commit: withUploads(commit) });
};

export const planRelease = Effect.fnUntraced(function* <E extends { readonly _tag: string }>(
  channel: string,
  planner: Planner<E>,
  overrides: Overrides,
) {
  const plan = (first?: ReleaseChange) =>
    onLiveRelease(channel, (live) => planner(live, first), first?.live.manifest.pages).pipe(
      withFolder,
    );
  const change = yield* plan();
  return yield* judgeReleaseChange(change, overrides, plan(change));
});

/** How a command has moved its channel. */
export interface ReleaseSwitch {
  readonly channel: string;
  /** The live release. It equals `previous` if nothing changed, and a dry run of a change has null. */
  readonly release: string | null;
  /** The release that the channel named before, or null. */
  readonly previous: string | null;
}

/** Without `release`, the switch as it is planned. */
export function switchOf({ live, next }: ReleaseChange, release?: string | null): ReleaseSwitch {
  const previous = live.channel.record?.release ?? null;
  return { channel: live.channel.name, release: release ?? (next ? null : previous), previous };
}

/**
 * For a command that uploads nothing. Gives `resultOf` the Change that took effect, or in a dry run
 * the one that would.
 */
export const finishRelease = Effect.fnUntraced(function* <A extends object>(
  planned: Planned<ReleaseChange, Committed, ChangeError>,
  dryRun: boolean,
  resultOf: (change: ReleaseChange) => StoreEffect<A>,
) {
  const { change, release } = dryRun
    ? { change: planned.change, release: undefined }
    : yield* Effect.catchTag(planned.commit, "NotUploaded", Effect.die);
  return { ...switchOf(change, release), ...(yield* resultOf(change)), dryRun };
});
