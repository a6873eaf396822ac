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
 * A POST is for the rule that refuses a HEAD of its URL, since that rule's challenge was shown there.
 * If the visitor is signed in already, it is for the last rule on the way that accepts a POST.
 */
export function answerPost(
  { site, request }: RequestContext,
  ofHead: Exit.Exit<Answer, ServeFailure>,
  guardsMet: ReadonlyArray<Guard>,
): Effect.Effect<Answer, ServeFailure> {
  const { verifier } = site;
  const failure = Exit.isFailure(ofHead) ? failureIn(ofHead.cause) : undefined;
  const lastGuard = guardsMet.findLast(acceptsPost);
  const attempt =
    failure?._tag === "NotLetIn" && acceptsPost(failure.attempt.guard)
      ? failure.attempt
      : lastGuard && attemptFor(site, request, lastGuard, request.path ?? "");
  // A fault is an Error, and may have kept the HEAD from reaching the rule.
  if (attempt === undefined && failure instanceof Error) return Effect.fail(failure);
  const answer = attempt && verifier.answerPost?.(attempt, (again) => verifier.verify(again));
  return answerOr(answer ?? Effect.undefined, { _tag: "MethodNotAllowed" });
}
