import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { StorageError, VerifierError } from "../support/errors.ts";

/** All but `allowed` refuse the request: with 401, 403 and 429, in this order. */
export type Verdict = "allowed" | "unauthenticated" | "forbidden" | "throttled";

export interface AuthAttempt {
  readonly guard: Guard;
  readonly request: Request;
  /** The requested path: decoded, in NFC, with `basePath`. */
  readonly path: string;
}

/** Whether a request satisfies an `auth` rule. A failure lets nobody in. */
export class AuthVerifier extends Context.Service<
  AuthVerifier,
  {
    readonly verify: (attempt: AuthAttempt) => Effect.Effect<Verdict, StorageError | VerifierError>;
  }
>()("effect-r2-serve/AuthVerifier") {}
