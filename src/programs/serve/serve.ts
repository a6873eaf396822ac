import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { limits } from "../../domain/limits.ts";
import { type Site, type SiteServices, withSite } from "../../services/site.ts";
import { failureFields, logError } from "../../support/log.ts";
import { makeAuthorize } from "../authorize.ts";
import { siteForRequest, withEmptyBucket } from "../current-site.ts";
import { OpenBodies, type RequestContext } from "./context.ts";
import { find, type Outcome } from "./find/find.ts";
import { parseRequest } from "./request.ts";
import { bareError, respond } from "./respond/respond.ts";
import { needsHttps, needsHttpsToSignIn } from "./route/redirects.ts";
import { route } from "./route/route.ts";

/**
 * Answers a request in three stages. `route` lists steps, going by the rules alone. `find` tries
 * those steps against the bucket. `respond` makes a Response of the outcome, whatever that is, so
 * this program cannot fail.
 */
export const serve = (request: Request): Effect.Effect<Response, never, SiteServices> =>
  withSite((configured) => {
    // The redirect to HTTPS needs nothing from the bucket.
    const current = needsHttps(configured.settings, request)
      ? Effect.succeed(configured)
      : siteForRequest(configured, request);
    return Effect.matchCauseEffectEager(current, {
      onSuccess(site) {
        const context = makeContext(site, request);
        return respondWith(context, find(context, route(site, context.request)));
      },
      onFailure(cause) {
        const outcome = { result: Exit.failCause(cause), vary: [], guards: [] };
        return respondWith(
          makeContext(withEmptyBucket(configured), request),
          Effect.succeed(outcome),
        );
      },
    });
  });

/** Over plain HTTP, no password is asked for and nothing protected is sent. */
const requireHttps: RequestContext["authorize"] = (guarded) =>
  guarded.length === 0 ? Effect.void : Effect.fail({ _tag: "HttpsRequired" });

function makeContext(site: Site, raw: Request): RequestContext {
  const request = parseRequest(raw, site.settings.basePath);
  return {
    site,
    request,
    authorize: needsHttpsToSignIn(site.settings, raw)
      ? requireHttps
      : makeAuthorize(site.verifier, raw),
    bodies: new OpenBodies(),
    edgeBudget: { callsLeft: limits.edgeCallsPerRequest },
  };
}

function respondWith(
  context: RequestContext,
  finding: Effect.Effect<Outcome>,
): Effect.Effect<Response> {
  const { request, bodies } = context;
  return finding.pipe(
    Effect.flatMap((outcome) => respond(context, outcome)),
    Effect.onError(() => Effect.sync(() => bodies.cancelAllBut(undefined))),
    Effect.catchCause((cause) => {
      const fields = failureFields(Cause.squash(cause), "serve", request.path);
      return Effect.as(logError("A response could not be made", fields), bareError(request.raw));
    }),
  );
}
