import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { Channel, Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { hashesOf, indexOf, type Page, pagesNotIn, paginate, sealRecord } from "./encode.ts";
import { channelAfter, type Found, lingeringAfter, type Move } from "./next-channel.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import { withRetries } from "../upload/retry-upload.ts";
import { awaitSweeps, type Draft, DRAFT_USE_MILLIS, dropMarker, uniqueName } from "./prune-lock.ts";
import {
  CALLS_AT_ONCE,
  despiteDamage,
  headIn,
  keyIn,
  nowSeconds,
  putRecord,
  readChannel,
  readFiles,
  readRelease,
  refuse,
  type ReleaseError,
  requireRelease,
  type Stored,
} from "./store.ts";

/** A channel as a command found it. It moves only if it is still so. */
export interface Base extends Found {
  readonly name: string;
  readonly etag: string | undefined;
}

export function readBase(name: string): Stored<Base> {
  const toBase = (object: ObjectInfo | undefined, channel?: Channel): Base => ({
    name,
    etag: object?.etag,
    channel,
    movedAt: Math.ceil((object?.uploaded.getTime() ?? 0) / 1000),
  });
  return despiteDamage(
    Effect.map(readChannel(name), (read) => toBase(read?.object, read?.value)),
    Effect.map(headIn("channels", name), (object) => toBase(object)),
  );
}

export const movedMeanwhile = ({ name }: Base): string =>
  `Something else moved the channel "${name}" meanwhile, so this did not.`;

/** The etag to write against, or false if the channel has moved. */
export const etagIfUnmoved = (base: Base): Stored<string | undefined | false> =>
  Effect.map(headIn("channels", base.name), (object) =>
    // `prune` deletes what a removed channel leaves behind.
    object?.etag === base.etag || (!object && base.channel?.release === null)
      ? object?.etag
      : false,
  );

export const lingeringPages = Effect.fnUntraced(function* (
  { channel }: Base,
  before: Stored<ReadonlyArray<FileRow>>,
  after: ReadonlyArray<FileRow>,
) {
  const settings = yield* Settings;
  if (!channel || !settings.releases?.linger.length) return [];
  const read = Effect.all({ lingering: readFiles(channel.lingering), before });
  const rows = yield* despiteDamage(read, Effect.succeed({ lingering: [], before: [] }));
  return yield* paginate(lingeringAfter(settings, { ...rows, after }, yield* nowSeconds));
});

export const putPages = (pages: ReadonlyArray<Page>): Stored<void> =>
  Effect.forEach(
    pages,
    Effect.fnUntraced(function* ({ sha256, bytes }) {
      yield* withRetries((yield* Bucket).put(yield* keyIn("pages", sha256), bytes));
    }),
    { concurrency: CALLS_AT_ONCE, discard: true },
  );

export const checkFits = Effect.fnUntraced(function* (base: Base, move: Move) {
  const { length } = yield* sealRecord(channelAfter(base, move, yield* nowSeconds));
  if (length > limits.releaseRecordBytes) {
    yield* refuse(
      `The release's index would take ${length} bytes, and the limit is ${limits.releaseRecordBytes}. Publish fewer files, or shorter paths.`,
    );
  }
});

export const checkDraftAge = (draftedAt: number): Effect.Effect<void, ReleaseError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now - draftedAt > DRAFT_USE_MILLIS
      ? refuse("This took over 23 hours, so the channel was not moved. Run it again to finish.")
      : Effect.void,
  );

/** The one write that switches the site. False if something else moved the channel first. */
export const moveChannel = Effect.fnUntraced(function* (base: Base, move: Move) {
  const etag = yield* etagIfUnmoved(base);
  if (etag === false) return false;
  const next = channelAfter(base, move, yield* nowSeconds);
  const onlyIf = etag === undefined ? { etagDoesNotMatch: "*" } : { etagMatches: etag };
  if (yield* putRecord("channels", base.name, next, onlyIf)) return true;
  // An attempt whose answer was lost may be what changed it, and another move may have followed.
  const found = (yield* readChannel(base.name))?.value;
  const hasLeftIt = ({ left }: Channel): number =>
    left.filter(({ release }) => release === next.release).length;
  return (
    found !== undefined && (found.release === next.release || hasLeftIt(found) > hasLeftIt(next))
  );
});

export interface Moved {
  readonly channel: string;
  readonly release: string | null;
  readonly previous: string | null;
}

const moved = ({ name, channel }: Base, release: string | null): Moved => ({
  channel: name,
  release,
  previous: channel?.release ?? null,
});

const switchTo = Effect.fnUntraced(function* (
  base: Base,
  release: Release,
  { isRollback, dryRun }: { readonly isRollback: boolean; readonly dryRun: boolean },
) {
  const live = base.channel?.pages ?? [];
  // Reading them also shows that the pages which are about to go live are whole.
  const arriving = yield* readFiles(pagesNotIn(release.pages, live));
  const pages = yield* lingeringPages(base, readFiles(pagesNotIn(live, release.pages)), arriving);
  const move = { release, lingering: indexOf(pages), isRollback };
  yield* checkFits(base, move);
  if (dryRun) return moved(base, release.id);

  const name = uniqueName();
  const draftedAt = yield* Clock.currentTimeMillis;
  const draft: Draft = {
    channel: base.name,
    release: release.id,
    pages: [...release.pages, ...move.lingering],
  };
  yield* putRecord("drafts", name, draft);
  yield* awaitSweeps({
    channels: new Set([base.name]),
    releases: new Set([release.id]),
    pages: new Set(hashesOf(move.lingering)),
  });
  // `prune` removes a release's record before any of its content.
  const isThere = (yield* headIn("releases", release.id)) !== undefined;
  if (isThere) yield* putPages(pages);
  yield* checkDraftAge(draftedAt);
  const hasMoved = isThere && (yield* moveChannel(base, move));
  yield* dropMarker("drafts", name);
  if (hasMoved) return moved(base, release.id);
  return yield* refuse(
    isThere ? movedMeanwhile(base) : `Release ${release.id} has just been pruned.`,
  );
});

export const promote = Effect.fnUntraced(function* (channel: string, id: string, dryRun = false) {
  const release = yield* requireRelease(id);
  const base = yield* readBase(channel);
  return base.channel?.release === id
    ? moved(base, id)
    : yield* switchTo(base, release, { isRollback: false, dryRun });
});

export const rollback = Effect.fnUntraced(function* (channel: string, dryRun = false) {
  const base = yield* readBase(channel);
  const id = base.channel?.history[0];
  if (id === undefined) {
    return yield* refuse(`The channel "${channel}" has no earlier release to go back to.`);
  }
  const release =
    (yield* readRelease(id)) ??
    (yield* refuse(
      `The channel "${channel}" named ${id} before, which has been pruned. Choose one from "releases list", and promote it.`,
    ));
  return yield* switchTo(base, release, { isRollback: true, dryRun });
});

/** Leaves a record that names no release, from which `prune` learns what may still be in use. */
export const removeChannel = Effect.fnUntraced(function* (channel: string, dryRun = false) {
  const base = yield* readBase(channel);
  if (base.etag === undefined || base.channel?.release === null) {
    return yield* refuse(
      `There is no channel "${channel}". "releases list" shows those that there are.`,
    );
  }
  if (!dryRun && !(yield* moveChannel(base, { release: undefined, lingering: [] }))) {
    return yield* refuse(movedMeanwhile(base));
  }
  return moved(base, null);
});
