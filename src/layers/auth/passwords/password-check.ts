import type * as Effect from "effect/Effect";
import type { Credentials } from "../../../domain/credentials/basic-credentials.ts";
import type { AuthAttempt, VerifierFailure } from "../../../services/auth-verifier.ts";

/** How long an isolate remembers a right password, to spare the slow hash and the rate limiter. */
export const REMEMBER_MILLIS = 60_000;

export interface RightPassword {
  /**
   * What the server has stored of the password, such as its hash. A session is tied to this record,
   * and so ends when the password changes.
   */
  readonly record: string;
}

export type PasswordResult = RightPassword | "unauthenticated" | "throttled";

export type PasswordCheck = (
  credentials: Credentials,
  attempt: AuthAttempt,
  /** The password's SHA-256, if the caller has it. A second digest would slow every protected request. */
  knownDigest?: string,
) => Effect.Effect<PasswordResult, VerifierFailure>;

/** One rule's passwords, as Basic Auth and the sign-in page both use them. */
export interface Passwords {
  readonly check: PasswordCheck;
  /** `check` without the limit on guesses, for a password that comes from a session and so is no guess. */
  readonly checkAgain: PasswordCheck;
  /** The user's current records. None if the rule has no such user. */
  readonly recordsOf: (username: string) => Effect.Effect<ReadonlyArray<string>, VerifierFailure>;
}
