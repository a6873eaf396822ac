import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as Result from "effect/Result";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { type Guard, hasPasswords } from "../../domain/config/topics/auth.ts";
import { readLinkSignature } from "../../domain/credentials/signed-link.ts";
import {
  type AuthAttempt,
  AuthVerifier,
  type Verdict,
  type VerifierFailure,
} from "../../services/auth-verifier.ts";
import { Settings } from "../../services/settings.ts";
import type { ConfigError } from "../../support/errors.ts";
import { logWarning } from "../../support/log.ts";
import { checkAuthBindings, requireBindings, secretOf } from "../bindings/env.ts";
import { accessVerifier } from "./access/access.ts";
import { type AccessTeams, makeAccessTeams } from "./access/team.ts";
import { authorizeVerifier } from "./authorize.ts";
import { basicAuthVerifier, makePasswords } from "./passwords/passwords.ts";
import { asksToSignOut, sessionVerifier } from "./session/session.ts";
import { signedLinkVerifier } from "./signed-links.ts";

type Verifier = AuthVerifier["Service"];

/** The ways to sign in that one rule has. Each way is an AuthVerifier for that rule alone. */
interface Ways {
  readonly session: Verifier | undefined;
  readonly authorize: Verifier | undefined;
  /** The ways to try, in order, if the URL has no signature. */
  readonly forPlainUrl: ReadonlyArray<Verifier>;
  /** The same for a URL with a signature, whether or not that is valid. */
  readonly forSignedUrl: ReadonlyArray<Verifier>;
}

function makeWays(guard: Guard, settings: SiteSettings, env: unknown, teams: AccessTeams): Ways {
  const { signingKeyEnv, sessionKeyEnv } = guard;
  const passwords = hasPasswords(guard) ? makePasswords(guard, settings.basePath, env) : undefined;
  const sessionKey = sessionKeyEnv === undefined ? undefined : secretOf(env, sessionKeyEnv);
  const session =
    passwords && sessionKey ? sessionVerifier(guard, passwords, sessionKey, settings) : undefined;
  const basicAuth = passwords && basicAuthVerifier(passwords);
  const access = guard.access && accessVerifier(guard.access, teams(guard.access.team));
  const authorize = guard.authorize && authorizeVerifier(guard.authorize, settings.basePath, env);
  const others = [session, basicAuth, access, authorize].filter((way) => way !== undefined);
  if (!signingKeyEnv) return { session, authorize, forPlainUrl: others, forSignedUrl: others };

  const link = signedLinkVerifier(secretOf(env, signingKeyEnv));
  // Beside Basic Auth alone, a bad link is refused even with a right password. Wrappers rely on
  // that: they take "allowed" for a signed URL to mean that the link is valid.
  const linkDecidesAlone = !sessionKeyEnv && !access && !authorize;
  return {
    session,
    authorize,
    forPlainUrl: others.length > 0 ? others : [link],
    forSignedUrl: linkDecidesAlone ? [link] : [link, ...others],
  };
}

/**
 * Any one way lets a visitor in, even if another way has had a fault. If all refuse, the first way's
 * verdict counts, so that a rule with passwords asks for one. Only "throttled" overrides it.
 */
const verifyWithAny = Effect.fnUntraced(function* (
  ways: ReadonlyArray<Verifier>,
  attempt: AuthAttempt,
): Effect.fn.Return<Verdict, VerifierFailure> {
  let refusal: Verdict | undefined;
  let failure: VerifierFailure | undefined;
  for (const way of ways) {
    const result = yield* Effect.result(way.verify(attempt));
    if (Result.isFailure(result)) failure ??= result.failure;
    else if (result.success === "allowed") return "allowed";
    else if (refusal === undefined || result.success === "throttled") refusal = result.success;
  }
  if (failure) return yield* failure;
  // A rule may have no built-in way: it has only `custom`, or a user's Router has made it.
  return refusal ?? (attempt.guard.custom === undefined ? "unauthenticated" : "forbidden");
});

function makeDefaultVerifier(settings: SiteSettings, env: unknown): Verifier {
  const teams = makeAccessTeams();
  const waysByRule = new WeakMap<Guard, Ways>();
  function waysOf({ guard }: AuthAttempt): Ways {
    const ways = waysByRule.get(guard) ?? makeWays(guard, settings, env, teams);
    waysByRule.set(guard, ways);
    return ways;
  }

  return {
    verify(attempt) {
      const { session, forPlainUrl, forSignedUrl } = waysOf(attempt);
      const { url } = attempt.request;
      // `challenge` sends the sign-out page, and is called only after a refusal.
      if (session && asksToSignOut(url)) return Effect.succeed("unauthenticated");
      const isSigned = attempt.guard.signingKeyEnv && readLinkSignature(url);
      return verifyWithAny(isSigned ? forSignedUrl : forPlainUrl, attempt);
    },
    challenge: Effect.fnUntraced(function* (attempt, verdict) {
      const { authorize, session } = waysOf(attempt);
      for (const way of [authorize, session]) {
        const answer = way?.challenge && (yield* way.challenge(attempt, verdict));
        if (answer) return answer;
      }
      return undefined;
    }),
    answerPost: (attempt, verify) =>
      waysOf(attempt).session?.answerPost?.(attempt, verify) ?? Effect.undefined,
  };
}

function warnOfUnsetSecrets(guard: Guard, place: string, env: unknown): Effect.Effect<void> {
  const secrets = [
    {
      name: guard.signingKeyEnv,
      key: `${place}.signingKeyEnv`,
      message: "Signed links are refused",
    },
    {
      name: guard.sessionKeyEnv,
      key: `${place}.sessionKeyEnv`,
      message: "Browsers get the password prompt in place of the sign-in page",
    },
    ...(guard.users ?? []).map((user, index) => ({
      name: user.passwordEnv,
      key: `${place}.users[${index}].passwordEnv`,
      message: "A user is shut out",
    })),
  ];
  return Effect.forEach(
    secrets.filter(({ name }) => name && secretOf(env, name) === undefined),
    ({ name, key, message }) =>
      logWarning(message, {
        operation: "start",
        key,
        cause: `the secret "${name}" is unset or empty`,
      }),
    { discard: true },
  );
}

/** Every built-in way to sign in. `env` holds the secrets and bindings that the rules name. */
export const defaultAuthLayer = (
  env: unknown = {},
): Layer.Layer<AuthVerifier, ConfigError, Settings> =>
  Layer.effect(
    AuthVerifier,
    Effect.gen(function* () {
      const settings = yield* Settings;
      yield* requireBindings([checkAuthBindings], settings, env);
      for (const [index, guard] of settings.rules.auth.entries())
        yield* warnOfUnsetSecrets(guard, `auth[${index}]`, env);
      return makeDefaultVerifier(settings, env);
    }),
  );
