import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { StorageError, VerifierError } from "../support/errors.ts";

/**
 * `allowed` lets the request in. The others refuse it: `unauthenticated` with 401, `forbidden` with
 * 403, and `throttled` with 429.
 */
export type Verdict = "allowed" | "unauthenticated" | "forbidden" | "throttled";

/** A request, with the `auth` rule (`guard`) that it must satisfy. */
export interface AuthAttempt {
  readonly guard: Guard;
  readonly request: Request;
  /** The requested path: decoded, in NFC, with `basePath`. */
  readonly path: string;
}

/**
 * Decides whether a request satisfies an `auth` rule. If `verify` fails, the visitor gets an error
 * page and is not let in.
 *
 * @example
 * const officeOnly = Layer.succeed(AuthVerifier, {
 *   verify: ({ request }) =>
 *     Effect.succeed(
 *       request.headers.get("cf-connecting-ip") === "203.0.113.7" ? "allowed" : "forbidden",
 *     ),
 * });
 * export default createR2ServeWorker(config, { authVerifier: officeOnly });
 */
export class AuthVerifier extends Context.Service<
  AuthVerifier,
  {
    readonly verify: (attempt: AuthAttempt) => Effect.Effect<Verdict, StorageError | VerifierError>;
  }
>()("effect-r2-serve/AuthVerifier") {}
