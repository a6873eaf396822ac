import * as Effect from "effect/Effect";
import { hasKnownExtension } from "../../../domain/http/media-type.ts";
import { mayBeFolderMarker } from "../../../domain/storage/folder-marker.ts";
import { isProtectedOnAnyHost } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Lookup, Redirect, Search } from "../route/steps.ts";
import type { FileAnswer, GeneratedAnswer, ListingAnswer } from "./answer.ts";
import { findFile } from "./find-file.ts";
import { prepareListing } from "./find-listing.ts";
import { findFolder, findMovedPage } from "./find-redirect.ts";
import { headObject } from "./read-object.ts";
import { startEarly } from "./start-early.ts";

/** Fails with a refusal unless the visitor may read this path. */
export type Authorize = (path: string) => Effect.Effect<void, ServeFailure>;

export interface Found {
  readonly answer: FileAnswer | ListingAnswer | GeneratedAnswer | Redirect;
  readonly lookupsTried: number;
}

type LookupResult = Effect.Effect<Found["answer"] | undefined, ServeFailure>;

/**
 * Gives the result of the first look-up that finds something.
 *
 * A directory or a page has several look-ups, and trying them in turn would take a round trip for
 * each. So they start together, up to the look-up that answered this path's last request. The index
 * of that look-up is the *hint*.
 */
export const search: (
  context: RequestContext,
  step: Search,
  authorize: Authorize,
) => Effect.Effect<Found | undefined, ServeFailure> = Effect.fnUntraced(
  function* (context, step, authorize) {
    const { path, lookups } = step;
    const { settings, memory } = context.site;
    const isDirectory = path.endsWith("/");
    const hints = isDirectory || settings.urlStyle ? memory.lastLookupIndex : undefined;
    const hint = hints?.get(path);
    const lastEarlyIndex = hints ? (hint ?? lastLookupToStartEarly(step)) : 0;

    const prepare = (lookup: Lookup, position: number): Effect.Effect<LookupResult> =>
      prepareLookup(context, step, lookup, authorize, {
        startsEarly: lastEarlyIndex > 0 && position <= lastEarlyIndex,
        answeredLastTime: position === hint,
      });
    const started =
      lastEarlyIndex > 0
        ? yield* Effect.forEach(lookups.slice(0, lastEarlyIndex + 1), prepare)
        : [];

    let emptyObject: FileAnswer | undefined;
    for (const [position, lookup] of lookups.entries()) {
      const answer = yield* started[position] ?? (yield* prepare(lookup, position));
      if (answer === undefined) continue;
      // A file that the first look-up finds needs no hint, and such files would crowd out the other
      // hints.
      const isPlainFile = position === 0 && !isDirectory && hasKnownExtension(path);
      if (!isPlainFile || hint !== undefined) hints?.set(path, position);
      // An empty object may only mark a folder. It is the answer if no later look-up finds anything.
      if (
        answer._tag === "File" &&
        answer.path === path &&
        mayBeFolderMarker(path, answer.read.object)
      )
        emptyObject = answer;
      else return { answer, lookupsTried: position + 1 };
    }
    if (emptyObject) return { answer: emptyObject, lookupsTried: lookups.length };
    hints?.delete(path);
    return undefined;
  },
);

/**
 * The index of the last look-up to start early, for a path that has no hint. A directory starts all
 * its look-ups. A page starts those that could answer without a redirect.
 */
function lastLookupToStartEarly({ path, lookups }: Search): number {
  const isDirectory = path.endsWith("/");
  if (hasKnownExtension(path) && !isDirectory) return 0;
  return lookups.findLastIndex(
    ({ _tag }) => _tag !== "MovedPage" && (_tag !== "Folder" || isDirectory),
  );
}

/** Gives an effect for the look-up's result. With `startsEarly`, its cheap reads are under way by then. */
function prepareLookup(
  context: RequestContext,
  { conditions }: Search,
  lookup: Lookup,
  authorize: Authorize,
  { startsEarly, answeredLastTime }: { startsEarly: boolean; answeredLastTime: boolean },
): Effect.Effect<LookupResult> {
  const begin = startsEarly ? startEarly : Effect.succeed;
  const { path } = lookup;
  switch (lookup._tag) {
    case "File": {
      const file = findFile(context, path, conditions);
      const hasSeveralRanges = (conditions.ranges?.length ?? 0) > 1;
      const { site, request } = context;
      if (!hasSeveralRanges || path === request.path || !isProtectedOnAnyHost(site, path))
        return begin(file);
      // Each range is a storage call, which a visitor without the file's password must not cause.
      return Effect.succeed(
        Effect.flatMap(headObject(context, path), (object): LookupResult =>
          object ? Effect.andThen(authorize(path), file) : file,
        ),
      );
    }
    case "Listing": {
      const { readCache, finish } = prepareListing(context, path, conditions, answeredLastTime);
      return Effect.map(begin(readCache), Effect.flatMap(finish));
    }
    case "MovedPage":
      return begin(findMovedPage(context, lookup));
    case "Folder":
      // Looking for a folder takes a list call, which costs too much to start on a guess.
      return Effect.succeed(findFolder(context, lookup));
  }
}
