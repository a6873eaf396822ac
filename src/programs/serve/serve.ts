import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { readFolderLink, type SignedLink } from "../../domain/credentials/signed-link.ts";
import { limits } from "../../domain/limits.ts";
import { type Site, type SiteServices, withSite } from "../../services/site.ts";
import { failureFields, logError } from "../../support/log.ts";
import { makeAuthorize } from "../authorize.ts";
import { siteForRequest, withEmptyBucket } from "../current-site.ts";
import { answerConfigProbe, isConfigProbe } from "./config-probe.ts";
import { OpenBodies, type RequestContext } from "./context.ts";
import { find, type Outcome } from "./find/find.ts";
import { ifLinkIsValid, serveFolderLink, withFolderLink } from "./links/folder-link.ts";
import { linkScopeOf } from "./links/link-scope.ts";
import { observed, type OnOutcome } from "./observe/observe.ts";
import { parseRequest } from "./request.ts";
import { bareError, respond } from "./respond/respond.ts";
import { needsHttps, needsHttpsToSignIn } from "./route/redirects.ts";
import { route } from "./route/route.ts";
import { afterSignIn } from "./sign-in/after-sign-in.ts";

/**
 * Answers a request in three stages. `route` lists steps, going by the rules alone. `find` tries
 * those steps against the bucket. `respond` makes a Response of the outcome, whatever that is, so
 * this program cannot fail.
 */
export const serve = (request: Request): Effect.Effect<Response, never, SiteServices> =>
  withSite((site) =>
    site.loader.observers ? observed(site, request, serveSite) : serveSite(site, request),
  );

function serveSite(site: Site, request: Request, onOutcome?: OnOutcome): Effect.Effect<Response> {
  const folderLink = readFolderLink(request.url);
  return folderLink
    ? serveFolderLink(request, folderLink, (plain, link) =>
        Effect.suspend(() => answer(site, plain, link, onOutcome)),
      )
    : answer(site, request, undefined, onOutcome);
}

function answer(
  configured: Site,
  request: Request,
  link: SignedLink | undefined,
  onOutcome: OnOutcome | undefined,
): Effect.Effect<Response> {
  if (isConfigProbe(request)) return answerConfigProbe(configured.settings, request);
  // The redirect to HTTPS needs nothing from the bucket.
  const current = needsHttps(configured.settings, request)
    ? Effect.succeed(configured)
    : siteForRequest(configured, request);
  return Effect.matchCauseEffectEager(current, {
    onSuccess(site) {
      const context = makeContext(link ? withFolderLink(site, link, request) : site, request);
      const finding = find(context, route(context.site, context.request));
      return respondWith(context, link ? ifLinkIsValid(context, finding) : finding, onOutcome);
    },
    onFailure(cause) {
      const outcome = { result: Exit.failCause(cause), vary: [], guards: [] };
      return respondWith(
        makeContext(withEmptyBucket(configured), request),
        Effect.succeed(outcome),
        onOutcome,
      );
    },
  });
}

/** Over plain HTTP, no password is asked for and nothing protected is sent. */
const requireHttps: RequestContext["authorize"] = () => Effect.fail({ _tag: "HttpsRequired" });

function makeContext(site: Site, raw: Request): RequestContext {
  const request = parseRequest(raw, site.settings.basePath);
  // Most requests meet no rule, and are spared a look at their scheme and their link.
  let authorize: RequestContext["authorize"] | undefined;
  return {
    site,
    request,
    authorize(guarded) {
      if (guarded.length === 0) return Effect.void;
      authorize ??= needsHttpsToSignIn(site.settings, raw)
        ? requireHttps
        : makeAuthorize(site.verifier, raw, linkScopeOf(site, request));
      return authorize(guarded);
    },
    bodies: new OpenBodies(),
    edgeBudget: { callsLeft: limits.edgeCallsPerRequest },
  };
}

function respondWith(
  context: RequestContext,
  finding: Effect.Effect<Outcome>,
  onOutcome: OnOutcome | undefined,
): Effect.Effect<Response> {
  const { site, request, bodies } = context;
  function send(outcome: Outcome): Effect.Effect<Response> {
    onOutcome?.(context, outcome);
    return respond(context, outcome);
  }
  return finding.pipe(
    Effect.flatMap((outcome) =>
      site.settings.hasSessions
        ? Effect.flatMap(send(outcome), (response) =>
            afterSignIn(context, response, (page) =>
              send({ ...outcome, result: Exit.succeed(page), vary: [] }),
            ),
          )
        : send(outcome),
    ),
    Effect.onError(() => Effect.sync(() => bodies.cancelAllBut(undefined))),
    Effect.catchCause((cause) => {
      const fields = failureFields(Cause.squash(cause), "serve", request.path);
      return Effect.as(logError("A response could not be made", fields), bareError(request.raw));
    }),
  );
}
