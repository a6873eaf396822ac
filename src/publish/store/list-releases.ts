import * as Effect from "effect/Effect";
import { type Channel, type MadeBy, UnreadableRelease } from "../../domain/releases/format.ts";
import { type Observer, warn } from "../progress.ts";
import { shownAliases } from "../site-path.ts";
import { hashesOf } from "./encode.ts";
import { isOwnChannel } from "./next-channel.ts";
import { type ReleaseOperation, runOperation } from "./operation.ts";
import {
  inParallel,
  listArea,
  listChannelNames,
  listReleaseIds,
  readChannel,
  readPage,
  readRelease,
  servedChannel,
  type StoreEffect,
} from "./store.ts";

export interface ListedRelease {
  readonly id: string;
  /** The channels that name this release. */
  readonly channels: ReadonlyArray<string>;
  /** An ISO date. This field and those below are absent if the release's record cannot be read. */
  readonly created?: string;
  readonly files?: number;
  readonly bytes?: number;
  readonly message?: string;
  /** Absent for a release of an earlier version. */
  readonly madeBy?: MadeBy | undefined;
  /** Each alias's target, if the release has aliases. */
  readonly aliases?: Readonly<Record<string, string>>;
}

export interface ReleaseList {
  /** Newest first. */
  readonly releases: ReadonlyArray<ListedRelease>;
  /** Each channel's release, by the channel's name. */
  readonly channels: Readonly<Record<string, string>>;
  /** The bytes of content that the site serves, that only previews do, and that no channel does. */
  readonly storage: { readonly live: number; readonly previews: number; readonly history: number };
}

/** One bad record must not hide the releases that someone could go back to. */
const warnIfUnreadable = <A>(read: StoreEffect<A>): StoreEffect<A | undefined> =>
  Effect.catchIf(
    read,
    ({ cause }) => cause instanceof UnreadableRelease,
    ({ message }) => Effect.as(warn(message), undefined),
  );

/** Content is stored once, so it counts once, for the first of the three that has it. */
const measureStorage = Effect.fnUntraced(function* (
  channels: ReadonlyArray<{ readonly record: Channel | undefined; readonly isLive: boolean }>,
) {
  const pagesRead = new Set<string>();
  const counted = new Set<string>();
  const bytesOf = Effect.fnUntraced(function* (areLive: boolean) {
    const pages = channels.flatMap(({ record, isLive }) =>
      record && isLive === areLive ? hashesOf([...record.pages, ...record.lingering]) : [],
    );
    let bytes = 0;
    yield* inParallel(new Set(pages.filter((page) => !pagesRead.has(page))), (page) =>
      Effect.map(warnIfUnreadable(readPage(page)), (rows) => {
        pagesRead.add(page);
        for (const { sha256, size } of rows ?? []) {
          if (!counted.has(sha256)) bytes += size;
          counted.add(sha256);
        }
      }),
    );
    return bytes;
  });
  const [live, previews] = [yield* bytesOf(true), yield* bytesOf(false)];
  const stored = [...(yield* listArea("content", counted))];
  const history = stored.reduce(
    (sum, [sha256, { size }]) => sum + (counted.has(sha256) ? 0 : size),
    0,
  );
  return { live, previews, history };
});

const readReleaseList: StoreEffect<ReleaseList> = Effect.gen(function* () {
  const names = yield* listChannelNames;
  const records = yield* inParallel(names, (name) => warnIfUnreadable(readChannel(name)));
  const channels = Object.fromEntries(
    names.flatMap((name, at) => {
      const id = records[at]?.value.release;
      return id ? [[name, id]] : [];
    }),
  );
  const releases = yield* inParallel((yield* listReleaseIds).toReversed(), (id) =>
    Effect.map(warnIfUnreadable(readRelease(id)), (release): ListedRelease => ({
      id,
      channels: names.filter((name) => channels[name] === id),
      created: release && new Date(release.created * 1000).toISOString(),
      files: release?.files,
      bytes: release?.bytes,
      message: release?.message,
      madeBy: release?.madeBy,
      ...(release?.aliases && { aliases: shownAliases(release.aliases) }),
    })),
  );
  const served = yield* servedChannel;
  // Another config's own channel is no preview.
  const isLive = (at: number): boolean =>
    names[at] === served || isOwnChannel(names[at] ?? "", records[at]?.value);
  const storage = yield* measureStorage(
    records.map((record, at) => ({ record: record?.value, isLive: isLive(at) })),
  );
  return { releases, channels, storage };
});

/**
 * Lists the stored releases and the channels. A record that cannot be read becomes a warning.
 *
 * @example
 * const { releases, channels } = yield* listReleases();
 */
export const listReleases = (options: Observer = {}): ReleaseOperation<ReleaseList> =>
  runOperation(options, readReleaseList);
