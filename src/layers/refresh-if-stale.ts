import * as Effect from "effect/Effect";
import { StorageError } from "../support/errors.ts";
import type { StoredObject } from "../domain/storage/object.ts";
import type { Bucket } from "../services/bucket.ts";
import { CurrentEdgePermit } from "../services/call-context/edge-cache-policy.ts";
import type { SizedMemo } from "../support/sized-memo.ts";
import { withDeadline } from "../support/timeout.ts";
import { failureFields, logError } from "../support/log.ts";
import { CALL_DEADLINE_MILLIS, resilient } from "../support/retry.ts";
import { type SharedRead, startShared } from "../support/shared-read.ts";

// Keeping up with something in the bucket that every request depends on.

/** How long a request that has the last value to go by waits for news of another. */
const PATIENCE_MILLIS = 2000;

/** What the isolate knows of it. */
export interface Followed<Value> {
  value?: Value | undefined;
  /** When the read began that gave `value`, or last failed to replace it. */
  checkedAt: number;
  read?: SharedRead<void> | undefined;
}

export interface Following<Value> {
  readonly key: string;
  readonly maxMillis: number;
  readonly load: (last: Value | undefined) => Effect.Effect<Value | undefined, StorageError>;
  /** Logged when a read fails and the last value stays. */
  readonly onStale: string;
}

export const unread = <Value>(): Followed<Value> => ({ checkedAt: -Infinity });

/** The state that `memo` has for `key`. A new one counts as `size` bytes until it is read. */
export function followedIn<Value>(
  memo: SizedMemo<Followed<Value>>,
  key: string,
  size: number,
): Followed<Value> {
  let state = memo.get(key);
  if (state === undefined) memo.set(key, (state = unread()), size);
  return state;
}

/** Whatever went wrong, the site is unavailable and not broken. */
export const asUnavailable = ({ kind, operation, key, cause }: StorageError): StorageError =>
  new StorageError({ kind: kind === "throttled" ? kind : "transient", operation, key, cause });

/** The object, with no body if it still has `etag`. Never from the edge cache. */
export const getIfChanged = (
  bucket: Bucket["Service"],
  key: string,
  etag: string | undefined,
): Effect.Effect<StoredObject | undefined, StorageError> =>
  Effect.provideService(
    bucket.get(key, etag ? { onlyIf: { etagDoesNotMatch: etag } } : undefined),
    CurrentEdgePermit,
    undefined,
  );

const refresh = Effect.fnUntraced(function* <Value>(
  state: Followed<Value>,
  { key, maxMillis, load, onStale }: Following<Value>,
  now: number,
) {
  let { read } = state;
  if (read === undefined || now - read.startedAt >= maxMillis) {
    const keep = Effect.map(load(state.value), (value) => {
      // A read that began later may have ended sooner.
      if (now >= state.checkedAt) Object.assign(state, { value, checkedAt: now });
    });
    state.read = read = yield* startShared(resilient(keep, "get", key), now);
  }
  const millis = state.value ? PATIENCE_MILLIS : CALL_DEADLINE_MILLIS;
  yield* Effect.catch(withDeadline(read.result, millis, "get", key), (error) => {
    if (state.read === read) state.read = undefined;
    if (!state.value) return Effect.fail(error);
    state.checkedAt = Math.max(state.checkedAt, read.startedAt);
    return logError(onStale, failureFields(error, "get"));
  });
  return state.value;
});

/** The value as it was at most `maxMillis` ago, or the last one if it cannot be read. */
export const follow = <Value>(
  state: Followed<Value>,
  following: Following<Value>,
): Effect.Effect<Value | undefined, StorageError> =>
  Effect.clockWith((clock) => {
    const now = clock.currentTimeMillisUnsafe();
    return now - state.checkedAt < following.maxMillis
      ? Effect.succeed(state.value)
      : refresh(state, following, now);
  });
