// The cookie that the sign-in form gives for a right password.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { Guard } from "../../domain/config/topics/auth.ts";
import {
  type Credentials,
  credentialsOf,
  withBasicAuth,
} from "../../domain/credentials/basic-credentials.ts";
import {
  cookieNameOf,
  decodeSession,
  encodeSession,
  passwordTagOf,
  readSessionCookies,
  type Session,
  setCookieHeader,
} from "../../domain/credentials/session-cookie.ts";
import { limits } from "../../domain/limits.ts";
import { allowsUser } from "../../domain/rules/allow-users.ts";
import type {
  AuthAttempt,
  Identification,
  VerifierFailure,
  Visitor,
} from "../../services/auth-verifier.ts";
import { BoundedCache } from "../../support/bounded-cache.ts";
import { digestsEqual } from "../../support/digest.ts";
import type { Passwords, RightPassword } from "./passwords/password-check.ts";

const WEEK_SECONDS = 7 * 24 * 3600;

const nowInSeconds = Effect.map(Clock.currentTimeMillis, (millis) => Math.floor(millis / 1000));

/** The sessions of one rule. */
export interface Sessions {
  readonly identify: (attempt: AuthAttempt) => Identification;
  /** Who has signed in at this very rule. For a page to show, since `verify` is not asked. */
  readonly nameIn: (request: Request) => Effect.Effect<string | undefined, VerifierFailure>;
  /** Gives the `Set-Cookie` header for credentials that have just been found right. */
  readonly start: (
    credentials: Credentials,
    right: RightPassword,
    url: string,
  ) => Effect.Effect<string>;
}

export function makeSessions(
  guard: Guard,
  passwords: Passwords,
  key: string,
  basePath: string,
): Sessions {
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

  /** The cookie's session, if it has not ended and its user's stored password is still the same. */
  const sessionOf = Effect.fnUntraced(function* (value: string, url: string) {
    const { hostname } = new URL(url);
    const cacheKey = `${hostname} ${value}`;
    const session =
      sessions.get(cacheKey) ?? (yield* Effect.promise(() => decodeSession(value, hostname, key)));
    if (session === undefined || session.signedInAt + maxAge <= (yield* nowInSeconds))
      return undefined;
    sessions.set(cacheKey, session);
    for (const record of yield* passwords.recordsOf(session.username)) {
      if (digestsEqual(yield* tagOf(session.username, record), session.passwordTag)) return session;
    }
    return undefined;
  });

  /** The user whom a cookie signs in under this rule, if any. */
  const userOf = Effect.fnUntraced(function* (value: string, attempt: AuthAttempt) {
    const { username, password } = (yield* sessionOf(value, attempt.request.url)) ?? {};
    if (guard.verify === undefined) return username;
    // The server cannot see a change to the user's own store, so `verify` is asked each time.
    if (username === undefined || password === undefined) return undefined;
    const credentials = credentialsOf(username, password);
    const request = withBasicAuth(attempt.request, credentials);
    const result = yield* passwords.checkAgain(credentials, { ...attempt, request });
    return typeof result === "string" ? undefined : username;
  });

  return {
    identify: Effect.fnUntraced(function* (attempt) {
      const cookies = readSessionCookies(attempt.request.headers.get("cookie"));
      if (cookies.length === 0) return undefined;
      // Another rule's cookie counts if its user has the same password here. This rule's own cookie
      // goes first, since each try may cost a KV read.
      const ownName = yield* cookieName;
      cookies.sort((a, b) => Number(b.name === ownName) - Number(a.name === ownName));
      let unlisted: Visitor | undefined;
      for (const { value } of cookies.slice(0, limits.sessionCookies)) {
        const name = yield* userOf(value, attempt);
        if (name === undefined) continue;
        const visitor = { name, by: "session" } as const;
        if (allowsUser(guard, visitor, attempt.path, attempt.request.url)) return visitor;
        unlisted ??= visitor;
      }
      return unlisted;
    }),

    nameIn: Effect.fnUntraced(function* ({ headers, url }) {
      const ownName = yield* cookieName;
      const own = readSessionCookies(headers.get("cookie")).find(({ name }) => name === ownName);
      return own && (yield* sessionOf(own.value, url))?.username;
    }),

    start: Effect.fnUntraced(function* ({ username, password }, { record }, url) {
      const session = {
        username,
        signedInAt: yield* nowInSeconds,
        passwordTag: yield* tagOf(username, record),
        password: guard.verify && password,
      };
      const value = yield* Effect.promise(() => encodeSession(session, new URL(url).hostname, key));
      return setCookieHeader(yield* cookieName, value, maxAge);
    }),
  };
}
