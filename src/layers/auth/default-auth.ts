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
  readonly link: Verifier | undefined;
  readonly session: Verifier | undefined;
  readonly authorize: Verifier | undefined;
  /** All but `link`, in the order in which they are tried. */
  readonly inOrder: ReadonlyArray<Verifier>;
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
  return {
    link: signingKeyEnv ? signedLinkVerifier(secretOf(env, signingKeyEnv)) : undefined,
    session,
    authorize,
    inOrder: [session, basicAuth, access, authorize].filter((way) => way !== undefined),
  };
}

/**
 * Any one way lets a visitor in, even if another has failed. If none does, the first way's verdict
 * counts, so that a rule with passwords asks for one.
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
  return failure ? yield* failure : (refusal ?? "forbidden");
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
      const { link, session, inOrder } = waysOf(attempt);
      const { url } = attempt.request;
      // The sign-out page is a challenge, so it is shown only to a request that is refused.
      if (session && asksToSignOut(url)) return Effect.succeed("unauthenticated");
      const triesLink = link && (inOrder.length === 0 || readLinkSignature(url));
      return verifyWithAny(triesLink ? [link, ...inOrder] : inOrder, attempt);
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
