import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import {
  acceptsPost,
  type Guard,
  hasPasswords,
  isOwnCheck,
} from "../../domain/config/topics/auth.ts";
import { isShortKey } from "../../domain/credentials/hmac.ts";
import { readSessionCookies } from "../../domain/credentials/session-cookie.ts";
import { isLoopback } from "../../domain/http/transport.ts";
import { limits } from "../../domain/limits.ts";
import { allowsUser } from "../../domain/rules/allow-users.ts";
import {
  type AuthAttempt,
  AuthVerifier,
  type Identification,
  type Verdict,
  type VerifierFailure,
  type Visitor,
} from "../../services/auth-verifier.ts";
import { Settings } from "../../services/settings.ts";
import type { ConfigError } from "../../support/errors.ts";
import { logWarning } from "../../support/log.ts";
import { checkAuthBindings, requireBindings, secretOf } from "../bindings/env.ts";
import { makeAccessTeams } from "./access/team.ts";
import { callHook } from "./call-hook.ts";
import { makeIsolateLimiter } from "./passwords/guess-limit.ts";
import { refusalPage } from "./refusal-pages.ts";
import { makeWaysToSignIn, type WaysToSignIn } from "./ways-to-sign-in.ts";

/** The verdict for a visitor whom nothing lets in. A 401 is for a rule that a password could open. */
function refusalOf({ guard, link }: AuthAttempt): Verdict {
  if (guard.signingKeyEnv && link) return "forbidden";
  if (hasPasswords(guard)) return "unauthenticated";
  return guard.access || isOwnCheck(guard) ? "forbidden" : "unauthenticated";
}

function makeDefaultVerifier(settings: SiteSettings, env: unknown): AuthVerifier["Service"] {
  const shared = { env, teams: makeAccessTeams(), guessLimiter: makeIsolateLimiter() };
  const [onLoopback, elsewhere] = [
    new WeakMap<Guard, WaysToSignIn>(),
    new WeakMap<Guard, WaysToSignIn>(),
  ];
  function waysOf({ guard, request }: AuthAttempt): WaysToSignIn {
    // A short key is good enough to try a site on one's own machine.
    const acceptsShortKeys =
      Boolean(guard.sessionKeyEnv ?? guard.signingKeyEnv) && isLoopback(request.url);
    const byRule = acceptsShortKeys ? onLoopback : elsewhere;
    const ways =
      byRule.get(guard) ?? makeWaysToSignIn(guard, settings, { ...shared, acceptsShortKeys });
    byRule.set(guard, ways);
    return ways;
  }

  const askAuthorize = ({
    guard: { authorize, source },
    request,
    path,
  }: AuthAttempt): Effect.Effect<unknown, VerifierFailure> =>
    authorize
      ? callHook("authorize", String(source), request, [], () => authorize({ request, env, path }))
      : Effect.undefined;

  function verdictFor(
    attempt: AuthAttempt,
    visitor: Effect.Success<Identification>,
    isListed: (visitor: Visitor) => boolean,
  ): Effect.Effect<Verdict, VerifierFailure> {
    const isAdmitted = typeof visitor === "object" && waysOf(attempt).admits(visitor);
    if (isAdmitted && isListed(visitor)) return Effect.succeed("allowed");
    return Effect.map(askAuthorize(attempt), (answer) => {
      if (answer === true) return "allowed";
      if (isAdmitted) return "forbidden";
      return visitor === "throttled" ? visitor : refusalOf(attempt);
    });
  }

  const nameInAnySession = Effect.fnUntraced(function* (attempt: AuthAttempt) {
    if (readSessionCookies(attempt.request.headers.get("cookie")).length === 0) return undefined;
    for (const guard of settings.rules.auth.filter(acceptsPost)) {
      const name = yield* (
        waysOf({ ...attempt, guard }).sessions?.nameIn(attempt.request) ?? Effect.undefined
      );
      if (name !== undefined) return name;
    }
    return undefined;
  });

  return {
    identify: (attempt) => waysOf(attempt).identify(attempt),
    verify(attempt) {
      if ("visitor" in attempt) return verdictFor(attempt, attempt.visitor, () => true);
      // A wrapper has left `identify` out. Nothing but this function then applies `allowUsers`.
      const { guard, path, request } = attempt;
      return Effect.flatMap(waysOf(attempt).identify(attempt), (visitor) =>
        verdictFor(attempt, visitor, (known) => allowsUser(guard, known, path, request.url)),
      );
    },
    challenge: Effect.fnUntraced(function* (attempt, verdict) {
      // A verdict cannot carry the Response that `authorize` gave, so `authorize` is asked again.
      const answer = yield* askAuthorize(attempt);
      if (answer instanceof Response) return answer;
      return yield* refusalPage(attempt, verdict, waysOf(attempt), nameInAnySession(attempt));
    }),
  };
}

function warnOfUnsetSecrets(guard: Guard, place: string, env: unknown): Effect.Effect<void> {
  const secrets = [
    {
      name: guard.signingKeyEnv,
      key: `${place}.signingKeyEnv`,
      message: "Signed links are refused",
      isKey: true,
    },
    {
      name: guard.sessionKeyEnv,
      key: `${place}.sessionKeyEnv`,
      message: "Browsers get the password prompt in place of the sign-in page",
      isKey: true,
    },
    ...(guard.users ?? []).map((user, index) => ({
      name: user.passwordEnv,
      key: `${place}.users[${index}].passwordEnv`,
      message: "A user is shut out",
      isKey: false,
    })),
  ];
  return Effect.forEach(
    secrets,
    ({ name, key, message, isKey }) => {
      const value = name ? secretOf(env, name) : undefined;
      if (!name || (value && !(isKey && isShortKey(value)))) return Effect.void;
      const state = value
        ? `is under ${limits.hmacKeyBytes} bytes, and counts as unset except on localhost`
        : "is unset or empty";
      return logWarning(message, {
        operation: "start",
        key,
        cause: `the secret "${name}" ${state}`,
      });
    },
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
