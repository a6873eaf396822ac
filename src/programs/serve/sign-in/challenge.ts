// The answer to a visitor whom an `auth` rule has refused.
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import { encodePath, isAddressable } from "../../../domain/http/path.ts";
import { allowsUser } from "../../../domain/rules/allow-users.ts";
import type { AuthAttempt, AuthReply } from "../../../services/auth-verifier.ts";
import { nfc } from "../../../support/text.ts";
import { guardedPathsOf } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Answer } from "../find/answer.ts";
import { readResultCookie } from "./result-cookie.ts";

export const asAnswer = (reply: AuthReply | Response): Answer => ({ _tag: "FromVerifier", reply });

export const failureIn = (cause: Cause.Cause<ServeFailure>): ServeFailure | undefined =>
  Option.getOrUndefined(Cause.findErrorOption(cause));

/** The redirect to the rule's `home`, for a user whom its `allowUsers` leaves out. */
function sendHome(
  { site, request, authorize }: RequestContext,
  { guard, visitor, path, link }: AuthAttempt,
): Effect.Effect<AuthReply | undefined, ServeFailure> {
  if (!guard.home || !visitor || link || allowsUser(guard, visitor, path, request.url))
    return Effect.undefined;
  if (!isAddressable(visitor.name) || visitor.name.includes("/")) return Effect.undefined;
  const home = nfc(guard.home.split(":user").join(visitor.name));
  // A user who would be refused at home too must not go round in circles.
  const isAtHome = `${nfc(request.path ?? "")}/`.startsWith(home.replace(/\/?$/, "/"));
  if (isAtHome && (home !== "/" || request.path === "/")) return Effect.undefined;
  const redirect = {
    status: 302,
    headers: { location: encodePath(site.settings.basePath + home) },
  };
  return Effect.catchTag(
    Effect.as(authorize(guardedPathsOf(site, home, request.url)), redirect),
    "NotLetIn",
    ({ verdict }) => Effect.succeed(verdict === "unauthenticated" ? redirect : undefined),
  );
}

/** After a failed sign-in, the form says so, and keeps the name that was typed. */
function withLastResult(reply: AuthReply | Response, request: Request): AuthReply | Response {
  if (reply instanceof Response || !reply.page || !("state" in reply.page)) return reply;
  const { state = "signed-in", username = "" } = readResultCookie(request) ?? {};
  return state === "signed-in" ? reply : { ...reply, page: { ...reply.page, state, username } };
}

/** If an `auth` rule has refused the visitor, the AuthVerifier may answer. Any other failure stays. */
export function challengeOrFail(
  context: RequestContext,
  cause: Cause.Cause<ServeFailure>,
): Effect.Effect<Answer, ServeFailure> {
  const failure = failureIn(cause);
  if (failure?._tag !== "NotLetIn" || failure.attempt.guard.isClosed)
    return Effect.failCause(cause);
  const { attempt, verdict } = failure;
  return Effect.gen(function* () {
    const reply =
      (yield* sendHome(context, attempt)) ??
      (yield* context.site.verifier.challenge?.(attempt, verdict) ?? Effect.undefined);
    return reply ? asAnswer(withLastResult(reply, attempt.request)) : yield* Effect.fail(failure);
  });
}
