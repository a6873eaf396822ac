import * as Effect from "effect/Effect";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import {
  type Credentials,
  parseBasicCredentials,
} from "../../../domain/credentials/basic-credentials.ts";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import type { AuthVerifier, VerifierFailure } from "../../../services/auth-verifier.ts";
import { fromEnv } from "../../bindings/env.ts";
import { callHook } from "../call-hook.ts";
import { limitGuesses } from "./guess-limit.ts";
import type { PasswordResult, Passwords } from "./password-check.ts";
import { userPasswords } from "./users.ts";

function verifyFunctionPasswords(
  { source, realm }: Guard,
  verify: NonNullable<Guard["verify"]>,
  basePath: string,
  env: unknown,
): Passwords {
  // The server has no record of these passwords. The rule stands in, so that a session opens no other.
  const record = JSON.stringify(["verify", basePath, String(source), realm]);
  return {
    check: (
      { username, password, token }: Credentials,
      request,
    ): Effect.Effect<PasswordResult, VerifierFailure> =>
      Effect.map(
        callHook("verify", String(source), request, [token, password], () =>
          verify({ username, password, request, env }),
        ),
        (result) => (result === true ? { record } : "unauthenticated"),
      ),
    recordsOf: () => Effect.succeed([record]),
  };
}

/** A rule's `verify` function or its users, behind its `rateLimit`. */
export function makePasswords(guard: Guard, basePath: string, env: unknown): Passwords {
  const passwords = guard.verify
    ? verifyFunctionPasswords(guard, guard.verify, basePath, env)
    : userPasswords(guard, env);
  if (guard.rateLimit === undefined) return passwords;
  const limiter = fromEnv(env, guard.rateLimit) as RateLimitBinding;
  return { ...passwords, check: limitGuesses(passwords.check, limiter, String(guard.source)) };
}

/** Lets in a request whose `Authorization` header has a right password. */
export const basicAuthVerifier = (passwords: Passwords): AuthVerifier["Service"] => ({
  verify({ request }) {
    const credentials = parseBasicCredentials(request.headers.get("authorization"));
    if (credentials === undefined) return Effect.succeed("unauthenticated");
    return Effect.map(passwords.check(credentials, request), (result) =>
      typeof result === "string" ? result : "allowed",
    );
  },
});
