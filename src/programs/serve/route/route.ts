import * as Effect from "effect/Effect";
import { isRedirect } from "../../../domain/http/status.ts";
import { isPreflight } from "../../../domain/http/cors.ts";
import { hasKnownExtension } from "../../../domain/http/media-type.ts";
import { namesHtml } from "../../../domain/http/negotiation.ts";
import type { ObjectWishes } from "../../../domain/http/object-plan.ts";
import { notFound } from "../../../domain/http/refusal.ts";
import { guardsOf, isServable } from "../../access.ts";
import type { Answer, FileAnswer } from "../find/answer.ts";
import { authorize, markPrivate } from "../find/authorize.ts";
import { respelled } from "../find/moved-page.ts";
import { redirectByRule, redirectionOf, redirectToSlash } from "./redirects.ts";
import { resolve } from "../find/search.ts";
import { firstTarget, laterTargets, type Target } from "./rewrites.ts";
import type { ServeFailure, Visit } from "../request.ts";
import { readWishes } from "../find/wishes.ts";

function wantsSpa(visit: Visit): boolean {
  if (visit.site.settings.spaForAnyAccept && !hasKnownExtension(visit.path ?? "")) return true;
  visit.vary.push("Accept");
  return namesHtml(visit.request.headers.get("accept"));
}

function tryTarget(
  visit: Visit,
  target: Target,
  wishes: ObjectWishes,
): Effect.Effect<Answer | undefined, ServeFailure> {
  const { via, path, detour } = target;
  if (detour && isRedirect(detour)) return redirectByRule(visit, detour);
  if (typeof path !== "string") return Effect.fail(path);
  if (detour && detour.status >= 400)
    return Effect.fail({ _tag: "Ruled", status: detour.status, page: path });
  if (via === "spa" && !wantsSpa(visit)) return Effect.succeed(undefined);
  return via === "request" || isServable(visit.site, path)
    ? resolve(visit, target, path, wishes)
    : Effect.succeed(undefined);
}

const reachedBy = (answer: Answer, way: FileAnswer["reachedBy"]): Answer =>
  answer._tag === "File" ? { ...answer, reachedBy: way } : answer;

/** The order of a request, from its method to its last fallback. */
export const decide: (visit: Visit) => Effect.Effect<Answer, ServeFailure> = Effect.fnUntraced(
  function* (visit) {
    const { site, request, method, path } = visit;
    if (method !== "GET" && method !== "HEAD") {
      if (site.settings.cors && path !== undefined && isPreflight(request))
        return { _tag: "Preflight" };
      if (path && !visit.malformed && !visit.isTooLong)
        markPrivate(visit, guardsOf(site, path, request.url));
      return yield* Effect.fail({ _tag: "MethodNotAllowed" } as const);
    }
    if (visit.malformed) return yield* Effect.fail(visit.malformed);
    if (path === undefined || visit.isTooLong) return yield* Effect.fail(notFound);
    if (path === "") return redirectToSlash(visit, "/");
    if (!isServable(site, path)) {
      markPrivate(visit, guardsOf(site, path, request.url));
      return yield* Effect.fail(notFound);
    }
    yield* authorize(visit, path);

    const redirection = redirectionOf(visit, path);
    if (redirection) return yield* redirectByRule(visit, redirection);

    const wishes = readWishes(visit);
    if ("_tag" in wishes) return yield* Effect.fail(wishes);
    const first = firstTarget(site, path, request.url);
    const found = yield* tryTarget(visit, first, wishes);
    const answer = found && first.path !== path ? reachedBy(found, "rewrite") : found;
    if (answer && "path" in answer && site.settings.urlStyle && !first.detour)
      return respelled(visit) ?? answer;
    if (answer) return answer;
    const others =
      typeof first.path === "string" ? laterTargets(site, first.path, request.url, path) : [];
    for (const target of others) {
      const later = yield* tryTarget(visit, target, wishes);
      if (later) return reachedBy(later, "fallback");
    }
    return yield* Effect.fail(notFound);
  },
);
