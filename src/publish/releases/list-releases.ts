import * as Effect from "effect/Effect";
import { UnreadableRelease } from "../../domain/releases/format.ts";
import { channelName } from "../../domain/releases/keys.ts";
import { Progress } from "../progress.ts";
import {
  CALLS_AT_ONCE,
  listArea,
  readChannel,
  readRelease,
  releaseIds,
  type Stored,
} from "./store.ts";

export interface ListedRelease {
  readonly id: string;
  /** The channels that name it. */
  readonly channels: ReadonlyArray<string>;
  /** These four are absent if its record cannot be read. */
  readonly created?: string;
  readonly files?: number;
  readonly bytes?: number;
  readonly message?: string;
}

/** One bad record must not hide the releases that someone could go back to. */
const orWarn = <A>(read: Stored<A>): Stored<A | undefined> =>
  Effect.catchIf(
    read,
    ({ cause }) => cause instanceof UnreadableRelease,
    ({ message }) => Progress.useSync(({ warn }) => void warn(message)),
  );

/** Newest first, and each channel's release by its name. */
export const listReleases = Effect.gen(function* () {
  const options = { concurrency: CALLS_AT_ONCE };
  const names = [...(yield* listArea("channels")).keys()].filter((name) => channelName.test(name));
  const read = yield* Effect.forEach(names, (name) => orWarn(readChannel(name)), options);
  const named = names.flatMap((name, at) => {
    const id = read[at]?.value.release;
    return id ? [[name, id] as const] : [];
  });
  const releases = yield* Effect.forEach(
    (yield* releaseIds).toReversed(),
    (id) =>
      Effect.map(orWarn(readRelease(id)), (release): ListedRelease => ({
        id,
        channels: named.filter((pair) => pair[1] === id).map(([name]) => name),
        created: release && new Date(release.created * 1000).toISOString(),
        files: release?.files,
        bytes: release?.bytes,
        message: release?.message,
      })),
    options,
  );
  return { releases, channels: Object.fromEntries(named) };
});
