import * as Effect from "effect/Effect";
import type { StorageError } from "../../domain/errors.ts";
import { acceptedEncodings } from "../../domain/http/negotiation.ts";
import type { ObjectWishes } from "../../domain/http/object-plan.ts";
import { guardsOf } from "../access.ts";
import type { FileAnswer, ObjectRead } from "./answer.ts";
import { type Sibling, siblingsOf } from "./candidates.ts";
import { readObject } from "./read-object.ts";
import { startEarly } from "./start-early.ts";
import type { Visit } from "./visit.ts";

const asAnswer = (path: string, read: ObjectRead | undefined): FileAnswer | undefined =>
  read && { _tag: "File", path, read };

/** The file at `path`, or the best compressed copy of it that the client accepts. */
export function findFile(
  visit: Visit,
  path: string,
  wishes: ObjectWishes,
): Effect.Effect<FileAnswer | undefined, StorageError> {
  const { site, request } = visit;
  if (site.settings.precompressed.length > 0) {
    visit.vary.push("Accept-Encoding");
    const encodings = request.headers.has("range")
      ? []
      : acceptedEncodings(request, site.settings.precompressed);
    if (encodings.length > 0)
      return findVariant(visit, path, wishes, siblingsOf(site, path, encodings));
  }
  return Effect.map(readObject(visit, path, wishes), (read) => asAnswer(path, read));
}

const findVariant = Effect.fnUntraced(function* (
  visit: Visit,
  path: string,
  wishes: ObjectWishes,
  siblings: ReadonlyArray<Sibling>,
): Effect.fn.Return<FileAnswer | undefined, StorageError> {
  const started = yield* Effect.forEach(siblings, (sibling) =>
    Effect.map(startEarly(readObject(visit, sibling.path, wishes)), (result) => ({
      sibling,
      result,
    })),
  );
  // Needed either way: as the answer, or for its type.
  const plain = yield* readObject(visit, path, wishes);
  for (const { sibling, result } of started) {
    const read = yield* result;
    if (read === undefined) continue;
    // A public file must not ask for a password because its copy lies in a protected folder.
    if (
      plain &&
      guardsOf(visit.site, sibling.path).length > 0 &&
      guardsOf(visit.site, path).length === 0
    )
      continue;
    const original = { path, metadata: plain?.object.httpMetadata, encoding: sibling.encoding };
    return { _tag: "File", path: sibling.path, read, original };
  }
  return asAnswer(path, plain);
});
