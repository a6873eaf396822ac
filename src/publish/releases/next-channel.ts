// What a channel holds after a publish, a promotion, a rollback or its removal.
import type { SiteSettings } from "../../domain/config/settings.ts";
import { siblingSuffix } from "../../domain/http/negotiation.ts";
import { limits } from "../../domain/limits.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import type { Channel, PageIndex, Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { pagesNotIn } from "./encode.ts";

/** The longest `maxAge`, and time for a request to end. */
const LEFT_SECONDS = 3600 + 60;

/** A channel as it was found. */
export interface Found {
  /** Undefined if it is missing or damaged. */
  readonly channel: Channel | undefined;
  /** Seconds by the bucket's clock: when that record was written. */
  readonly movedAt: number;
}

export interface Move {
  /** Undefined removes the channel. */
  readonly release: Release | undefined;
  readonly lingering: PageIndex;
  readonly isRollback?: boolean;
}

export function channelAfter(
  { channel: before, movedAt }: Found,
  { release, lingering, isRollback }: Move,
  now: number,
): Channel {
  const { history = [], left = [] } = before ?? {};
  const leaving = before?.release
    ? [{ release: before.release, at: null, lingering: pagesNotIn(before.lingering, lingering) }]
    : [];
  const earlier = isRollback
    ? history.slice(1)
    : [...leaving.map((one) => one.release), ...history];
  return {
    release: release?.id ?? null,
    since: Math.max(now, (before?.since ?? 0) + 1, release?.created ?? 0),
    pages: release?.pages ?? [],
    lingering,
    history: release ? earlier.slice(0, limits.rollbacks) : [],
    left: [
      ...leaving,
      ...left
        .map((one) => ({ ...one, at: one.at ?? movedAt }))
        .filter(({ at }) => movedAt - at < LEFT_SECONDS),
    ],
  };
}

/** Rows that both releases have may be left out of `before` and `after`. */
export function lingeringAfter(
  { releases, precompressed }: SiteSettings,
  rows: Record<"lingering" | "before" | "after", ReadonlyArray<FileRow>>,
  now: number,
): Array<FileRow> {
  const present = new Set(rows.after.map(({ path }) => path));
  // A copy would be served in place of the new file.
  const isCopyOfPresent = (path: string): boolean =>
    precompressed.some((encoding) => path.endsWith(siblingSuffix[encoding])) &&
    present.has(path.slice(0, -3));
  const mayLinger = ({ path }: FileRow): boolean =>
    !present.has(path) &&
    !isCopyOfPresent(path) &&
    !isSiteFile(path) &&
    (releases?.linger.some(({ pattern }) => pattern.matches(`/${path}`)) ?? false);

  const until = now + limits.lingerSeconds;
  const dropped = rows.before
    .filter(mayLinger)
    .map((row): FileRow => ({ ...row, copyOf: undefined, until }));
  return [...rows.lingering.filter((row) => (row.until ?? 0) > now && mayLinger(row)), ...dropped];
}
