// Signing in and out.
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { acceptsPost, DEFAULT_REALM } from "../../../domain/config/topics/auth.ts";
import {
  type Credentials,
  credentialsOf,
  withBasicAuth,
} from "../../../domain/credentials/basic-credentials.ts";
import {
  readSessionCookies,
  setCookieHeader,
  withoutSessionCookies,
} from "../../../domain/credentials/session-cookie.ts";
import { collapseSlashes, lastSegment } from "../../../domain/http/path.ts";
import { type GuardedPath, guardsOf } from "../../access.ts";
import { decide, type Decision } from "../../authorize.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Answer } from "../find/answer.ts";
import { asAnswer, failureIn } from "./challenge.ts";
import { isCrossOrigin, readSignInForm } from "./form.ts";
import { isBrowsersPage, resultCookie } from "./result-cookie.ts";

const methodNotAllowed = Effect.fail({ _tag: "MethodNotAllowed" } as const);

/** Slashes are collapsed, because a `Location` that starts with two would name another host. */
function seeOther(
  url: string,
  cookies: Array<string>,
  headers: Record<string, string> = {},
): Answer {
  const { pathname, search } = new URL(url);
  const location = collapseSlashes(pathname) + search;
  return asAnswer({ status: 303, headers: { ...headers, location }, cookies });
}

/** The form's credentials as a Basic Auth request, with no session that could stand in for them. */
function asBasicAuthRequest(posted: Request, credentials: Credentials): Request {
  const request = withBasicAuth(posted, credentials);
  const cookie = withoutSessionCookies(posted.headers.get("cookie") ?? "");
  if (cookie === "") request.headers.delete("cookie");
  else request.headers.set("cookie", cookie);
  return request;
}

/** A user whom `allowUsers` leaves out here still gets a session, for the paths that it does allow. */
const isRightPassword = ({ attempt, verdict, isUnlisted }: Decision): boolean =>
  attempt.visitor !== undefined && (verdict === "allowed" || isUnlisted === true);

const signInUnder = Effect.fnUntraced(function* (
  { site: { verifier }, request: { raw } }: RequestContext,
  { guard, path }: GuardedPath,
): Effect.fn.Return<Answer, ServeFailure> {
  if (!verifier.identify) return yield* methodNotAllowed;
  if (isCrossOrigin(raw)) return asAnswer({ status: 403 });
  const credentials = yield* Effect.promise(() => readSignInForm(raw));
  if (typeof credentials === "number") return asAnswer({ status: credentials });

  const { username, password } = credentials;
  const tryAs = (name: string): Effect.Effect<Decision, ServeFailure> =>
    decide(verifier, {
      guard,
      path,
      request: asBasicAuthRequest(raw, credentialsOf(name, password)),
    });
  // A phone's keyboard adds a space after a word that it has completed.
  let decision = yield* tryAs(username.trim());
  if (!isRightPassword(decision) && username !== username.trim()) decision = yield* tryAs(username);

  const isBrowser = isBrowsersPage(raw);
  const visitor = isRightPassword(decision) ? decision.attempt.visitor : undefined;
  if (visitor?.startSession) {
    const result = isBrowser ? [resultCookie({ state: "signed-in", username: "" })] : [];
    return seeOther(raw.url, [yield* visitor.startSession, ...result]);
  }
  // A right password starts no session while the rule's key is unset.
  if (visitor?.by === "password") return yield* methodNotAllowed;

  const state = decision.verdict === "throttled" ? "throttled" : "failed";
  if (isBrowser) return seeOther(raw.url, [resultCookie({ state, username })]);
  const page = { state, realm: guard.realm, username } as const;
  return asAnswer(
    state === "throttled"
      ? { status: 429, headers: { "retry-after": "60" }, page }
      : { status: 401, page },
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

/** Without this header, Back shows a protected page from the browser's cache or its back/forward cache. */
const clearCaches = { "clear-site-data": '"cache"' };

/**
 * A POST clears the cookies. A GET only shows a button, since crawlers and other sites can cause one,
 * or says that no session is left.
 */
export function signOut({ site, request }: RequestContext): Answer {
  const { raw, url, path = "/" } = request;
  const names = new Set(readSessionCookies(raw.headers.get("cookie")).map(({ name }) => name));
  if (request.method === "POST") {
    if (isCrossOrigin(raw)) return asAnswer({ status: 403 });
    const cookies = [...names].map((name) => setCookieHeader(name, "", 0));
    return seeOther(url, cookies, clearCaches);
  }
  if (names.size > 0) {
    const realm = guardsOf(site, path, url)[0]?.realm ?? DEFAULT_REALM;
    return asAnswer({ status: 200, page: { state: "sign-out", realm, username: "" } });
  }
  // The page that posted has entered the back/forward cache only since. So the notice asks for this
  // URL once more, as an image.
  if (raw.headers.get("sec-fetch-dest") === "image" && !isCrossOrigin(raw))
    return asAnswer({ status: 204, headers: clearCaches });
  const query = request.query.split("&").filter((pair) => !/^sign-out=?$/.test(pair));
  const next = `./${lastSegment(new URL(url).pathname)}${query.length > 0 ? `?${query.join("&")}` : ""}`;
  return asAnswer({ status: 200, page: { notice: "signed-out", next } });
}
