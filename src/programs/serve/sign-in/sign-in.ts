// Signing in and out, and the AuthVerifier's answer to a visitor whom it has refused.
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Option from "effect/Option";
import { acceptsPost, DEFAULT_REALM } from "../../../domain/config/topics/auth.ts";
import { type Credentials, withBasicAuth } from "../../../domain/credentials/basic-credentials.ts";
import {
  readSessionCookies,
  setCookieHeader,
  withoutSessionCookies,
} from "../../../domain/credentials/session-cookie.ts";
import { withoutLinkSignature } from "../../../domain/credentials/signed-link.ts";
import { collapseSlashes } from "../../../domain/http/path.ts";
import type { AuthAttempt, AuthReply } from "../../../services/auth-verifier.ts";
import { type GuardedPath, guardsOf } from "../../access.ts";
import { decide } from "../../authorize.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Answer } from "../find/answer.ts";
import { isCrossOrigin, readSignInForm } from "./form.ts";

const methodNotAllowed = Effect.fail({ _tag: "MethodNotAllowed" } as const);

const asAnswer = (reply: AuthReply | Response): Answer => ({ _tag: "FromVerifier", reply });

const failureIn = (cause: Cause.Cause<ServeFailure>): ServeFailure | undefined =>
  Option.getOrUndefined(Cause.findErrorOption(cause));

/** Slashes are collapsed, because a `Location` that starts with two would name another host. */
const seeOther = ({ pathname, search }: URL, cookies: Array<string>): Answer =>
  asAnswer({ status: 303, headers: { location: collapseSlashes(pathname) + search }, cookies });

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
  return Effect.flatMap(challenge, (reply) =>
    reply ? Effect.succeed(asAnswer(reply)) : Effect.fail(failure),
  );
}

/** The form's credentials as a Basic Auth request, with no session or link that could stand in for them. */
function asBasicAuthRequest(posted: Request, credentials: Credentials): Request {
  const url = new URL(posted.url);
  url.search = withoutLinkSignature(url.search.slice(1));
  const request = withBasicAuth(posted, credentials, url.href);
  const cookie = withoutSessionCookies(posted.headers.get("cookie") ?? "");
  if (cookie === "") request.headers.delete("cookie");
  else request.headers.set("cookie", cookie);
  return request;
}

const signInUnder = Effect.fnUntraced(function* (
  { site: { verifier }, request: { raw } }: RequestContext,
  { guard, path }: GuardedPath,
): Effect.fn.Return<Answer, ServeFailure> {
  if (!verifier.identify) return yield* methodNotAllowed;
  if (isCrossOrigin(raw)) return asAnswer({ status: 403 });
  const credentials = yield* Effect.promise(() => readSignInForm(raw));
  if (typeof credentials === "number") return asAnswer({ status: credentials });

  const asked: AuthAttempt = { guard, path, request: asBasicAuthRequest(raw, credentials) };
  const { attempt, verdict } = yield* decide(verifier, asked);
  const { visitor } = attempt;
  if (verdict === "allowed" && visitor?.startSession)
    return seeOther(new URL(raw.url), [yield* visitor.startSession]);
  // A right password starts no session while the rule's key is unset.
  if (verdict === "allowed" && visitor?.by === "password") return yield* methodNotAllowed;

  const form = { realm: guard.realm, username: credentials.username };
  return asAnswer(
    verdict === "throttled"
      ? { status: 429, headers: { "retry-after": "60" }, page: { ...form, state: verdict } }
      : { status: 401, page: { ...form, state: "failed" } },
  );
});

/**
 * Answers the sign-in form. A URL can be under several rules, and the form does not name its own. So
 * the URL has been tried as a HEAD: the rule that refused the HEAD is the one that showed the form.
 * If none refused, the form is for the last rule of `met` that has one.
 */
export function signIn(
  context: RequestContext,
  headResult: Exit.Exit<Answer, ServeFailure>,
  met: ReadonlyArray<GuardedPath>,
): Effect.Effect<Answer, ServeFailure> {
  const failure = Exit.isFailure(headResult) ? failureIn(headResult.cause) : undefined;
  const guarded =
    failure?._tag === "NotLetIn" && acceptsPost(failure.attempt.guard)
      ? failure.attempt
      : met.findLast(({ guard }) => acceptsPost(guard));
  if (guarded) return signInUnder(context, guarded);
  // A storage fault may have stopped the HEAD before it met the rule, so a 405 would be wrong.
  return failure instanceof Error ? Effect.fail(failure) : methodNotAllowed;
}

/** A GET only shows a button, since crawlers and other sites can cause one. The POST clears the cookies. */
export function signOut({ site, request }: RequestContext): Answer {
  const { raw, url, path = "/" } = request;
  if (request.method !== "POST") {
    const realm = guardsOf(site, path, url)[0]?.realm ?? DEFAULT_REALM;
    return asAnswer({ status: 200, page: { state: "sign-out", realm, username: "" } });
  }
  if (isCrossOrigin(raw)) return asAnswer({ status: 403 });
  const next = new URL(url);
  next.searchParams.delete("sign-out");
  const names = new Set(readSessionCookies(raw.headers.get("cookie")).map(({ name }) => name));
  return seeOther(
    next,
    [...names].map((name) => setCookieHeader(name, "", 0)),
  );
}
