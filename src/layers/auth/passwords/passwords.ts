import * as Effect from "effect/Effect";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { parseBasicCredentials } from "../../../domain/credentials/basic-credentials.ts";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import type { AuthVerifier } from "../../../services/auth-verifier.ts";
import { fromEnv } from "../../bindings/env.ts";
import { callHook } from "../call-hook.ts";
import { limitGuesses } from "./guess-limit.ts";
import type { PasswordCheck, Passwords } from "./password-check.ts";
import { userPasswords } from "./users.ts";

function verifyFunctionPasswords(
  { source, realm }: Guard,
  verify: NonNullable<Guard["verify"]>,
  basePath: string,
  env: unknown,
): Passwords {
  // The server stores nothing of these passwords. The record names the rule, so that a session from
  // this rule opens no other rule.
  const record = JSON.stringify(["verify", basePath, String(source), realm]);
  const check: PasswordCheck = Effect.fnUntraced(function* (
    { username, password, token },
    request,
  ) {
    let dependsOnRequest = false;
    const input = {
      username,
      password,
      env,
      get request() {
        dependsOnRequest = true;
        return request;
      },
    };
    const secrets = [token, password];
    const result = yield* callHook("verify", String(source), request, secrets, () => verify(input));
    return result === true ? { record, dependsOnRequest } : "unauthenticated";
  });
  return { check, checkAgain: check, recordsOf: () => Effect.succeed([record]) };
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
