// Whether the visitor would get an entry by following its link. `route` gives the answer, so a walk
// obeys every rule that a request does: redirects, rewrites, site files, aliases and `auth`.
import * as Effect from "effect/Effect";
import { readQueryLink } from "../../../domain/credentials/signed-link.ts";
import { encodePath } from "../../../domain/http/path.ts";
import { atOwnUrl, type GuardedPath, guardedPathsOf } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import { route } from "../route/route.ts";

export interface Reach {
  /** `name` is a path from the directory. A folder's ends in a slash, and stands for its listing. */
  readonly mayOpen: (name: string) => Effect.Effect<boolean, ServeFailure>;
  /** Whether an `auth` rule has been asked, so that another visitor might get other answers. */
  readonly hasMetRule: () => boolean;
}

export function makeReach(context: RequestContext, directory: string): Reach {
  const { site, request } = context;
  const { path: requested = directory } = request;
  const directoryUrl = request.url.replace(/\?.*/s, "");
  // Without the request's range and conditions, which are not meant for the entries.
  const raw = new Request(directoryUrl);
  // A link to one path passes the rules for all that its request touches, and must open no entry.
  const hasLinkToOnePath = readQueryLink(request.url) !== undefined;
  let hasMetRule = false;

  /** The paths that a request for the entry must pass, or undefined if it would get something else. */
  function pathsOnTheWay(name: string): Array<string> | undefined {
    const path = directory + name;
    const hasSlash = name.endsWith("/");
    const url = directoryUrl + encodePath(name);
    const forEntry = { ...request, raw, url, query: "", path: requested + name, hasSlash };
    const paths = [path];
    for (const step of route(site, forEntry)) {
      if (step._tag !== "Authorize" && step._tag !== "Search") return undefined;
      paths.push(step.path);
      if (step._tag === "Search" && step.lookups.some((lookup) => lookup.path === path))
        return paths;
    }
    return undefined;
  }

  /** A visitor who is throttled might have been let in, so the walk cannot go on without the entry. */
  const passes = (guarded: ReadonlyArray<GuardedPath>): Effect.Effect<boolean, ServeFailure> =>
    Effect.catchIf(
      Effect.as(context.authorize(guarded.map((one) => atOwnUrl(site, request.raw, one))), true),
      (failure: ServeFailure) =>
        failure._tag === "HttpsRequired" ||
        (failure._tag === "NotLetIn" && failure.verdict !== "throttled"),
      () => Effect.succeed(false),
    );

  return {
    hasMetRule: () => hasMetRule,
    mayOpen(name) {
      const paths = pathsOnTheWay(name);
      if (paths === undefined) return Effect.succeed(false);
      const guarded = [...new Set(paths)].flatMap((path) =>
        guardedPathsOf(site, path, request.url),
      );
      if (guarded.length === 0) return Effect.succeed(true);
      hasMetRule = true;
      return hasLinkToOnePath ? Effect.succeed(false) : passes(guarded);
    },
  };
}
