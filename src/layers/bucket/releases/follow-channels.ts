import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { ReleaseSettings } from "../../../domain/config/topics/releases.ts";
import { StorageError } from "../../../domain/errors.ts";
import { limits } from "../../../domain/limits.ts";
import { type Channel, CHANNEL_LISTS, openRecord } from "../../../domain/releases/format.ts";
import { releasesKey } from "../../../domain/releases/keys.ts";
import { withDeadline } from "../../../policy/deadline.ts";
import { failureFields, logError, logWarning } from "../../../policy/log.ts";
import { readWhole } from "../../../policy/read-whole.ts";
import { CALL_DEADLINE_MILLIS, resilient } from "../../../policy/retry.ts";
import type { Bucket, Snapshot } from "../../../services/bucket.ts";
import { CurrentEdgePermit } from "../../../services/edge-permit.ts";
import { SizedMemo } from "../../../support/sized-memo.ts";
import { type SharedRead, startShared } from "./shared-read.ts";
import { PARSED_FACTOR } from "./stored-parts.ts";

/** How long a request that has the last release to serve waits for news of another. */
const PATIENCE_MILLIS = 2000;

/** What the isolate knows of one channel. */
interface Followed {
  snapshot?: Snapshot;
  etag?: string;
  /** When the read began that gave `snapshot`, or last failed to replace it. */
  checkedAt: number;
  read?: SharedRead<void>;
}

/** Gives a channel's release, as it was at most `maxAge` ago. Undefined if it names none. */
export function followChannels(
  bucket: Bucket["Service"],
  root: string,
  { maxAge, channel: ownChannel }: ReleaseSettings,
  toSnapshot: (channel: Channel, version: string) => Snapshot,
): (name: string) => Effect.Effect<Snapshot | undefined, StorageError> {
  // Apart from the previews, so that no number of made-up host names can push it out.
  const own: Followed = { checkedAt: -Infinity };
  const previews = new SizedMemo<Followed>(limits.releaseMemory.previews);
  const maxMillis = maxAge * 1000;

  const load = Effect.fnUntraced(function* (name: string, state: Followed, startedAt: number) {
    const key = releasesKey(root, "channels", name);
    let { etag, snapshot } = state;
    const object = yield* Effect.mapError(
      // The one object that changes, and so never from the edge cache.
      Effect.provideService(
        bucket.get(key, etag ? { onlyIf: { etagDoesNotMatch: etag } } : undefined),
        CurrentEdgePermit,
        undefined,
      ),
      // Whatever keeps the channel from being read, the site is unavailable and not broken.
      ({ kind, cause }) =>
        new StorageError({
          kind: kind === "throttled" ? kind : "transient",
          operation: "get",
          key,
          cause,
        }),
    );
    if (object === undefined) snapshot = undefined;
    else if (object.body) {
      const bytes = yield* readWhole(object, limits.releaseRecordBytes);
      const { value, sha256 } = yield* openRecord<Channel>(key, bytes, CHANNEL_LISTS);
      snapshot = value.release === null ? undefined : toSnapshot(value, sha256);
      if (state !== own) previews.set(name, state, PARSED_FACTOR * bytes.length);
    }
    etag = object?.etag;
    // A read that began later may have ended sooner.
    if (startedAt >= state.checkedAt)
      Object.assign(state, { snapshot, etag, checkedAt: startedAt });
    if (!snapshot && state === own) {
      yield* logWarning("Every path is 404: no release has been published to this channel", {
        operation: "get",
        key,
      });
    }
  });

  const refresh = Effect.fnUntraced(function* (name: string, state: Followed, now: number) {
    let { read } = state;
    if (read === undefined || now - read.startedAt >= maxMillis) {
      state.read = read = yield* startShared(resilient(load(name, state, now), "get", name), now);
    }
    const millis = state.snapshot ? PATIENCE_MILLIS : CALL_DEADLINE_MILLIS;
    yield* Effect.catch(withDeadline(read.result, millis, "get", name), (error) => {
      if (state.read === read) state.read = undefined;
      if (!state.snapshot) return Effect.fail(error);
      state.checkedAt = Math.max(state.checkedAt, read.startedAt);
      return logError(
        "The channel cannot be read, so its last release stays",
        failureFields(error, "get"),
      );
    });
    return state.snapshot;
  });

  return (name) =>
    Effect.flatMap(Clock.currentTimeMillis, (now) => {
      let state = name === ownChannel ? own : previews.get(name);
      if (state === undefined) previews.set(name, (state = { checkedAt: -Infinity }), 1000);
      return now - state.checkedAt < maxMillis
        ? Effect.succeed(state.snapshot)
        : refresh(name, state, now);
    });
}
