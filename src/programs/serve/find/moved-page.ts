import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
import { encodePath, targetOf } from "../../../domain/http/path.ts";
import { mayBeMarker } from "../../../domain/storage/folder-marker.ts";
import { nfc } from "../../../support/text.ts";
import { hasSignedLink } from "./authorize.ts";
import type { RedirectAnswer } from "./answer.ts";
import { headObject } from "./read-object.ts";
import { firstTarget, type Target } from "../route/rewrites.ts";
import type { Visit } from "../request.ts";

// Sending a visitor from one of a page's other spellings to its own URL.

export interface Move {
  /** The page's own URL, below `basePath`. */
  readonly to: string;
  /** If one of these files exists, that URL is theirs. */
  readonly rivals: ReadonlyArray<string>;
}

/** Changes the end of `path` as `to` differs from `from`. */
function changeLike(path: string, from: string, to: string): string | undefined {
  let shared = 0;
  while (shared < to.length && from[shared] === to[shared]) shared++;
  const ending = from.slice(shared);
  if (!path.endsWith(ending)) return undefined;
  return path.slice(0, path.length - ending.length) + to.slice(shared) || "/";
}

/** The path that a visitor must ask for to reach `own` in place of `target`, if the rules leave one. */
export function wayTo(
  visit: Visit,
  { detour }: Target,
  target: string,
  own: string,
): string | undefined {
  const { site, request, path = "" } = visit;
  const way = detour?.showsPage ? own : changeLike(path, target, own);
  if (way === undefined || !way.startsWith("/") || way === path || hasSignedLink(visit, path))
    return undefined;
  const { href } = new URL(encodePath(site.settings.basePath + way), request.url);
  if (site.router.redirect(nfc(way), href)) return undefined;
  const there = firstTarget(site, way, request.url);
  const arrives = there.path === own || (way === "/" && there.path === `${own}/`);
  return arrives || detour?.showsPage || there.detour?.showsPage ? way : undefined;
}

const redirectTo = ({ site, query }: Visit, path: string): RedirectAnswer => ({
  _tag: "Redirect",
  status: 307,
  location: encodePath(site.settings.basePath + path) + (query && `?${query}`),
});

/** The redirect, if the page exists and its URL serves that very file. */
export const findMoved = Effect.fnUntraced(function* (
  visit: Visit,
  file: string,
  { to, rivals }: Move,
): Effect.fn.Return<RedirectAnswer | undefined, StorageError> {
  const exists = (path: string): Effect.Effect<boolean, StorageError> =>
    Effect.map(headObject(visit, path), (found) => !!found && !mayBeMarker(path, found));
  if (!(yield* exists(file))) return undefined;
  const taken = yield* Effect.forEach(rivals, exists, { concurrency: "unbounded" });
  return taken.includes(true) ? undefined : redirectTo(visit, to);
});

/** For a file that was asked for with other percent-escapes than its own, or a doubled slash. */
export function respelled(visit: Visit): RedirectAnswer | undefined {
  const { site, request, path = "" } = visit;
  const isOwn = targetOf(request.url).pathname === encodePath(site.settings.basePath + path);
  return isOwn ? undefined : redirectTo(visit, path);
}
