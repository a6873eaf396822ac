import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { Span } from "../../../domain/http/ranges.ts";
import { limits } from "../../../domain/limits.ts";
import { type Channel, checkHash, damaged } from "../../../domain/releases/format.ts";
import { releasesKey } from "../../../domain/releases/keys.ts";
import { type FileRow, parsePage, type Row } from "../../../domain/releases/manifest.ts";
import type { StoredObject } from "../../../domain/storage/object.ts";
import type { Bucket } from "../../../services/bucket.ts";
import { type CachePartition, partitionedCache } from "../../../support/bounded-cache.ts";
import type { StorageError } from "../../../support/errors.ts";
import { InFlight } from "../../../support/in-flight.ts";
import { readWhole } from "../../../support/read-whole.ts";
import { type Body, discard, streamOf } from "../../../support/streams.ts";
import { utf8 } from "../../../support/text.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../../support/timeout.ts";
import type { Bytes, BlobCache } from "./blob-cache.ts";
import { reserveBuffer } from "./body-buffers.ts";

/**
 * A *blob* is an object that is stored under its hash: a manifest page or a file's content. A blob
 * comes from the first of these that has it: the isolate's memory, the channel's record, the data
 * centre's cache, the bucket.
 */
export interface ReleaseBlobs {
  readonly page: (sha256: string) => Effect.Effect<ReadonlyArray<Row>, StorageError>;
  /** Whether the page is in the isolate's memory. */
  readonly hasPage: (sha256: string) => boolean;
  readonly content: (row: FileRow, span: Span) => Effect.Effect<Body | undefined, StorageError>;
}

/** Parsed JSON takes up to this many times the memory of its text. */
export const PARSED_FACTOR = 3;

/** A read that started longer ago may have died with its request, so a new request starts its own. */
const SHARED_READ_MILLIS = 1000;

// Each site has partitions of its own, or a manifest could name the content of another site's bucket.
const pageMemory = partitionedCache<ReadonlyArray<Row>>(limits.releaseMemory.pages);
const fileMemory = partitionedCache<Bytes>(limits.releaseMemory.files);

type Load<A> = Effect.Effect<{ readonly value: A; readonly bytes: number }, StorageError>;

/** Answers from `memory`. On a miss, concurrent requests share one load, which fills `memory`. */
function makeSharedLoader<A>(
  memory: CachePartition<A>,
): (sha256: string, load: () => Load<A>) => Effect.Effect<A, StorageError> {
  const loads = new InFlight<A, StorageError>();
  return (sha256, load) =>
    Effect.suspend(() => {
      const remembered = memory.get(sha256);
      if (remembered !== undefined) return Effect.succeed(remembered);
      const loadAndRemember = Effect.map(
        withTimeout(load(), CALL_TIMEOUT_MILLIS, "get", sha256),
        ({ value, bytes }) => {
          memory.set(sha256, value, bytes);
          return value;
        },
      );
      const task = loads.joinOrStart(sha256, loadAndRemember, SHARED_READ_MILLIS);
      return Effect.flatMap(task, ({ result }) => result);
    });
}

/** Gives each channel's blobs. A blob never changes, so all channels share the isolate's memory. */
export function makeReleaseBlobs(
  bucket: Bucket["Service"],
  root: string,
  cache: BlobCache,
): (channel: Channel) => ReleaseBlobs {
  const pages = pageMemory();
  const getPage = makeSharedLoader(pages);
  const getSmallFile = makeSharedLoader(fileMemory());

  const open = (
    key: string,
    size?: number,
    range?: Span,
  ): Effect.Effect<StoredObject, StorageError> =>
    bucket.get(key, range && { range }).pipe(
      // The range fits the size in the manifest, so a refused range means that the object is too
      // short.
      Effect.mapError((error) =>
        error.kind === "range" ? damaged(key, "this object has another size") : error,
      ),
      Effect.flatMap((object) => {
        if (object && object.size === (size ?? object.size)) return Effect.succeed(object);
        discard(object?.body);
        return Effect.fail(
          damaged(key, `this object ${object ? "has another size" : "is missing"}`),
        );
      }),
    );

  /**
   * Reads a page or a small file, and checks it against its hash. A blob that is inlined in the
   * channel's record needs no check, because the record's own hash covers it.
   */
  function readBytes(
    { inline }: Channel,
    key: string,
    sha256: string,
    size?: number,
  ): Effect.Effect<Bytes, StorageError> {
    const text = inline?.[sha256];
    if (text !== undefined) return Effect.succeed(utf8(text));
    const fromBucket = Effect.gen(function* () {
      const bytes = yield* readWhole(yield* open(key, size), limits.releaseRecordBytes);
      yield* checkHash(key, bytes, sha256);
      return bytes;
    });
    return cache.readThrough({ name: sha256, sha256 }, fromBucket);
  }

  const loadPage = Effect.fnUntraced(function* (channel: Channel, sha256: string) {
    const key = releasesKey(root, "pages", sha256);
    const bytes = yield* readBytes(channel, key, sha256);
    return { value: yield* parsePage(key, bytes), bytes: PARSED_FACTOR * bytes.length };
  });

  const loadSmallFile = Effect.fnUntraced(function* (channel: Channel, { sha256, size }: FileRow) {
    const key = releasesKey(root, "content", sha256);
    const bytes = yield* readBytes(channel, key, sha256, size);
    return { value: bytes, bytes: size };
  });

  const readLargeFile = Effect.fnUntraced(function* ({ sha256, size }: FileRow, span: Span) {
    const key = releasesKey(root, "content", sha256);
    const range = span.length < size ? span : undefined;
    const policy = yield* cache.policy;
    // Under an `edgeCache` rule (`ttl` above 0), `edgeCacheLayer` caches the file instead, and
    // takes larger files than the BlobCache does.
    const isCached = policy?.ttl === 0 && span.length <= limits.releaseCachedBytes;
    // The BlobCache checks bytes against their hash, so it needs them whole.
    const buffer = isCached && reserveBuffer(span.length, yield* Clock.currentTimeMillis);
    if (!buffer) return (yield* open(key, size, range)).body;

    const blob = range
      ? { name: `${sha256}-${range.offset}-${range.length}` }
      : { name: sha256, sha256 };
    const fromBucket = Effect.suspend(() =>
      Effect.flatMap(open(key, size, range), (object) => readWhole(object, size)),
    );
    const read = cache.readThrough(blob, fromBucket);
    return buffer.streamOf(yield* Effect.onError(read, () => Effect.sync(buffer.release)));
  });

  return (channel) => ({
    page: (sha256) => getPage(sha256, () => loadPage(channel, sha256)),
    hasPage: (sha256) => pages.get(sha256) !== undefined,
    content: (row, span) =>
      row.size > limits.releaseSmallFileBytes
        ? readLargeFile(row, span)
        : Effect.map(
            getSmallFile(row.sha256, () => loadSmallFile(channel, row)),
            (bytes) => streamOf(bytes.subarray(span.offset, span.offset + span.length)),
          ),
  });
}
