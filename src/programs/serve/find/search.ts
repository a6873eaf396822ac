import * as Effect from "effect/Effect";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { hasKnownExtension } from "../../../domain/http/media-type.ts";
import type { ObjectWishes } from "../../../domain/http/object-plan.ts";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import { mayBeMarker } from "../../../domain/storage/folder-marker.ts";
import { guardsOf, isServable } from "../../access.ts";
import { headObject } from "./read-object.ts";
import type { Answer } from "./answer.ts";
import { authorize } from "./authorize.ts";
import { type Candidate, candidatesOf } from "../route/lookups.ts";
import { findFile } from "./find-file.ts";
import { searchListing } from "./find-listing.ts";
import { findMoved } from "./moved-page.ts";
import { directoryHasPage, redirectToSlash } from "../route/redirects.ts";
import { startEarly } from "./start-early.ts";
import type { Target } from "../route/rewrites.ts";
import type { ServeFailure, Visit } from "../request.ts";

type Search = Effect.Effect<Answer | undefined, ServeFailure>;

const hintsBySite = new WeakMap<SiteSettings, BoundedCache<number>>();

/**
 * For each directory or page, the position of the candidate that answered last. It picks the reads to start
 * together, and so changes the cost of an answer but never the answer.
 */
function hintsOf({ site }: Visit): BoundedCache<number> {
  const hints = hintsBySite.get(site.settings) ?? new BoundedCache<number>();
  hintsBySite.set(site.settings, hints);
  return hints;
}

/** Gives the search for one candidate, with its cheap reads already under way if it is `early`. */
function prepare(
  visit: Visit,
  { filesOnly }: Target,
  { kind, path, move }: Candidate,
  wishes: ObjectWishes,
  { early, answeredLast }: { readonly early: boolean; readonly answeredLast: boolean },
): Effect.Effect<Search> {
  const begin = early ? startEarly : Effect.succeed;
  const { listings } = visit.site.settings;
  if (move) return begin(findMoved(visit, path, move));
  if (kind === "file") {
    // Each range is a storage call, which a visitor without the file's password must not cause.
    const asksFirst =
      (wishes.ranges?.length ?? 0) > 1 &&
      path !== visit.path &&
      guardsOf(visit.site, path).length > 0;
    const read = findFile(visit, path, wishes);
    if (!asksFirst) return begin(read);
    return Effect.succeed(
      Effect.flatMap(headObject(visit, path), (object): Search =>
        object ? Effect.andThen(authorize(visit, path), read) : read,
      ),
    );
  }
  if (kind === "listing" && listings) {
    const { look, finish } = searchListing(visit, path, listings, wishes, answeredLast);
    return Effect.map(begin(look), Effect.flatMap(finish));
  }
  return Effect.succeed(
    Effect.map(directoryHasPage(visit, path, filesOnly), (has) =>
      has ? redirectToSlash(visit, path) : undefined,
    ),
  );
}

/** With no hint: all of a directory's candidates, and all that would serve a page at its own URL. */
function lastWorthStarting(target: string, candidates: ReadonlyArray<Candidate>): number {
  if (hasKnownExtension(target) && !target.endsWith("/")) return 0;
  return candidates.findLastIndex(
    ({ kind, move }) => !move && (kind !== "slash" || target.endsWith("/")),
  );
}

/** Such an object answers only if no later candidate does. */
const standsForFolder = (answer: Answer, target: string): boolean =>
  answer._tag === "File" && answer.path === target && mayBeMarker(target, answer.read.object);

/** The first candidate of `target` that exists, once the visitor has shown the right to it. */
export const resolve: (visit: Visit, way: Target, target: string, wishes: ObjectWishes) => Search =
  Effect.fnUntraced(function* (visit, way, target, wishes) {
    // The requested path has been checked already.
    if (target !== visit.path) yield* authorize(visit, target);
    const candidates = candidatesOf(visit, way, target);
    const hints = target.endsWith("/") || visit.site.settings.urlStyle ? hintsOf(visit) : undefined;
    const hint = hints?.get(target);
    const lastEarly = hints ? (hint ?? lastWorthStarting(target, candidates)) : 0;

    const searchFor = (candidate: Candidate, position: number): Effect.Effect<Search> =>
      prepare(visit, way, candidate, wishes, {
        early: lastEarly > 0 && position <= lastEarly,
        answeredLast: position === hint,
      });
    const started =
      lastEarly > 0 ? yield* Effect.forEach(candidates.slice(0, lastEarly + 1), searchFor) : [];

    let answer: Answer | undefined;
    for (const [position, candidate] of candidates.entries()) {
      const found = yield* started[position] ?? (yield* searchFor(candidate, position));
      if (found === undefined) continue;
      answer = found;
      // A site has more plain files than there is room for hints, and they need none.
      if (position > 0 || !hasKnownExtension(target) || hint !== undefined || target.endsWith("/"))
        hints?.set(target, position);
      if (!standsForFolder(found, target)) break;
    }
    if (answer === undefined) {
      hints?.delete(target);
      return undefined;
    }
    if ("path" in answer && answer.path !== target) yield* authorize(visit, answer.path);
    if (answer._tag === "File" && answer.read.object.mayBeCompressedCopy) {
      const original = answer.path.slice(0, answer.path.lastIndexOf("."));
      if (!isServable(visit.site, original)) return undefined;
      yield* authorize(visit, original);
    }
    return answer;
  });
