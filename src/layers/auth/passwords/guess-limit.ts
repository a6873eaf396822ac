import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { Credentials } from "../../../domain/credentials/basic-credentials.ts";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import { sha256Hex } from "../../../support/digest.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import type { AuthVerifier, Verdict } from "../../../services/auth-verifier.ts";
import { callBinding } from "../../bindings/binding-call.ts";
import { REMEMBER_MILLIS } from "./users.ts";

export type CredentialCheck = (
  credentials: Credentials,
  request: Request,
) => ReturnType<AuthVerifier["Service"]["verify"]>;

/**
 * Asks the limiter before each check, so that a guesser learns nothing once it says no. An address
 * that has just succeeded with the same credentials is spared, and can fetch any number of files.
 */
export function limitGuesses(
  check: CredentialCheck,
  limiter: RateLimitBinding,
  rule: string,
): CredentialCheck {
  const trustedUntil = new BoundedCache<number>();
  return Effect.fnUntraced(function* (credentials, request) {
    const key = `${rule} ${request.headers.get("cf-connecting-ip") ?? "unknown"}`;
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
    const verdict: Verdict = yield* check(credentials, request);
    if (verdict === "allowed") trustedUntil.set(visitor, now + REMEMBER_MILLIS);
    else trustedUntil.delete(visitor);
    return verdict;
  });
}
