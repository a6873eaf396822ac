// What the stored releases tell of a channel's past.
import * as Effect from "effect/Effect";
import type { ReleaseSettings } from "../../domain/config/topics/releases.ts";
import { type Channel, type Release, UnreadableRelease } from "../../domain/releases/format.ts";
import { Settings } from "../../services/settings.ts";
import { findFiles, findRows, openManifest, type StoredManifest } from "./manifest.ts";
import { type ChannelState, isOwnChannel } from "./next-channel.ts";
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

/**
 * The releases that a Worker's own channel served within its `keepDays` before the second `now`. A
 * release was live at least until the next one was made, or until a promotion or rollback left it.
 */
export function recentlyLive(
  settings: ReleaseSettings,
  channels: ReadonlyMap<string, Channel>,
  releases: ReadonlyArray<Release>,
  now: number,
): Set<string> {
  const createdAt = new Map(releases.map(({ id, created }) => [id, created]));
  const recent = [...channels].flatMap(([name, record]) => {
    const ofOther = isOwnChannel(name, record) ? (record.keepDays ?? settings.keepDays) : 0;
    const keepDays = name === settings.channel ? settings.keepDays : ofOther;
    const { history, switchedFrom = [] } = record;
    const left = [
      ...switchedFrom,
      ...releases.flatMap(({ channel, parent, created }) =>
        channel === name && parent ? [[parent, created] as const] : [],
      ),
      // For the releases of earlier versions, which name no parent.
      ...history.map(
        (id, at) => [id, createdAt.get(history[at - 1] ?? record.release ?? "") ?? 0] as const,
      ),
    ];
    return keepDays === 0 ? [] : left.filter(([, second]) => second > now - keepDays * 86_400);
  });
  return new Set(recent.map(([id]) => id));
}

/** The newest change of the channel that took this file away: the release before it, and after it. */
export const findDrop = Effect.fnUntraced(function* (
  { record }: ChannelState,
  paths: ReadonlyArray<string>,
) {
  const pages: StoredManifest["pages"] = new Map();
  const served = record?.release ? [record.release, ...record.history] : [];
  // A release that a rollback has left comes last, since the site does not lead on from it.
  for (const [at, id] of [...served, ...(record?.undone ?? [])].entries()) {
    const release = at === 0 ? undefined : yield* unlessUnreadable(readRelease(id));
    const rows =
      release && (yield* unlessUnreadable(findRows(openManifest(release.pages, pages), paths)));
    const [path] = rows?.keys() ?? [];
    if (path !== undefined)
      return { path, lastIn: id, droppedBy: at < served.length ? served[at - 1] : undefined };
  }
  return undefined;
});
