import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
import { limits } from "../../../domain/limits.ts";
import { checkHash, damaged } from "../../../domain/releases/format.ts";
import { type FileRow, openPage, type Row } from "../../../domain/releases/manifest.ts";
import { releasesKey } from "../../../domain/releases/keys.ts";
import type { Span } from "../../../domain/http/ranges.ts";
import type { StoredObject } from "../../../domain/storage/object.ts";
import { readWhole } from "../../../support/read-whole.ts";
import {
  CALL_TIMEOUT_MILLIS,
  OPTIONAL_CALL_TIMEOUT_MILLIS,
  withTimeout,
} from "../../../support/timeout.ts";
import type { Bucket } from "../../../services/bucket.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { type Body, discard, streamOf } from "../../../support/streams.ts";
import { InFlight } from "../../../support/in-flight.ts";

/** What is stored by its hash. It never changes, so all releases share what the isolate keeps. */
export interface StoredParts {
  readonly page: (sha256: string) => Effect.Effect<ReadonlyArray<Row>, StorageError>;
  readonly hasPage: (sha256: string) => boolean;
  readonly content: (row: FileRow, span: Span) => Effect.Effect<Body | undefined, StorageError>;
}

/** Parsed JSON takes up to this many times the memory of its text. */
export const PARSED_FACTOR = 3;

type Load<A> = Effect.Effect<readonly [value: A, bytes: number], StorageError>;

/** Answers from `kept`, or with a read that the requests of the same moment share. */
function readingInto<A>(
  kept: BoundedCache<A>,
): (key: string, load: () => Load<A>) => Effect.Effect<A, StorageError> {
  const reads = new InFlight<A, StorageError>();
  const share = Effect.fnUntraced(function* (key: string, load: Load<A>) {
    const keep = Effect.map(
      withTimeout(load, CALL_TIMEOUT_MILLIS, "get", key),
      ([value, bytes]) => {
        kept.set(key, value, bytes);
        return value;
      },
    );
    // An older read may have died with its request.
    const read = yield* reads.joinOrStart(key, keep, OPTIONAL_CALL_TIMEOUT_MILLIS);
    return yield* read.result;
  });
  return (key, load) =>
    Effect.suspend(() => {
      const value = kept.get(key);
      return value === undefined ? share(key, load()) : Effect.succeed(value);
    });
}

export function makeStoredParts(bucket: Bucket["Service"], root: string): StoredParts {
  const pages = new BoundedCache<ReadonlyArray<Row>>({ maxBytes: limits.releaseMemory.pages });
  const readPage = readingInto(pages);
  const readSmall = readingInto(
    new BoundedCache<Uint8Array>({ maxBytes: limits.releaseMemory.files }),
  );

  const open = (
    key: string,
    size?: number,
    range?: Span,
  ): Effect.Effect<StoredObject, StorageError> =>
    Effect.flatMap(bucket.get(key, range && { range }), (object) => {
      if (object && object.size === (size ?? object.size)) return Effect.succeed(object);
      discard(object?.body);
      return Effect.fail(damaged(key, `this object ${object ? "has another size" : "is missing"}`));
    });

  const loadPage = Effect.fnUntraced(function* (sha256: string) {
    const key = releasesKey(root, "pages", sha256);
    const bytes = yield* readWhole(yield* open(key), limits.releaseRecordBytes);
    return [yield* openPage(key, bytes, sha256), PARSED_FACTOR * bytes.length] as const;
  });

  const loadSmall = Effect.fnUntraced(function* (key: string, sha256: string, size: number) {
    const bytes = yield* readWhole(yield* open(key, size), size);
    yield* checkHash(key, bytes, sha256);
    return [bytes, size] as const;
  });

  return {
    page: (sha256) => readPage(sha256, () => loadPage(sha256)),
    hasPage: (sha256) => pages.get(sha256) !== undefined,
    content({ sha256, size }, span) {
      const key = releasesKey(root, "content", sha256);
      if (size <= limits.releaseSmallFileBytes) {
        return Effect.map(
          readSmall(sha256, () => loadSmall(key, sha256, size)),
          (bytes) => streamOf(bytes.subarray(span.offset, span.offset + span.length)),
        );
      }
      return open(key, size, span.length < size ? span : undefined).pipe(
        Effect.map(({ body }) => body),
        // The span is within the size that the manifest gives.
        Effect.mapError((error) =>
          error.kind === "range" ? damaged(key, "this object has another size") : error,
        ),
      );
    },
  };
}
