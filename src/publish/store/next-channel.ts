// What a channel's record holds after a publish, a promotion, a rollback or the channel's removal.
import { limits } from "../../domain/limits.ts";
import type { Channel, PageIndex, Release } from "../../domain/releases/format.ts";
import { DEFAULT_CHANNEL } from "../../domain/releases/keys.ts";
import { pagesNotIn } from "./encode.ts";
import type { StoredRecord } from "./store.ts";

/** How long a channel remembers a release that it left: the longest `maxAge`, and a minute more. */
const REMEMBER_LEFT_SECONDS = 3600 + 60;

/** How many paths of `remove` a channel remembers, so that `promote` does not bring them back. */
const MOST_WITHDRAWN = 200;

/** A channel as a command read it. The command switches it only if it is still in this state. */
export interface ChannelState {
  readonly name: string;
  /** Undefined if the record is missing or damaged. */
  readonly record: Channel | undefined;
  /** Undefined if the record is missing. */
  readonly etag: string | undefined;
  /** When the record was written, in seconds by the bucket's clock. */
  readonly writtenAt: number;
}

/** Whether a Worker may serve the channel as its site. Earlier versions did not note `keep`. */
export const isOwnChannel = (name: string, record: Channel | undefined): boolean =>
  record?.keep !== undefined || name === DEFAULT_CHANNEL;

/**
 * The optional fields of a channel's record. They repeat stored data, so that a Worker needs fewer
 * reads.
 */
export type Inlined = Pick<Channel, "siteFiles" | "inline">;

/** What a channel is to serve next. */
export interface ChannelChange {
  /** Undefined removes the channel. */
  readonly release: Release | undefined;
  readonly lingering: PageIndex;
  /** A rollback takes a step off the channel's history. Any other change adds one. */
  readonly isRollback?: boolean;
  /** Set if the release changes only a part of the live one. */
  readonly isPartial?: boolean;
  /** Set for a promotion or a rollback. */
  readonly isStored?: boolean;
  /** The paths that `remove` takes off, as folders. */
  readonly withdraws?: ReadonlyArray<string> | undefined;
  /** The config's `keep` and `keepDays`, if the channel is the config's own. */
  readonly keeps?: Pick<Channel, "keep" | "keepDays"> | undefined;
  /**
   * A channel's record with the same site files as `release`. What it has inlined need not be read
   * again.
   */
  readonly knownInlined?: Inlined | undefined;
}

export function channelAfter(
  { record, writtenAt }: Pick<ChannelState, "record" | "writtenAt">,
  { release, lingering, isRollback, isPartial, isStored, withdraws = [], keeps }: ChannelChange,
  now: number,
): Channel {
  const { history = [], left = [], undone = [], withdrawn = [] } = record ?? {};
  const leaving = record?.release
    ? [{ release: record.release, at: null, lingering: pagesNotIn(record.lingering, lingering) }]
    : [];
  const leftEarlier = left
    .map((entry) => ({ ...entry, at: entry.at ?? writtenAt }))
    .filter(({ at }) => writtenAt - at < REMEMBER_LEFT_SECONDS);
  const nextHistory = isRollback
    ? history.slice(1)
    : [...leaving.map((entry) => entry.release), ...history];
  const nextUndone = [...(isRollback ? leaving.map((entry) => entry.release) : []), ...undone];
  const nextWithdrawn = [
    ...(release ? withdraws.map((folder) => [folder, release.id] as const) : []),
    ...withdrawn.filter(([, id]) => !isRollback || id !== record?.release),
  ];
  const since = Math.max(now, (record?.since ?? 0) + 1, release?.created ?? 0);
  const switchedFrom = [
    ...(isStored ? leaving.map((entry) => [entry.release, since] as const) : []),
    ...(record?.switchedFrom ?? []),
  ];
  return {
    release: release?.id ?? null,
    since,
    pages: release?.pages ?? [],
    aliases: release?.aliases,
    addedTo: release?.addedTo,
    protects: release?.protects ?? (lingering.length > 0 ? record?.protects : undefined),
    lingering,
    history: release ? nextHistory.slice(0, limits.rollbacks) : [],
    undone: nextUndone.length > 0 ? nextUndone.slice(0, limits.rollbacks) : undefined,
    withdrawn: nextWithdrawn.length > 0 ? nextWithdrawn.slice(0, MOST_WITHDRAWN) : undefined,
    replaced: isPartial ? record?.replaced : since,
    keep: (keeps ?? record)?.keep,
    keepDays: (keeps ?? record)?.keepDays,
    switchedFrom: switchedFrom.length > 0 ? switchedFrom.slice(0, limits.rollbacks) : undefined,
    left: [...leaving, ...leftEarlier],
  };
}

/**
 * Whether `stored`, which was read after an attempt to write `sent` over `before`, shows that the
 * sent release went live. Other commands may have switched the channel again since then.
 */
export function wentLive(
  before: ChannelState,
  sent: Channel,
  stored: StoredRecord<Channel> | undefined,
): boolean {
  if (stored === undefined || stored.object.etag === before.etag) return false;
  const found = stored.value;
  // A store that ignores conditions can give two publishes the same id, so the pages count too.
  if (found.release === sent.release) return String(found.pages) === String(sent.pages);
  const departures = ({ left }: Channel): Channel["left"] =>
    left.filter(({ release }) => release === sent.release);
  return (
    departures(found).some(({ at }) => at === null || at > before.writtenAt) ||
    // The times are in whole seconds, so a departure within the same second shows only in the count.
    departures(found).length > departures(sent).length
  );
}
