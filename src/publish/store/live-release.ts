// The release that a command starts from.
import * as Effect from "effect/Effect";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { isDamage, type Release } from "../../domain/releases/format.ts";
import { Settings } from "../../services/settings.ts";
import { StorageError } from "../../support/errors.ts";
import { ReleaseError } from "./errors.ts";
import { newestReleaseOf } from "./history.ts";
import { isStillLingering, readLingering } from "./lingering.ts";
import { openManifest, type ReadableFiles, type StoredManifest } from "./manifest.ts";
import type { ChannelState } from "./next-channel.ts";
import { headInArea, nowSeconds, type StoreEffect, type StoreServices } from "./store.ts";
import { readChannelState } from "./switch-channel.ts";

export interface LiveRelease {
  readonly channel: ChannelState;
  /** The channel whose release this is: `channel` itself, or for a new preview the served one. */
  readonly parent: ChannelState;
  /** If the parent's record is damaged: the release that it most likely named. */
  readonly standIn: Release | undefined;
  readonly manifest: StoredManifest;
  readonly aliases: Aliases;
  readonly addedTo: Release["addedTo"];
  /** The channel's lingering files. They are read once, and only by a command that concerns them. */
  readonly lingering: StoreEffect<ReadableFiles>;
}

export const openLiveRelease = Effect.fnUntraced(function* (
  channel: ChannelState,
  parent = channel,
  knownPages?: StoredManifest["pages"],
): Effect.fn.Return<LiveRelease, StorageError, StoreServices> {
  const standIn = hasDamagedRecord(parent) ? yield* newestReleaseOf(parent) : undefined;
  const { pages = [], aliases = {}, addedTo } = standIn ?? parent.record ?? {};
  const now = yield* nowSeconds;
  const lingering = Effect.map(readLingering(channel.record), (read) => ({
    ...read,
    files: read.files.filter((row) => isStillLingering(row, now)),
  }));
  return {
    channel,
    parent,
    standIn,
    manifest: openManifest(pages, knownPages),
    aliases,
    addedTo,
    lingering: yield* Effect.cached(lingering),
  };
});

export const hasDamagedRecord = ({ etag, record }: ChannelState): boolean =>
  etag !== undefined && record === undefined;

/** Fails if the channel's record is damaged, and names the command that restores it. */
export const requireReadable = Effect.fnUntraced(function* (channel: ChannelState) {
  if (!hasDamagedRecord(channel)) return;
  const newest = yield* newestReleaseOf(channel);
  const remedy = newest
    ? `"releases promote ${newest.id} --channel ${channel.name}" restores it, with its newest stored release.`
    : "No stored release can be read, so publish the whole site.";
  const message = `The record of the channel "${channel.name}" is damaged, so nothing was changed. ${remedy}`;
  return yield* new ReleaseError({ reason: "damaged", message });
});

const cannotChangePart = (cause: string): ReleaseError =>
  new ReleaseError({
    reason: "damaged",
    message: `The live release's list of files is damaged, so changing a part of it would lose the others. Roll back first. (${cause})`,
  });

/** Runs `plan` on the channel's live release. `knownPages` are not read again. */
export const onLiveRelease = Effect.fnUntraced(function* <A, E, R>(
  name: string,
  plan: (live: LiveRelease) => Effect.Effect<A, E | StorageError, R>,
  knownPages?: StoredManifest["pages"],
): Effect.fn.Return<A, E | StorageError | ReleaseError, R | StoreServices> {
  const served = (yield* Settings).releases?.channel ?? name;
  for (;;) {
    const channel = yield* readChannelState(name);
    const isNewPreview = !channel.record?.release && name !== served;
    const parent = isNewPreview ? yield* readChannelState(served) : channel;
    const planned = yield* Effect.result(plan(yield* openLiveRelease(channel, parent, knownPages)));
    if (planned._tag === "Success") return planned.success;
    const { failure } = planned;
    if (!(failure instanceof StorageError) || !isDamage(failure))
      return yield* Effect.fail(failure);
    // A page is not damaged if the channel has moved on, and a prune has taken the page since.
    const current = yield* headInArea("channels", parent.name);
    if (current?.etag === parent.etag) return yield* cannotChangePart(failure.message);
  }
});
