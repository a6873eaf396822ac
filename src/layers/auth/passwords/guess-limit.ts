import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import { sha256Hex } from "../../../support/digest.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import { callBinding } from "../../bindings/binding-call.ts";
import { type PasswordCheck, REMEMBER_MILLIS } from "./password-check.ts";

/**
 * Asks the rate limiter before each check, so that a guesser over the limit learns nothing. An address
 * that has just succeeded with the same credentials is not counted, and can fetch any number of files.
 */
export function limitGuesses(
  check: PasswordCheck,
  limiter: RateLimitBinding,
  rule: string,
): PasswordCheck {
  const trustedUntil = new BoundedCache<number>();
  return Effect.fnUntraced(function* (credentials, attempt) {
    const key = `${rule} ${attempt.request.headers.get("cf-connecting-ip") ?? "unknown"}`;
    const visitor = yield* sha256Hex(`${key} ${credentials.token}`);
    const now = yield* Clock.currentTimeMillis;
    if ((trustedUntil.get(visitor) ?? 0) <= now) {
      const ask = callBinding(
        "limit",
        rule,
        () => "transient",
        () => limiter.limit({ key }),
      );
      if (!(yield* withRetryAndTimeout(ask, "limit", rule)).success) return "throttled";
    }
    const result = yield* check(credentials, attempt);
    if (typeof result === "string") trustedUntil.delete(visitor);
    else trustedUntil.set(visitor, now + REMEMBER_MILLIS);
    return result;
  });
}
