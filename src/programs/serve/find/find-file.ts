import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
import { isCompressedAlready } from "../../../domain/http/media-type.ts";
import { acceptedEncodings } from "../../../domain/http/negotiation.ts";
import type { ObjectWishes } from "../../../domain/http/object-plan.ts";
import { guardsOf } from "../../access.ts";
import type { FileAnswer, ObjectRead } from "./answer.ts";
import { siblingsOf } from "../route/lookups.ts";
import { headObject, readObject } from "./read-object.ts";
import { startEarly } from "./start-early.ts";
import type { Visit } from "../request.ts";

const asAnswer = (path: string, read: ObjectRead | undefined): FileAnswer | undefined =>
  read && { _tag: "File", path, read };

/** The file at `path`, or the best compressed copy of it that the client accepts. */
export function findFile(
  visit: Visit,
  path: string,
  wishes: ObjectWishes,
): Effect.Effect<FileAnswer | undefined, StorageError> {
  const readPlain = readObject(visit, path, wishes);
  if (visit.site.settings.precompressed.length === 0)
    return Effect.map(readPlain, (read) => asAnswer(path, read));
  if (!isCompressedAlready(path)) return findVariant(visit, path, wishes, readPlain);
  // Nobody makes a smaller copy of a PNG, so one is looked for only if the file itself is missing.
  return Effect.flatMap(readPlain, (read) =>
    read
      ? Effect.succeed(asAnswer(path, read))
      : findVariant(visit, path, wishes, Effect.succeed(undefined)),
  );
}

const findVariant = Effect.fnUntraced(function* (
  visit: Visit,
  path: string,
  wishes: ObjectWishes,
  readPlain: Effect.Effect<ObjectRead | undefined, StorageError>,
): Effect.fn.Return<FileAnswer | undefined, StorageError> {
  const { site, request } = visit;
  visit.vary.push("Accept-Encoding");
  const encodings = request.headers.has("range")
    ? []
    : acceptedEncodings(request, site.settings.precompressed);
  const siblings = siblingsOf(site, path, encodings);
  // Side by side, unless finding out which exist is cheap, so that only one has to be read.
  const begin = site.snapshot ? Effect.succeed : startEarly;
  const started = yield* Effect.forEach(siblings, (sibling) =>
    Effect.map(begin(readObject(visit, sibling.path, wishes)), (result) => ({ sibling, result })),
  );
  // Needed either way: as the answer, or for its type.
  const early = site.snapshot ? undefined : yield* readPlain;
  const plain = site.snapshot ? yield* headObject(visit, path) : early?.object;
  for (const { sibling, result } of started) {
    const read = yield* result;
    if (read === undefined) continue;
    // A public file must not ask for a password because its copy lies in a protected folder.
    if (plain && guardsOf(site, sibling.path).length > 0 && guardsOf(site, path).length === 0)
      continue;
    const original = { path, metadata: plain?.httpMetadata, encoding: sibling.encoding };
    return { _tag: "File", path: sibling.path, read, original };
  }
  return asAnswer(path, plain && (early ?? (yield* readPlain)));
});
