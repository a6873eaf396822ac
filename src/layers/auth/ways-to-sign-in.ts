import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { type Guard, hasPasswords } from "../../domain/config/topics/auth.ts";
import { parseBasicCredentials } from "../../domain/credentials/basic-credentials.ts";
import { isShortKey } from "../../domain/credentials/hmac.ts";
import { allowsUser } from "../../domain/rules/allow-users.ts";
import type {
  AuthAttempt,
  Identification,
  VerifierFailure,
  Visitor,
} from "../../services/auth-verifier.ts";
import { secretOf } from "../bindings/env.ts";
import { allowListOf, identifyByAccess } from "./access/access.ts";
import type { AccessTeams } from "./access/team.ts";
import type { GuessLimiter } from "./passwords/guess-limit.ts";
import type { Passwords } from "./passwords/password-check.ts";
import { makePasswords } from "./passwords/passwords.ts";
import { makeSessions, type Sessions } from "./sessions.ts";
import { identifyByLink, type LinkState, linkStateOf } from "./signed-links.ts";

type Identify = (attempt: AuthAttempt) => Identification;

/** The built-in ways to sign in that one rule has. */
export interface WaysToSignIn {
  readonly identify: Identify;
  /** Whether the rule lets in a visitor who has signed in. */
  readonly admits: (visitor: Visitor) => boolean;
  /** Undefined while the rule's session key is unset. */
  readonly sessions: Sessions | undefined;
  readonly linkStateOf: (attempt: AuthAttempt) => Effect.Effect<LinkState | undefined>;
}

const identifyByPassword =
  (passwords: Passwords, sessions: Sessions | undefined): Identify =>
  (attempt) => {
    const { headers, url } = attempt.request;
    const credentials = parseBasicCredentials(headers.get("authorization"));
    if (credentials === undefined) return Effect.undefined;
    return Effect.map(passwords.check(credentials, attempt), (result) => {
      if (typeof result === "string") return result === "throttled" ? result : undefined;
      const startSession = sessions?.start(credentials, result, url);
      return { name: credentials.username, by: "password", startSession };
    });
  };

/** What all the rules of a site share. */
export interface SignInContext {
  readonly env: unknown;
  readonly teams: AccessTeams;
  readonly guessLimiter: GuessLimiter;
  /** Otherwise a short session or signing key counts as unset. */
  readonly acceptsShortKeys: boolean;
}

export function makeWaysToSignIn(
  guard: Guard,
  settings: SiteSettings,
  { env, teams, guessLimiter, acceptsShortKeys }: SignInContext,
): WaysToSignIn {
  const { access, signingKeyEnv, sessionKeyEnv } = guard;
  const [signingKey, sessionKey] = [signingKeyEnv, sessionKeyEnv].map((name) => {
    const key = name && secretOf(env, name);
    return key && (acceptsShortKeys || !isShortKey(key)) ? key : undefined;
  });
  const passwords = hasPasswords(guard)
    ? makePasswords(guard, settings, env, guessLimiter)
    : undefined;
  const sessions =
    passwords && sessionKey
      ? makeSessions(guard, passwords, sessionKey, settings.basePath)
      : undefined;
  const ways = [
    signingKey ? identifyByLink(signingKey) : undefined,
    sessions?.identify,
    passwords && identifyByPassword(passwords, sessions),
    access && identifyByAccess(access, teams(access.team)),
  ].filter((way) => way !== undefined);

  const isOnAllowList = access && allowListOf(access);
  const admits = ({ by, accessEntries }: Visitor): boolean =>
    by !== "access" || isOnAllowList?.(accessEntries) === true;

  /** The first visitor whom the rule allows the path, even if an earlier way has had a fault. */
  const tryEachWay: Identify = Effect.fnUntraced(function* (attempt) {
    const isAllowed = (visitor: Visitor): boolean =>
      admits(visitor) && allowsUser(guard, visitor, attempt.path, attempt.request.url);
    let refused: Visitor | "throttled" | undefined;
    let failure: VerifierFailure | undefined;
    for (const way of ways) {
      const result = yield* Effect.result(way(attempt));
      if (Result.isFailure(result)) failure ??= result.failure;
      else if (typeof result.success === "object" && isAllowed(result.success))
        return result.success;
      else refused ??= result.success;
    }
    return failure ? yield* failure : refused;
  });

  const [onlyWay] = ways.length === 1 ? ways : [];
  return {
    identify: onlyWay ?? tryEachWay,
    admits,
    sessions,
    linkStateOf: (attempt) => (signingKey ? linkStateOf(attempt, signingKey) : Effect.undefined),
  };
}
