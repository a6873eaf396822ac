import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  type Credentials,
  parseBasicCredentials,
} from "../../domain/credentials/basic-credentials.ts";
import type { RateLimitBinding } from "../../domain/storage/bindings.ts";
import type { Guard } from "../../domain/config/topics/auth.ts";
import { type ConfigError, describeCause, VerifierError } from "../../support/errors.ts";
import { logWarning } from "../../support/log.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { isValidLink, readLinkClaim } from "../../domain/credentials/signed-link.ts";
import { AuthVerifier, type Verdict } from "../../services/auth-verifier.ts";
import { Settings } from "../../services/settings.ts";
import { checkAuthBindings, fromEnv, requireBindings, secretOf } from "../bindings/env.ts";
import { type CredentialCheck, limitGuesses } from "./passwords/guess-limit.ts";
import { makePasswordCheck } from "./passwords/users.ts";

const toVerdict = (isValid: unknown): Verdict => (isValid === true ? "allowed" : "unauthenticated");

/** The user's own error may quote what it was given. */
const redacted = (cause: unknown, { password, token }: Credentials): string =>
  [token, password].reduce(
    (text, secret) => (secret === "" ? text : text.replaceAll(secret, "[redacted]")),
    describeCause(cause),
  );

function checkWithFunction(
  verify: NonNullable<Guard["verify"]>,
  env: unknown,
  rule: string,
): CredentialCheck {
  return (credentials, request) => {
    const { username, password } = credentials;
    const call = Effect.tryPromise({
      try: async () => toVerdict(await verify({ username, password, request, env })),
      catch: (cause) =>
        new VerifierError({ message: `"verify" threw: ${redacted(cause, credentials)}` }),
    });
    return withTimeout(call, CALL_TIMEOUT_MILLIS, "verify", rule);
  };
}

function makeCredentialCheck(guard: Guard, env: unknown): CredentialCheck {
  const rule = String(guard.source);
  const passwords = makePasswordCheck(guard, env);
  const check: CredentialCheck = guard.verify
    ? checkWithFunction(guard.verify, env, rule)
    : (credentials) => Effect.map(passwords(credentials), toVerdict);
  return guard.rateLimit === undefined
    ? check
    : limitGuesses(check, fromEnv(env, guard.rateLimit) as RateLimitBinding, rule);
}

function makeBasicAuth(env: unknown): AuthVerifier["Service"] {
  const checks = new WeakMap<Guard, CredentialCheck>();
  return {
    verify: Effect.fnUntraced(function* ({ guard, request, path }) {
      const link = guard.signingKeyEnv && readLinkClaim(request.url);
      if (guard.signingKeyEnv && link) {
        const key = secretOf(env, guard.signingKeyEnv);
        const now = yield* Clock.currentTimeMillis;
        const isValid = key && (yield* Effect.promise(() => isValidLink(link, path, key, now)));
        return isValid ? "allowed" : "forbidden";
      }
      const credentials = parseBasicCredentials(request.headers.get("authorization"));
      if (credentials === undefined) return "unauthenticated";
      const check = checks.get(guard) ?? makeCredentialCheck(guard, env);
      checks.set(guard, check);
      return yield* check(credentials, request);
    }),
  };
}

function warnOfUnsetSecrets(guard: Guard, place: string, env: unknown): Effect.Effect<void> {
  const uses = [
    {
      name: guard.signingKeyEnv,
      key: `${place}.signingKeyEnv`,
      message: "Signed links are refused",
    },
    ...(guard.users ?? []).map((user, index) => ({
      name: user.passwordEnv,
      key: `${place}.users[${index}].passwordEnv`,
      message: "A user is shut out",
    })),
  ];
  return Effect.forEach(
    uses.filter(({ name }) => name && secretOf(env, name) === undefined),
    ({ name, key, message }) =>
      logWarning(message, {
        operation: "start",
        key,
        cause: `the secret "${name}" is unset or empty`,
      }),
    { discard: true },
  );
}

/** Basic Auth and signed links. `env` holds the secrets and bindings that the rules name. */
export const basicAuthLayer = (
  env: unknown = {},
): Layer.Layer<AuthVerifier, ConfigError, Settings> =>
  Layer.effect(
    AuthVerifier,
    Effect.gen(function* () {
      const settings = yield* Settings;
      yield* requireBindings([checkAuthBindings], settings, env);
      for (const [index, guard] of settings.rules.auth.entries())
        yield* warnOfUnsetSecrets(guard, `auth[${index}]`, env);
      return makeBasicAuth(env);
    }),
  );
