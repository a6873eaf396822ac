// The sign-in page, and the cookie that it gives for a right password.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { type Credentials, credentialsOf } from "../../../domain/credentials/basic-credentials.ts";
import {
  cookieNameOf,
  decodeSession,
  encodeSession,
  passwordTagOf,
  readSessionCookies,
  type Session,
  setCookieHeader,
} from "../../../domain/credentials/session-cookie.ts";
import { collapseSlashes, splitUrl } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import type {
  AuthAnswer,
  AuthAttempt,
  AuthReply,
  AuthVerifier,
  Verify,
} from "../../../services/auth-verifier.ts";
import { Renderer, type SignInPage } from "../../../services/renderer.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { digestsEqual } from "../../../support/digest.ts";
import { renderSignIn } from "../../renderer/sign-in.ts";
import type { Passwords } from "../passwords/password-check.ts";
import { isCrossOrigin, readSignInForm } from "./form.ts";

const WEEK_SECONDS = 7 * 24 * 3600;

/** A person types `?sign-out`, and the button in a listing sends `?sign-out=`. */
export const asksToSignOut = (url: string): boolean =>
  url.includes("?sign-out") && /^sign-out=?$/.test(splitUrl(url).query);

const nowInSeconds = Effect.map(Clock.currentTimeMillis, (millis) => Math.floor(millis / 1000));

const cookiesOf = (request: Request) => readSessionCookies(request.headers.get("cookie"));

/** Slashes are collapsed, because a `Location` that starts with two would name another host. */
function seeOther(pathname: string, search: string, cookies: Array<string>): AuthReply {
  return { status: 303, headers: { location: collapseSlashes(pathname) + search }, cookies };
}

/** A GET of the same URL, with these credentials in its `Authorization` header. */
function asBasicAuthRequest(original: Request, { token }: Credentials): Request {
  const headers = new Headers(original.headers);
  headers.set("authorization", `Basic ${token}`);
  const { cf } = original as { readonly cf?: unknown };
  return new Request(original.url, { headers, cf } as RequestInit);
}

export function sessionVerifier(
  guard: Guard,
  passwords: Passwords,
  key: string,
  { basePath, listings }: SiteSettings,
): AuthVerifier["Service"] {
  const maxAge = guard.sessionMaxAge ?? WEEK_SECONDS;
  // Two servers on one host may have rules with the same `source`.
  const rule = basePath + String(guard.source);
  let ownCookieName: string | undefined;
  const cookieName = Effect.suspend(() =>
    ownCookieName
      ? Effect.succeed(ownCookieName)
      : Effect.promise(async () => (ownCookieName = await cookieNameOf(rule, key))),
  );
  /** By host and cookie value: the sessions whose signature was right. */
  const sessions = new BoundedCache<Session>();
  /** By user name and record. */
  const passwordTags = new BoundedCache<string>();

  const tagOf = Effect.fnUntraced(function* (username: string, record: string) {
    const cacheKey = JSON.stringify([username, record]);
    const tag =
      passwordTags.get(cacheKey) ??
      (yield* Effect.promise(() => passwordTagOf(username, record, key)));
    passwordTags.set(cacheKey, tag);
    return tag;
  });

  const cookieOpens = Effect.fnUntraced(function* (value: string, request: Request) {
    const { hostname } = new URL(request.url);
    const cacheKey = `${hostname} ${value}`;
    const session =
      sessions.get(cacheKey) ?? (yield* Effect.promise(() => decodeSession(value, hostname, key)));
    if (session === undefined || session.signedInAt + maxAge <= (yield* nowInSeconds)) return false;
    sessions.set(cacheKey, session);
    const { username, password, passwordTag } = session;
    for (const record of yield* passwords.recordsOf(username)) {
      if (!digestsEqual(yield* tagOf(username, record), passwordTag)) continue;
      if (password === undefined) return true;
      const credentials = credentialsOf(username, password);
      const asBasicAuth = asBasicAuthRequest(request, credentials);
      return typeof (yield* passwords.checkAgain(credentials, asBasicAuth)) !== "string";
    }
    return false;
  });

  const showPage = Effect.fnUntraced(function* (
    status: number,
    state: SignInPage["state"],
    username = "",
  ): Effect.fn.Return<AuthReply> {
    const description = { state, realm: guard.realm, username };
    const renderer = Option.getOrUndefined(yield* Effect.serviceOption(Renderer));
    const page = renderer?.signIn
      ? yield* renderer.signIn(description)
      : renderSignIn(description, listings?.title);
    const headers = {
      "x-frame-options": "SAMEORIGIN",
      ...(status === 429 && { "retry-after": "60" }),
    };
    return { status, headers, page };
  });

  const signIn: (attempt: AuthAttempt, verify: Verify) => AuthAnswer = Effect.fnUntraced(
    function* (attempt, verify) {
      const credentials = yield* Effect.promise(() => readSignInForm(attempt.request));
      if (typeof credentials === "number") return { status: credentials };
      const { username } = credentials;
      const request = asBasicAuthRequest(attempt.request, credentials);
      const result = yield* passwords.check(credentials, request);
      if (result === "throttled") return yield* showPage(429, "throttled", username);
      if (result === "unauthenticated") return yield* showPage(401, "failed", username);
      // A user's AuthVerifier may wrap this one, and refuse credentials that the rule accepts.
      const verdict = yield* verify({ ...attempt, request });
      if (verdict === "throttled") return yield* showPage(429, "throttled", username);
      if (verdict !== "allowed") return yield* showPage(401, "failed", username);

      const session = {
        username,
        signedInAt: yield* nowInSeconds,
        passwordTag: yield* tagOf(username, result.record),
        // A session must open no more than the password does, so such a check is repeated each time.
        password: result.dependsOnRequest ? credentials.password : undefined,
      };
      const { hostname, pathname, search } = new URL(request.url);
      const value = yield* Effect.promise(() => encodeSession(session, hostname, key));
      return seeOther(pathname, search, [setCookieHeader(yield* cookieName, value, maxAge)]);
    },
  );

  const signOut = Effect.fnUntraced(function* (request: Request) {
    const names = new Set([yield* cookieName, ...cookiesOf(request).map(({ name }) => name)]);
    const cleared = [...names].map((name) => setCookieHeader(name, "", 0));
    return seeOther(new URL(request.url).pathname, "", cleared);
  });

  return {
    verify: Effect.fnUntraced(function* ({ request }) {
      const cookies = cookiesOf(request);
      if (cookies.length === 0) return "unauthenticated";
      // Another rule's cookie counts if its user has the same password here. This rule's own cookie
      // goes first, since each try may cost a KV read.
      const ownName = yield* cookieName;
      cookies.sort((a, b) => Number(b.name === ownName) - Number(a.name === ownName));
      for (const { value } of cookies.slice(0, limits.sessionCookies)) {
        if (yield* cookieOpens(value, request)) return "allowed";
      }
      return "unauthenticated";
    }),

    challenge({ request }, verdict) {
      if (verdict !== "unauthenticated") return Effect.undefined;
      if (asksToSignOut(request.url)) return showPage(200, "sign-out");
      // Only browsers send this header. Any other client gets the Basic challenge.
      const mode = request.headers.get("sec-fetch-mode");
      if (mode === null) return Effect.undefined;
      return mode === "navigate" ? showPage(401, "sign-in") : Effect.succeed({ status: 401 });
    },

    answerPost(attempt, verify) {
      const { request } = attempt;
      if (isCrossOrigin(request)) return Effect.succeed({ status: 403 });
      return asksToSignOut(request.url) ? signOut(request) : signIn(attempt, verify);
    },
  };
}
