import * as Effect from "effect/Effect";
import { UnreadableRelease } from "../../domain/releases/format.ts";
import { type Observer, warn } from "../progress.ts";
import { shownAliases } from "../site-path.ts";
import { type ReleaseOperation, runOperation } from "./operation.ts";
import {
  inParallel,
  listChannelNames,
  listReleaseIds,
  readChannel,
  readRelease,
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
  /** Each alias's target, if the release has aliases. */
  readonly aliases?: Readonly<Record<string, string>>;
}

export interface ReleaseList {
  /** Newest first. */
  readonly releases: ReadonlyArray<ListedRelease>;
  /** Each channel's release, by the channel's name. */
  readonly channels: Readonly<Record<string, string>>;
}

/** One bad record must not hide the releases that someone could go back to. */
const warnIfUnreadable = <A>(read: StoreEffect<A>): StoreEffect<A | undefined> =>
  Effect.catchIf(
    read,
    ({ cause }) => cause instanceof UnreadableRelease,
    ({ message }) => Effect.as(warn(message), undefined),
  );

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
      ...(release?.aliases && { aliases: shownAliases(release.aliases) }),
    })),
  );
  return { releases, channels };
});

/**
 * Lists the stored releases and the channels. A record that cannot be read becomes a warning.
 *
 * @example
 * const { releases, channels } = yield* listReleases();
 */
export const listReleases = (options: Observer = {}): ReleaseOperation<ReleaseList> =>
  runOperation(options, readReleaseList);
