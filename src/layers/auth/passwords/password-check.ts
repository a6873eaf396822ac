import type * as Effect from "effect/Effect";
import type { Credentials } from "../../../domain/credentials/basic-credentials.ts";
import type { VerifierFailure } from "../../../services/auth-verifier.ts";

/** How long an isolate remembers a right password, to spare the slow hash and the rate limiter. */
export const REMEMBER_MILLIS = 60_000;

/**
 * A right password gives the `record` that it matched: what the server has stored of that password,
 * such as its hash. A session is tied to the record, and so ends when the password changes.
 */
export type PasswordResult = { readonly record: string } | "unauthenticated" | "throttled";

export type PasswordCheck = (
  credentials: Credentials,
  request: Request,
) => Effect.Effect<PasswordResult, VerifierFailure>;

/** One rule's passwords, as Basic Auth and the sign-in page both use them. */
export interface Passwords {
  readonly check: PasswordCheck;
  /** The user's current records. None if the rule has no such user. */
  readonly recordsOf: (username: string) => Effect.Effect<ReadonlyArray<string>, VerifierFailure>;
}
