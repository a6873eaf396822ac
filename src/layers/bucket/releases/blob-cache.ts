import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../../domain/limits.ts";
import {
  CurrentEdgeCachePolicy,
  type EdgeCachePolicy,
  withoutEdgeCache,
} from "../../../services/call-context/edge-cache-policy.ts";
import { sha256Hex } from "../../../support/digest.ts";
import type { StorageError } from "../../../support/errors.ts";
import { orLog } from "../../../support/log.ts";
import { readBody } from "../../../support/read-whole.ts";
import { streamOf } from "../../../support/streams.ts";
import { withTimeout } from "../../../support/timeout.ts";
import { inBackground } from "../../../support/wait-until.ts";
import { type EdgeCaches, makeEdgeStore } from "../../edge/edge-store.ts";

export const BLOB_TTL_SECONDS = 7 * 24 * 3600;
/** A cache that takes longer than this is slower than the bucket. */
const LOOKUP_TIMEOUT_MILLIS = 500;
/** For this long after a look-up has timed out, the isolate does not use the cache. */
const PAUSE_MILLIS = 10_000;
/**
 * Calls to the cache count as subrequests. This many are left unused, for a bucket that is read
 * over HTTP.
 */
const RESERVED_CALLS = limits.edgeCallsPerRequest / 2;

export type Bytes = Uint8Array<ArrayBuffer>;

/** A manifest page, a file's content, or a range of that content. */
export interface CachedBlob {
  /** The name includes the hash of the page or content, so the bytes under a name never change. */
  readonly name: string;
  /**
   * The hash of the blob's bytes. Absent for a range, since a manifest has only the hashes of whole
   * files.
   */
  readonly sha256?: string;
}

/**
 * The data centre's cache for the blobs of releases. A cache that is slow, fails or returns wrong
 * bytes counts as a miss, so it never changes a response.
 */
export interface BlobCache {
  /** The policy under which the current read may use this cache, if it may. */
  readonly policy: Effect.Effect<EdgeCachePolicy | undefined>;
  /** Gives the cached bytes if they pass their hash. Otherwise runs `read`, and caches its result. */
  readonly readThrough: (
    blob: CachedBlob,
    read: Effect.Effect<Bytes, StorageError>,
  ) => Effect.Effect<Bytes, StorageError>;
}

export const noBlobCache: BlobCache = {
  policy: Effect.undefined,
  readThrough: (_blob, read) => read,
};

/** A HEAD request needs manifest pages too, so every request fills this cache. */
const forBlobs = (policy: EdgeCachePolicy): EdgeCachePolicy => ({
  ...policy,
  ttl: BLOB_TTL_SECONDS,
  mayStore: true,
});

export function makeBlobCache(caches: EdgeCaches): BlobCache {
  // No fingerprint of the config is in the keys: a hash means the same under every config.
  const store = makeEdgeStore(caches, "releases");
  let pausedUntil = -Infinity;

  const currentPolicy = Effect.withFiber((fiber) => {
    const policy = fiber.getRef(CurrentEdgeCachePolicy);
    const isUsable =
      policy !== undefined &&
      policy.budget.callsLeft > RESERVED_CALLS &&
      fiber.getRef(Clock.Clock).currentTimeMillisUnsafe() >= pausedUntil;
    return Effect.succeed(isUsable ? policy : undefined);
  });

  const find = Effect.fnUntraced(
    function* (policy: EdgeCachePolicy, { name, sha256 }: CachedBlob) {
      const copy = yield* store.match(forBlobs(policy), { kind: "part", name });
      if (copy === undefined) return undefined;
      const bytes = yield* readBody(name, copy.body);
      const actual = yield* sha256Hex(bytes);
      const isIntact = sha256 ? actual === sha256 : JSON.stringify(actual) === copy.metadata;
      return isIntact ? bytes : undefined;
    },
    (lookUp, _policy, { name }) =>
      withTimeout(lookUp, LOOKUP_TIMEOUT_MILLIS, "edge.match", name).pipe(
        Effect.tapError(() =>
          Effect.map(Clock.currentTimeMillis, (now) => (pausedUntil = now + PAUSE_MILLIS)),
        ),
        (timed) => orLog(timed, "The edge cache cannot be read", "edge.match", name),
      ),
  );

  const keep = Effect.fnUntraced(function* ({ name, sha256 }: CachedBlob, bytes: Bytes) {
    const actual = yield* sha256Hex(bytes);
    const policy = yield* currentPolicy;
    // A damaged object is not cached, so that its repair shows at once.
    if (policy === undefined || actual !== (sha256 ?? actual)) return;
    const content = { body: streamOf(bytes), size: bytes.length };
    yield* store.put(forBlobs(policy), { kind: "part", name }, actual, content);
  });

  return {
    policy: currentPolicy,
    readThrough: Effect.fnUntraced(function* (blob, read) {
      const policy = yield* currentPolicy;
      const cached = policy && (yield* find(policy, blob));
      if (cached) return cached;
      // The layer of `edgeCache` lies below this one, and would store the blob a second time.
      const bytes = yield* withoutEdgeCache(read);
      // The yield lets the response leave before the bytes are hashed again and copied.
      if (policy) yield* inBackground(Effect.andThen(Effect.yieldNow, keep(blob, bytes)));
      return bytes;
    }),
  };
}
