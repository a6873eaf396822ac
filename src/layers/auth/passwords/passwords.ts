import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { atUsualUrl } from "../../../domain/http/path.ts";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import { fromEnv } from "../../bindings/env.ts";
import { callHook } from "../call-hook.ts";
import { bindingLimiter, type GuessLimiter, limitGuesses } from "./guess-limit.ts";
import type { PasswordCheck, Passwords } from "./password-check.ts";
import { userPasswords } from "./users.ts";

function verifyFunctionPasswords(
  guard: Guard,
  verify: NonNullable<Guard["verify"]>,
  { basePath, rules }: SiteSettings,
  env: unknown,
): Passwords {
  // The server stores nothing of these passwords. The record names the rule, so that a session's
  // password goes to no other function than the one that accepted it.
  const recordOf = ({ source, realm }: Guard): string =>
    JSON.stringify(["verify", basePath, String(source), realm]);
  const record = recordOf(guard);
  const records = [record, ...rules.auth.filter((rule) => rule.verify === verify).map(recordOf)];
  const check: PasswordCheck = ({ username, password, token }, attempt) => {
    const request = atUsualUrl(attempt.request, basePath + attempt.path);
    const asked = callHook("verify", String(guard.source), request, [token, password], () =>
      verify({ username, password, env, request }),
    );
    return Effect.map(asked, (result) => (result === true ? { record } : "unauthenticated"));
  };
  return { check, checkAgain: check, recordsOf: () => Effect.succeed(records) };
}

/** A rule's `verify` function or its users, behind its `rateLimit` or else `defaultLimiter`. */
export function makePasswords(
  guard: Guard,
  settings: SiteSettings,
  env: unknown,
  defaultLimiter: GuessLimiter,
): Passwords {
  const passwords = guard.verify
    ? verifyFunctionPasswords(guard, guard.verify, settings, env)
    : userPasswords(guard, env);
  if (guard.rateLimit === false) return passwords;
  const rule = String(guard.source);
  const limiter = guard.rateLimit
    ? bindingLimiter(fromEnv(env, guard.rateLimit) as RateLimitBinding, rule)
    : defaultLimiter;
  return { ...passwords, check: limitGuesses(passwords.check, limiter, rule) };
}
