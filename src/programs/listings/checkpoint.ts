import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import * as Schema from "effect/Schema";
import * as SchemaParser from "effect/SchemaParser";
import { withBucketLockAdvice } from "../../domain/storage/bucket-lock.ts";
import type { StorageError } from "../../support/errors.ts";
import { readWhole } from "../../support/read-whole.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { decodeStrictly, parseJson, utf8 } from "../../support/text.ts";
import type { Site } from "../../services/site.ts";

/** Where the next cron run goes on. With neither field, it starts from the beginning. */
export interface Checkpoint {
  /** The cursor of the scan page that holds the next entry. */
  readonly cursor?: string;
  /** The id of the last entry that was dealt with. */
  readonly after?: string;
}

const VERSION = 1;

// The Schema is suspended, so that a Worker's start-up does not build it.
const StoredCheckpoint = Schema.suspend(() =>
  Schema.Struct({
    version: Schema.Literal(VERSION),
    cursor: Schema.optionalKey(Schema.String),
    after: Schema.optionalKey(Schema.String),
  }),
);
const decode = SchemaParser.decodeUnknownResult(StoredCheckpoint);

const checkpointKey = ({ settings }: Site): string => `${settings.internalPrefix}reconcile.json`;

/**
 * A checkpoint that is damaged or has another version is ignored, and the run starts from the
 * beginning.
 */
export const loadCheckpoint: (site: Site) => Effect.Effect<Checkpoint, StorageError> =
  Effect.fnUntraced(function* (site) {
    if (site.bucket.readOnly) return site.memory.checkpoints.get(site.settings) ?? {};
    const key = checkpointKey(site);
    const object = yield* withRetryAndTimeout(site.bucket.get(key), "get", key);
    if (object === undefined) return {};
    const text = decodeStrictly(
      yield* withTimeout(readWhole(object, Infinity), CALL_TIMEOUT_MILLIS, "get", key),
    );
    return Result.getOrElse(decode(parseJson(text)), () => ({}));
  });

export function saveCheckpoint(
  site: Site,
  { cursor, after }: Checkpoint,
): Effect.Effect<void, StorageError> {
  if (site.bucket.readOnly)
    return Effect.sync(() => void site.memory.checkpoints.set(site.settings, { cursor, after }));
  const key = checkpointKey(site);
  if (cursor === undefined && after === undefined)
    return withRetryAndTimeout(withBucketLockAdvice(site.bucket.delete([key])), "delete", key);
  const body = utf8(JSON.stringify({ version: VERSION, cursor, after }));
  return Effect.asVoid(
    withRetryAndTimeout(withBucketLockAdvice(site.bucket.put(key, body)), "put", key),
  );
}
