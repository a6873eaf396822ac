import * as Effect from "effect/Effect";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { splitUrl, usualSpellingOf } from "../../../domain/http/path.ts";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import { fromEnv } from "../../bindings/env.ts";
import { callHook } from "../call-hook.ts";
import { bindingLimiter, type GuessLimiter, limitGuesses } from "./guess-limit.ts";
import type { PasswordCheck, Passwords } from "./password-check.ts";
import { userPasswords } from "./users.ts";

/**
 * The request as it would be for `path` itself. A `verify` function may decide by the URL, and must
 * not be led astray by another spelling, a rewrite or an index file.
 */
function atUsualUrl(request: Request, path: string): Request {
  const pathname = usualSpellingOf(path);
  if (splitUrl(request.url).pathname === pathname) return request;
  const { method, headers, cf } = request as Request & { readonly cf?: unknown };
  const url = Object.assign(new URL(request.url), { pathname });
  return new Request(url, { method, headers, cf } as RequestInit);
}

function verifyFunctionPasswords(
  { source, realm }: Guard,
  verify: NonNullable<Guard["verify"]>,
  basePath: string,
  env: unknown,
): Passwords {
  // The server stores nothing of these passwords. The record names the rule, so that a session from
  // this rule opens no other rule.
  const record = JSON.stringify(["verify", basePath, String(source), realm]);
  const check: PasswordCheck = ({ username, password, token }, attempt) => {
    const request = atUsualUrl(attempt.request, basePath + attempt.path);
    const asked = callHook("verify", String(source), request, [token, password], () =>
      verify({ username, password, env, request }),
    );
    return Effect.map(asked, (result) => (result === true ? { record } : "unauthenticated"));
  };
  return { check, checkAgain: check, recordsOf: () => Effect.succeed([record]) };
}

/** A rule's `verify` function or its users, behind its `rateLimit` or else `defaultLimiter`. */
export function makePasswords(
  guard: Guard,
  basePath: string,
  env: unknown,
  defaultLimiter: GuessLimiter,
): Passwords {
  const passwords = guard.verify
    ? verifyFunctionPasswords(guard, guard.verify, basePath, env)
    : userPasswords(guard, env);
  if (guard.rateLimit === false) return passwords;
  const rule = String(guard.source);
  const limiter = guard.rateLimit
    ? bindingLimiter(fromEnv(env, guard.rateLimit) as RateLimitBinding, rule)
    : defaultLimiter;
  return { ...passwords, check: limitGuesses(passwords.check, limiter, rule) };
}
