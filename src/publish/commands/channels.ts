// Promote, roll back and remove a channel: the operations that switch a channel and upload no file.
import * as Effect from "effect/Effect";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { RefusedError } from "../errors.ts";
import { hashesOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import {
  checkChannelName,
  type DryRunOptions,
  planThenExecute,
  type ReleaseOperation,
  requireWritableReleases,
} from "../store/operation.ts";
import {
  type ChannelSwitch,
  planSwitch,
  planWithoutFiles,
  type SwitchPlan,
} from "../plan/switch.ts";
import { removeDraft, waitForSweeps, writeUnnamedDraft } from "../store/prune-lock.ts";
import {
  headInArea,
  putPages,
  readRelease,
  requireRelease,
  type StoreServices,
} from "../store/store.ts";
import { readChannelState, switchChannel, type SwitchError } from "../store/switch-channel.ts";

export interface RollbackOptions extends DryRunOptions {
  /** Default: the config's channel. */
  readonly channel?: string;
  /** Switch even to a release that has damaged content or other bytes at an immutable path. */
  readonly force?: boolean;
}

export interface PromoteOptions extends RollbackOptions {
  /** The release's id. */
  readonly release: string;
}

export interface RemoveChannelOptions extends DryRunOptions {
  readonly channel: string;
  /** Remove the channel even if the site serves it, and succeed if it does not exist. */
  readonly force?: boolean;
}

export interface SwitchResult extends ChannelSwitch {
  readonly dryRun: boolean;
}

type SwitchOperation = ReleaseOperation<SwitchResult, RefusedError | SwitchError>;

const notFound = (message: string): ReleaseError =>
  new ReleaseError({ reason: "not-found", message });

/** Checks the config and the channel's name before any call to the bucket. */
const chooseChannel = Effect.fnUntraced(function* (given: string | undefined) {
  const { channel: served } = yield* requireWritableReleases(yield* Settings);
  yield* checkChannelName(given);
  const name = given ?? served;
  return { name, isServed: name === served };
});

const executeSwitch = Effect.fnUntraced(function* ({
  state,
  change,
  lingeringPages,
  expected,
}: SwitchPlan): Effect.fn.Return<ChannelSwitch, StorageError | SwitchError, StoreServices> {
  if (change === undefined) return expected;
  const { release, lingering } = change;
  if (release === undefined) return yield* Effect.as(switchChannel(state, change), expected);

  const pages = [...release.pages, ...lingering];
  const draft = yield* writeUnnamedDraft({ channel: state.name, release: release.id, pages });
  yield* waitForSweeps({
    channels: new Set([state.name]),
    releases: new Set([release.id]),
    pages: new Set(hashesOf(lingering)),
  });
  // `prune` deletes a release's record before its content, so the record vouches for the content.
  if (!(yield* headInArea("releases", release.id))) {
    yield* removeDraft(draft);
    return yield* notFound(`Release ${release.id} has just been pruned.`);
  }
  yield* putPages(lingeringPages);
  yield* switchChannel(state, change, draft);
  return expected;
});

const planPromotion = Effect.fnUntraced(function* (options: PromoteOptions) {
  const { name } = yield* chooseChannel(options.channel);
  const release = yield* requireRelease(options.release);
  const state = yield* readChannelState(name);
  if (state.record?.release === release.id) return planWithoutFiles(state, undefined);
  return yield* planSwitch(state, release, { isRollback: false, force: options.force ?? false });
});

const planRollback = Effect.fnUntraced(function* ({ channel, force = false }: RollbackOptions) {
  const { name } = yield* chooseChannel(channel);
  const state = yield* readChannelState(name);
  const id = state.record?.history[0];
  if (id === undefined) {
    return yield* notFound(`The channel "${name}" has no earlier release to go back to.`);
  }
  const release = yield* readRelease(id);
  if (release === undefined) {
    return yield* notFound(
      `The channel "${name}" named ${id} before, which has been pruned. Choose one from "releases list", and promote it.`,
    );
  }
  return yield* planSwitch(state, release, { isRollback: true, force });
});

const planRemoval = Effect.fnUntraced(function* ({ channel, force }: RemoveChannelOptions) {
  const { name, isServed } = yield* chooseChannel(channel);
  if (isServed && !force) {
    return yield* new RefusedError({
      reason: "served-channel",
      message: `The site serves "${name}", so every path would be 404. If that is right, add --force.`,
    });
  }
  const state = yield* readChannelState(name);
  if (state.etag === undefined || state.record?.release === null) {
    if (force) {
      const plan = planWithoutFiles(state, undefined);
      return { ...plan, expected: { ...plan.expected, missing: true } };
    }
    return yield* notFound(
      `There is no channel "${name}". "releases list" shows those that there are.`,
    );
  }
  // The record stays and names no release. `prune` learns from it what isolates may still serve.
  return planWithoutFiles(state, { release: undefined, lingering: [] });
});

/**
 * Makes a stored release the live one. A release with missing or damaged content is refused, and so
 * is one with other bytes at an immutable path.
 *
 * @example
 * const { previous } = yield* promote({ release: "20260131-093000" });
 */
export const promote = (options: PromoteOptions): SwitchOperation =>
  planThenExecute(options, planPromotion(options), executeSwitch);

/**
 * Goes back to the release that the channel named before, and one further back each time. A release
 * with missing or damaged content is refused.
 *
 * @example
 * const { release, lingering } = yield* rollback();
 */
export const rollback = (options: RollbackOptions = {}): SwitchOperation =>
  planThenExecute(options, planRollback(options), executeSwitch);

/**
 * Removes a channel. Its releases stay until they are pruned.
 *
 * @example
 * yield* removeChannel({ channel: "pr-12" });
 */
export const removeChannel = (options: RemoveChannelOptions): SwitchOperation =>
  planThenExecute(options, planRemoval(options), executeSwitch);
