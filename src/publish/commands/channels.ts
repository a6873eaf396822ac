// Promote, roll back and remove a channel: the operations that switch a channel and upload no file.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { Release } from "../../domain/releases/format.ts";
import { Settings } from "../../services/settings.ts";
import { lingeringNext } from "../commit/draft.ts";
import { overrideHint, RefusedError } from "../errors.ts";
import { planSwitch } from "../plan/switch.ts";
import { allows, type Overrides } from "../rules/rule.ts";
import { pathsOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import { requireReadable } from "../store/live-release.ts";
import type { ChannelState } from "../store/next-channel.ts";
import {
  checkChannelName,
  type DryRunOptions,
  type ReleaseOperation,
  requireWritableReleases,
  runOperation,
} from "../store/operation.ts";
import { nowSeconds, readRelease, requireRelease } from "../store/store.ts";
import { readChannelState, switchChannel } from "../store/switch-channel.ts";
import { type ChangeError, finishRelease, judgeReleaseChange } from "./pipeline.ts";

export interface RollbackOptions extends DryRunOptions, Overrides {
  /** Default: the config's channel. */
  readonly channel?: string;
}

export interface PromoteOptions extends RollbackOptions {
  /** The release's id, or the name of a channel that has it. */
  readonly release: string;
}

export interface RemoveChannelOptions extends DryRunOptions, Overrides {
  readonly channel: string;
  /** Remove the channel even if the site serves it, and succeed if it does not exist. */
  readonly force?: boolean;
}

/** What a promotion, a rollback or a channel's removal did. */
export interface SwitchResult {
  readonly channel: string;
  /** The release that the channel names now. Null if the channel was removed. */
  readonly release: string | null;
  /** The release that the channel named before. */
  readonly previous: string | null;
  /** The URL paths of the previous release's files that `linger` keeps reachable. */
  readonly lingering: ReadonlyArray<string>;
  /** The URL paths of the previous release's files that the new one lacks. */
  readonly dropped: ReadonlyArray<string>;
  /** Set if a forced removal found no such channel. A damaged channel has no `previous` either. */
  readonly missing?: boolean;
  readonly dryRun: boolean;
}

type SwitchOperation = ReleaseOperation<SwitchResult, ChangeError>;

const notFound = (message: string): ReleaseError =>
  new ReleaseError({ reason: "not-found", message });

/** Checks the config and the channel's name before any call to the bucket. */
const chooseChannel = Effect.fnUntraced(function* (given: string | undefined) {
  const { channel: served } = yield* requireWritableReleases(yield* Settings);
  yield* checkChannelName(given);
  const name = given ?? served;
  return { name, isServed: name === served };
});

const switchTo = Effect.fnUntraced(function* (
  command: "promote" | "rollback",
  state: ChannelState,
  release: Release,
  options: RollbackOptions,
) {
  const change = yield* planSwitch(command, state, release);
  const planned = yield* judgeReleaseChange(change, options);
  const staying = new Set(pathsOf(yield* lingeringNext(change, yield* nowSeconds)));
  const lingering = change.drops.flatMap(({ path }) => (staying.has(path) ? [`/${path}`] : []));
  const dropped = change.drops.map(({ path }) => `/${path}`);
  const result = { release: release.id, lingering, dropped };
  return yield* finishRelease(planned, options.dryRun ?? false, () => Effect.succeed(result));
});

const promoteRelease = Effect.fnUntraced(function* (options: PromoteOptions) {
  const { name } = yield* chooseChannel(options.channel);
  const release = yield* requireRelease(options.release);
  return yield* switchTo("promote", yield* readChannelState(name), release, options);
});

const goBack = Effect.fnUntraced(function* (options: RollbackOptions) {
  const { name } = yield* chooseChannel(options.channel);
  const state = yield* readChannelState(name);
  yield* requireReadable(state);
  const id = state.record?.history[0];
  if (id === undefined) {
    return yield* notFound(
      `The channel "${name}" has no earlier release to go back to. A channel remembers ${limits.rollbacks} releases at most; "releases promote" reaches any that is stored.`,
    );
  }
  const release = yield* readRelease(id);
  if (release === undefined) {
    return yield* notFound(
      `The channel "${name}" named ${id} before, which has been pruned. Choose one from "releases list", and promote it.`,
    );
  }
  return yield* switchTo("rollback", state, release, options);
});

const takeChannelAway = Effect.fnUntraced(function* (options: RemoveChannelOptions) {
  const { channel, force, dryRun = false } = options;
  const { name, isServed } = yield* chooseChannel(channel);
  if (isServed && !allows(options, "served-channel")) {
    return yield* new RefusedError({
      reason: "served-channel",
      message: `The site serves "${name}", so every path would be 404. ${yield* overrideHint("served-channel")}`,
    });
  }
  const state = yield* readChannelState(name);
  const previous = state.record?.release ?? null;
  const result: SwitchResult = {
    channel: name,
    release: null,
    previous,
    lingering: [],
    dropped: [],
    dryRun,
  };
  if (state.etag === undefined || state.record?.release === null) {
    if (force) return { ...result, missing: true };
    return yield* notFound(
      `There is no channel "${name}". "releases list" shows those that there are.`,
    );
  }
  // The record stays and names no release. `prune` learns from it what isolates may still serve.
  if (!dryRun) yield* switchChannel(state, { release: undefined, lingering: [] });
  return result;
});

/**
 * Makes a stored release the live one. A release with missing or damaged content is refused, and so
 * is one with other bytes at an immutable path.
 *
 * @example
 * const { previous } = yield* promote({ release: "20260131-093000" });
 */
export const promote = (options: PromoteOptions): SwitchOperation =>
  runOperation(options, promoteRelease(options));

/**
 * Goes back to the release that the channel named before, and one further back each time. A release
 * with missing or damaged content is refused.
 *
 * @example
 * const { release, lingering } = yield* rollback();
 */
export const rollback = (options: RollbackOptions = {}): SwitchOperation =>
  runOperation(options, goBack(options));

/**
 * Removes a channel. Its releases stay until they are pruned.
 *
 * @example
 * yield* removeChannel({ channel: "pr-12" });
 */
export const removeChannel = (options: RemoveChannelOptions): SwitchOperation =>
  runOperation(options, takeChannelAway(options));
