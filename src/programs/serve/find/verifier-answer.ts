// Where the AuthVerifier answers a request itself: with a challenge, or to a sign-in form's POST.
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Option from "effect/Option";
import { acceptsPost, type Guard } from "../../../domain/config/topics/auth.ts";
import type { AuthAnswer } from "../../../services/auth-verifier.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Answer } from "./answer.ts";
import { attemptFor } from "./authorize.ts";

const failureIn = (cause: Cause.Cause<ServeFailure>): ServeFailure | undefined =>
  Option.getOrUndefined(Cause.findErrorOption(cause));

const answerOr = (asked: AuthAnswer, failure: ServeFailure): Effect.Effect<Answer, ServeFailure> =>
  Effect.flatMap(asked, (reply) =>
    reply ? Effect.succeed({ _tag: "FromVerifier", reply } as const) : Effect.fail(failure),
  );

/** If an `auth` rule has refused the visitor, the AuthVerifier may answer. Any other failure stays. */
export function challengeOrFail(
  { site: { verifier } }: RequestContext,
  cause: Cause.Cause<ServeFailure>,
): Effect.Effect<Answer, ServeFailure> {
  const failure = failureIn(cause);
  if (failure?._tag !== "NotLetIn" || failure.attempt.guard.isClosed)
    return Effect.failCause(cause);
  const challenge = Effect.suspend(
    () => verifier.challenge?.(failure.attempt, failure.verdict) ?? Effect.undefined,
  );
  return answerOr(challenge, failure);
}

/**
 * A URL can be under several rules, and the sign-in form does not name its own. So the URL has been
 * tried as a HEAD: the rule that refused the HEAD is the one that showed the form. If none refused,
 * the POST goes to the last of `guardsMet` that accepts a POST.
 */
export function answerPost(
  { site, request }: RequestContext,
  headResult: Exit.Exit<Answer, ServeFailure>,
  guardsMet: ReadonlyArray<Guard>,
): Effect.Effect<Answer, ServeFailure> {
  const { verifier } = site;
  const failure = Exit.isFailure(headResult) ? failureIn(headResult.cause) : undefined;
  const lastGuard = guardsMet.findLast(acceptsPost);
  const attempt =
    failure?._tag === "NotLetIn" && acceptsPost(failure.attempt.guard)
      ? failure.attempt
      : lastGuard && attemptFor(site, request, lastGuard, request.path ?? "");
  // A storage fault may have stopped the HEAD before it met the rule, so a 405 would be wrong.
  if (attempt === undefined && failure instanceof Error) return Effect.fail(failure);
  const answer = attempt && verifier.answerPost?.(attempt, (again) => verifier.verify(again));
  return answerOr(answer ?? Effect.undefined, { _tag: "MethodNotAllowed" });
}
