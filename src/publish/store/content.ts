// Reads stored content back, and checks it against the hash that it is named after.
import * as Effect from "effect/Effect";
import { damaged, isDamage } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { StorageError } from "../../support/errors.ts";
import { codeOf } from "../errors.ts";
import { makeHasher } from "../hasher.ts";
import { Progress } from "../progress.ts";
import { withPublishRetries } from "../retry.ts";
import { headInArea, inParallel, keyIn, type StoreEffect, type StoreServices } from "./store.ts";

/** The objects in `content/`, by their hash. */
export type StoredContent = ReadonlyMap<string, ObjectInfo>;

export const hasContent = (
  stored: StoredContent,
  { sha256, size }: Pick<FileRow, "sha256" | "size">,
): boolean => stored.get(sha256)?.size === size;

type Hashed = Pick<FileRow, "sha256" | "size" | "copyOf">;

const askForEach = Effect.fnUntraced(function* <A extends Hashed>(files: ReadonlyArray<A>) {
  const stored = new Map<string, ObjectInfo>();
  yield* inParallel(new Set(files.map(({ sha256 }) => sha256)), (sha256) =>
    Effect.map(headInArea("content", sha256), (object) => object && stored.set(sha256, object)),
  );
  return files.filter((file) => !hasContent(stored, file));
});

/**
 * The files whose content the bucket lacks. It lists nothing, and takes a compressed copy for missing
 * if its original is, which saves a call.
 */
export const askForContent = Effect.fnUntraced(function* <A extends Hashed>(
  files: ReadonlyArray<A>,
) {
  const originals = yield* askForEach(files.filter(({ copyOf }) => !copyOf));
  const missing = new Set(originals.map(({ sha256 }) => sha256));
  const copiesWhere = (isOriginalMissing: boolean): Array<A> =>
    files.filter(({ copyOf }) => copyOf && missing.has(copyOf) === isOriginalMissing);
  return [...originals, ...copiesWhere(true), ...(yield* askForEach(copiesWhere(false)))];
});

/** Faults of the local disk, which a retry would meet again. */
const diskFault = /^(?:ENOSPC|EDQUOT|EFBIG|EACCES|EROFS)$/;

/**
 * Streams one content to `consume`, and fails if it is missing or altered.
 * `onReceived` is told how many bytes the current attempt has received in all.
 */
export const downloadContent = Effect.fnUntraced(
  function* (
    sha256: string,
    consume: (chunks: AsyncIterable<Uint8Array>, signal: AbortSignal) => Promise<void>,
    onReceived?: (bytes: number) => void,
  ) {
    const key = yield* keyIn("content", sha256);
    const body = (yield* (yield* Bucket).get(key))?.body;
    if (body === undefined) return yield* damaged(key, "this object is missing");
    const hash = makeHasher();
    async function* hashing(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
      let received = 0;
      for await (const chunk of chunks) {
        await hash.update(chunk);
        received += chunk.length;
        onReceived?.(received);
        yield chunk;
      }
    }
    const found = yield* Effect.tryPromise({
      try: (signal) => consume(hashing(body), signal).then(hash.digest),
      catch: (cause) => {
        const kind = diskFault.test(codeOf(cause) ?? "") ? "permanent" : "transient";
        return new StorageError({ kind, operation: "download", key, cause });
      },
    });
    if (found === sha256) return;
    return yield* damaged(key, "this object does not match its SHA-256");
  },
  (attempt) => withPublishRetries(attempt),
);

async function discardAll(chunks: AsyncIterable<Uint8Array>, signal: AbortSignal): Promise<void> {
  for await (const _ of chunks) signal.throwIfAborted();
}

const isIntact = (sha256: string): StoreEffect<boolean> =>
  downloadContent(sha256, discardAll).pipe(
    Effect.as(true),
    Effect.catchIf(isDamage, () => Effect.succeed(false)),
  );

/** Reads each of these contents whole, and gives the hashes of those that are missing or altered. */
export const findDamagedContent = Effect.fnUntraced(function* (
  hashes: ReadonlyArray<string>,
): Effect.fn.Return<Array<string>, StorageError, StoreServices> {
  const progress = yield* Progress;
  progress.toCompare += hashes.length;
  const intact = yield* inParallel(hashes, (sha256) =>
    Effect.tap(isIntact(sha256), () => Effect.sync(() => progress.compared++)),
  );
  return hashes.filter((_, at) => !intact[at]);
});
