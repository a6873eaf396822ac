import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { StorageError, VerifierError } from "../support/errors.ts";
import type { RenderedDocument } from "./renderer.ts";

/**
 * `allowed` lets the request in. The others refuse it: `unauthenticated` with 401, `forbidden` with
 * 403, and `throttled` with 429.
 */
export type Verdict = "allowed" | "unauthenticated" | "forbidden" | "throttled";

/** A request, with the `auth` rule (`guard`) that it must satisfy. */
export interface AuthAttempt {
  readonly guard: Guard;
  readonly request: Request;
  /**
   * The requested path: decoded, in NFC, with `basePath`. A rule with `custom` or `authorize` is
   * verified for each path that the request touches, such as a rewrite's target, and gets it here.
   */
  readonly path: string;
  /** `path` as rules see it, which is without `basePath`. The server always sets it. */
  readonly rulePath?: string;
}

/** An answer that the server completes as it does its own, with header rules and CORS. */
export interface AuthReply {
  readonly status: number;
  /** Such as `www-authenticate` or `location`. The Basic challenge is not added. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Each is sent as a `Set-Cookie` header. */
  readonly cookies?: ReadonlyArray<string>;
  /** Default: the site's page for an error status, and no body for any other status. */
  readonly page?: RenderedDocument;
}

export type VerifierFailure = StorageError | VerifierError;

export type Verify = (attempt: AuthAttempt) => Effect.Effect<Verdict, VerifierFailure>;

/** A `Response` is sent as it is. Either kind of answer gets the headers that keep it out of caches. */
export type AuthAnswer = Effect.Effect<AuthReply | Response | undefined, VerifierFailure>;

/**
 * Decides whether a request satisfies an `auth` rule. Only `verify` can let a visitor in, and a
 * failure lets nobody in.
 *
 * @example
 * Layer.succeed(AuthVerifier, {
 *   verify: ({ request }) => Effect.succeed(isSignedIn(request) ? "allowed" : "unauthenticated"),
 *   challenge: () => Effect.succeed({ status: 302, headers: { location: "/login" } }),
 * });
 */
export class AuthVerifier extends Context.Service<
  AuthVerifier,
  {
    readonly verify: Verify;
    /** Answers a request that `verify` has refused. Undefined gives the verdict's usual answer. */
    readonly challenge?: (attempt: AuthAttempt, verdict: Exclude<Verdict, "allowed">) => AuthAnswer;
    /**
     * Answers a POST under a rule that has `sessionKeyEnv`. Undefined gives a 405. The argument
     * `verify` includes every wrapper around this AuthVerifier: ask it before starting a session.
     */
    readonly answerPost?: (attempt: AuthAttempt, verify: Verify) => AuthAnswer;
  }
>()("effect-r2-serve/AuthVerifier") {}
