import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import { failureFields, logError } from "../../support/log.ts";
import { type SiteServices, withSite } from "../../services/site.ts";
import { decide } from "./route/route.ts";
import { redirectToHttps } from "./route/https.ts";
import { errorReply } from "./respond/error-reply.ts";
import { replyTo } from "./respond/reply.ts";
import { bareError, respond } from "./respond/respond.ts";
import { viewFor, withoutContent } from "../current-site.ts";
import { type ServeFailure, Visit } from "./request.ts";

/** Answers a request. It cannot fail: every error has become a status by the end. */
export const serve = (request: Request): Effect.Effect<Response, never, SiteServices> =>
  withSite((site) => {
    const toHttps = redirectToHttps(site.settings, request.url);
    if (toHttps) return answerWith(new Visit(site, request), () => Effect.succeed(toHttps));
    const view = viewFor(site, request);
    if (view === undefined) return answerWith(new Visit(site, request), decide);
    return Effect.matchCauseEffect(view, {
      onSuccess: (seen) => answerWith(new Visit(seen, request), decide),
      onFailure: (cause) =>
        answerWith(new Visit(withoutContent(site), request), () => Effect.failCause(cause)),
    });
  });

function answerWith(visit: Visit, choose: typeof decide): Effect.Effect<Response> {
  const answered = Effect.flatMap(choose(visit), (answer) =>
    Effect.mapEager(replyTo(visit, answer), (reply) => respond(visit, reply)),
  );
  return Effect.onError(
    Effect.catchCause(answered, (cause) => respondToFailure(visit, cause)),
    () => Effect.sync(() => visit.close()),
  );
}

const respondToFailure = (
  visit: Visit,
  failure: Cause.Cause<ServeFailure>,
): Effect.Effect<Response> =>
  errorReply(visit, failure).pipe(
    Effect.map((reply) => respond(visit, reply)),
    Effect.catchCause((cause) => {
      visit.close();
      const fields = failureFields(Cause.squash(cause), "serve", visit.path);
      return Effect.as(logError("A response could not be made", fields), bareError(visit.request));
    }),
  );
