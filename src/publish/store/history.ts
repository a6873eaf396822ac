// What the stored releases tell of a channel's past.
import * as Effect from "effect/Effect";
import { type Release, UnreadableRelease } from "../../domain/releases/format.ts";
import { Settings } from "../../services/settings.ts";
import { findFiles, openManifest, type StoredManifest } from "./manifest.ts";
import type { ChannelState } from "./next-channel.ts";
import { inParallel, listReleaseIds, readRelease, type StoreEffect } from "./store.ts";

const unlessUnreadable = <A>(read: StoreEffect<A>): StoreEffect<A | undefined> =>
  Effect.catchIf(
    read,
    ({ cause }) => cause instanceof UnreadableRelease,
    () => Effect.undefined,
  );

/** The readable releases that were made for the channel, or that it has served. Newest first. */
const releasesOf = Effect.fnUntraced(function* ({ name, record }: ChannelState) {
  const served = new Set([...(record?.history ?? []), ...(record?.undone ?? [])]);
  const ownChannel = (yield* Settings).releases?.channel;
  const ids = (yield* listReleaseIds).toReversed();
  const stored = yield* inParallel(ids, (id) => unlessUnreadable(readRelease(id)));
  const all = stored.filter((release) => release !== undefined);
  return {
    all,
    own: all.filter(({ id, channel = ownChannel }) => channel === name || served.has(id)),
  };
});

/** The best guess at what a channel named before its record was damaged. */
export const newestReleaseOf = (channel: ChannelState): StoreEffect<Release | undefined> =>
  Effect.map(releasesOf(channel), ({ all, own }) => own[0] ?? all[0]);

/** The hash that each path had when the channel last served a file there, as far as releases tell. */
export const lastServedAt = Effect.fnUntraced(function* (
  channel: ChannelState,
  paths: ReadonlyArray<string>,
  knownPages: StoredManifest["pages"],
  except?: string,
) {
  const hashes = new Map<string, string>();
  if (paths.length === 0 || channel.etag === undefined) return hashes;
  const releases = (yield* releasesOf(channel)).own.filter(({ id }) => id !== except);
  const found = yield* inParallel(releases.toReversed(), ({ pages }) =>
    unlessUnreadable(findFiles(openManifest(pages, knownPages), paths)),
  );
  for (const { path, sha256 } of found.flatMap((rows) => rows ?? [])) hashes.set(path, sha256);
  return hashes;
});
