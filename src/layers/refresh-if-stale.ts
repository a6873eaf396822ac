import * as Effect from "effect/Effect";
import type { StoredObject } from "../domain/storage/object.ts";
import type { Bucket } from "../services/bucket.ts";
import { withoutEdgeCache } from "../services/call-context/edge-cache-policy.ts";
import { StorageError } from "../support/errors.ts";
import { InFlight } from "../support/in-flight.ts";
import { failureFields, logError } from "../support/log.ts";
import { withRetryAndTimeout } from "../support/retry.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../support/timeout.ts";

/** How long a request waits for a refresh when it could go on with the last value. */
const REFRESH_WAIT_MILLIS = 2000;

/** An isolate's copy of something in the bucket that every request needs, such as a channel. */
export interface CachedValue<Value> {
  value?: Value | undefined;
  /**
   * The start time of the last read, whether it gave `value` or failed and left `value` as it was.
   */
  checkedAt: number;
  readonly reads: InFlight<void, StorageError>;
}

export interface RefreshOptions<Value> {
  /** Names the object in logs and errors. */
  readonly key: string;
  readonly maxAgeMillis: number;
  readonly load: (last: Value | undefined) => Effect.Effect<Value | undefined, StorageError>;
  /** Logged when a read fails and the last value stays in use. */
  readonly staleMessage: string;
}

export const emptyCachedValue = <Value>(): CachedValue<Value> => ({
  checkedAt: -Infinity,
  reads: new InFlight(),
});

/** Makes a failure retryable, so that the visitor gets a 503 (try again) and not a 500. */
export const asUnavailable = ({ kind, operation, key, cause }: StorageError): StorageError =>
  new StorageError({ kind: kind === "throttled" ? kind : "transient", operation, key, cause });

/** The object, with no body if it still has `etag`. Never from the edge cache. */
export const getIfChanged = (
  bucket: Bucket["Service"],
  key: string,
  etag: string | undefined,
): Effect.Effect<StoredObject | undefined, StorageError> =>
  withoutEdgeCache(bucket.get(key, etag ? { onlyIf: { etagDoesNotMatch: etag } } : undefined));

const refresh = Effect.fnUntraced(function* <Value>(
  cached: CachedValue<Value>,
  { key, maxAgeMillis, load, staleMessage }: RefreshOptions<Value>,
  now: number,
) {
  const update = Effect.map(load(cached.value), (value) => {
    // Reads may overlap. This one must not overwrite the result of a read that started later.
    if (now >= cached.checkedAt) Object.assign(cached, { value, checkedAt: now });
  });
  const read = yield* cached.reads.joinOrStart(
    key,
    withRetryAndTimeout(update, "get", key),
    maxAgeMillis,
  );
  const waitMillis = cached.value ? REFRESH_WAIT_MILLIS : CALL_TIMEOUT_MILLIS;
  yield* Effect.catch(withTimeout(read.result, waitMillis, "get", key), (error) => {
    read.abandon();
    if (!cached.value) return Effect.fail(error);
    cached.checkedAt = Math.max(cached.checkedAt, read.startedAt);
    return logError(staleMessage, failureFields(error, "get"));
  });
  return cached.value;
});

/** The value as it was at most `maxAgeMillis` ago, or the last value if the bucket cannot be read. */
export const refreshIfStale = <Value>(
  cached: CachedValue<Value>,
  options: RefreshOptions<Value>,
): Effect.Effect<Value | undefined, StorageError> =>
  Effect.clockWith((clock) => {
    const now = clock.currentTimeMillisUnsafe();
    return now - cached.checkedAt < options.maxAgeMillis
      ? Effect.succeed(cached.value)
      : refresh(cached, options, now);
  });
