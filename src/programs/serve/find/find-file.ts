import * as Effect from "effect/Effect";
import { isCompressedAlready } from "../../../domain/http/media-type.ts";
import { acceptedEncodings } from "../../../domain/http/negotiation.ts";
import type { ReadConditions } from "../../../domain/http/object-plan.ts";
import { isCopyOfOtherVersion, originalSha256Of } from "../../../domain/storage/file-facts.ts";
import type { StorageError } from "../../../support/errors.ts";
import { compressedCopiesOf, isProtectedOnAnyHost } from "../../access.ts";
import type { RequestContext } from "../context.ts";
import type { FileAnswer, ObjectRead } from "./answer.ts";
import { headObject, readObject } from "./read-object.ts";
import { startEarly } from "./start-early.ts";

const asAnswer = (path: string, read: ObjectRead | undefined): FileAnswer | undefined =>
  read && { _tag: "File", path, read };

/** The file at `path`, or the best compressed copy of it that the client accepts. */
export function findFile(
  context: RequestContext,
  path: string,
  conditions: ReadConditions,
): Effect.Effect<FileAnswer | undefined, StorageError> {
  const readOriginal = readObject(context, path, conditions);
  if (context.site.settings.precompressed.length === 0)
    return Effect.map(readOriginal, (read) => asAnswer(path, read));
  if (!isCompressedAlready(path))
    return findCopyOrOriginal(context, path, conditions, readOriginal);
  // Nobody makes a smaller copy of a PNG, so a copy is looked for only if the file is missing.
  return Effect.flatMap(readOriginal, (read) =>
    read
      ? Effect.succeed(asAnswer(path, read))
      : findCopyOrOriginal(context, path, conditions, Effect.undefined),
  );
}

/**
 * For a compressed copy that is requested by its own name: whether its original has been replaced
 * or deleted since the copy was made.
 */
export function isOutdatedCopy(
  context: RequestContext,
  { original, read: { object } }: FileAnswer,
  originalPath: string,
): Effect.Effect<boolean, StorageError> {
  // A copy that is sent in place of its original has been compared with that original already.
  if (original !== undefined || originalSha256Of(object) === undefined)
    return Effect.succeed(false);
  return Effect.map(
    headObject(context, originalPath),
    (current) =>
      // The edge cache may still hold an original that is older than this copy.
      (current === undefined || current.uploaded >= object.uploaded) &&
      isCopyOfOtherVersion(object, current),
  );
}

const findCopyOrOriginal = Effect.fnUntraced(function* (
  context: RequestContext,
  path: string,
  conditions: ReadConditions,
  readOriginal: Effect.Effect<ObjectRead | undefined, StorageError>,
): Effect.fn.Return<FileAnswer | undefined, StorageError> {
  const { site, request } = context;
  const encodings = request.raw.headers.has("range")
    ? []
    : acceptedEncodings(request.raw, site.settings.precompressed);
  // Reading the original and its copies at once saves round trips. Where `head` is cheap, they are
  // tried in turn, so that only the one that is sent is read.
  const begin = site.hasCheapHead ? Effect.succeed : startEarly;
  const copies = yield* Effect.forEach(compressedCopiesOf(site, path, encodings), (copy) =>
    Effect.map(begin(readObject(context, copy.path, conditions)), (reading) => ({ copy, reading })),
  );
  // The original is needed either way: as the answer, or for its media type.
  const originalRead = site.hasCheapHead ? undefined : yield* readOriginal;
  const original = site.hasCheapHead ? yield* headObject(context, path) : originalRead?.object;

  for (const { copy, reading } of copies) {
    const read = yield* reading;
    if (read === undefined || isCopyOfOtherVersion(read.object, original)) continue;
    // If a rule protects the copy but not the original, the copy is skipped, so that a public file
    // never asks for a password.
    if (original && isProtectedOnAnyHost(site, copy.path) && !isProtectedOnAnyHost(site, path))
      continue;
    return {
      _tag: "File",
      path: copy.path,
      read,
      original: { path, metadata: original?.httpMetadata, encoding: copy.encoding },
    };
  }
  return asAnswer(path, original && (originalRead ?? (yield* readOriginal)));
});
