import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { SignedLink } from "../domain/credentials/signed-link.ts";
import type { StorageError, VerifierError } from "../support/errors.ts";
import type { Notice, RenderedDocument, SignInPage } from "./renderer.ts";

/**
 * `allowed` lets the request in. The others refuse it: `unauthenticated` with 401, `forbidden` with
 * 403, and `throttled` with 429.
 */
export type Verdict = "allowed" | "unauthenticated" | "forbidden" | "throttled";

/** Someone who has proved who they are, under one `auth` rule. */
export interface Visitor {
  /**
   * A user name, an Access e-mail address in lower case, `service:<client ID>`, or a link's name.
   * Empty if the proof holds no name.
   */
  readonly name: string;
  /** How the visitor signed in. `custom` is for an `identify` of your own. */
  readonly by: "password" | "session" | "link" | "access" | "custom";
  /** With `access`: every entry of an `access.allow` list that would let the visitor in. */
  readonly accessEntries?: ReadonlyArray<string>;
  /** Gives the `Set-Cookie` header that keeps the visitor signed in. The sign-in form needs this. */
  readonly startSession?: Effect.Effect<string, VerifierFailure>;
}

/** A request, with the `auth` rule (`guard`) that it must satisfy. */
export interface AuthAttempt {
  readonly guard: Guard;
  readonly request: Request;
  /**
   * The path that the rule protects: decoded, in NFC, and without `basePath`. A request may touch
   * several, such as an index file or a rewrite's target, and must pass for each.
   */
  readonly path: string;
  /** The request's signed link, if it is meant for `path`. It has not been checked. */
  readonly link?: SignedLink | undefined;
  /** What `identify` gave. The key is absent if the AuthVerifier has no `identify`. */
  readonly visitor?: Visitor | undefined;
}

/** An answer that the server completes as it does its own, with header rules and CORS. */
export interface AuthReply {
  readonly status: number;
  /** Such as `www-authenticate` or `location`. The Basic challenge is not added. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Each is sent as a `Set-Cookie` header. */
  readonly cookies?: ReadonlyArray<string>;
  /**
   * A finished page, or a sign-in page or a notice for the Renderer to draw. Default: the site's page for an
   * error status, and no body for any other status.
   */
  readonly page?: RenderedDocument | SignInPage | Notice;
}

export type VerifierFailure = StorageError | VerifierError;

/** `throttled` says that the visitor has guessed too often, so the credentials were not looked at. */
export type Identification = Effect.Effect<Visitor | "throttled" | undefined, VerifierFailure>;

/**
 * Says who a visitor is, and whether the visitor may pass an `auth` rule. Only `verify` can let a
 * visitor in, and its failure lets nobody in.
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
    /** Finds the visitor from a password, a session, a token or a link. Undefined for a stranger. */
    readonly identify?: (attempt: AuthAttempt) => Identification;
    /** Decides whether the visitor may have `attempt.path`. It is asked about strangers too. */
    readonly verify: (attempt: AuthAttempt) => Effect.Effect<Verdict, VerifierFailure>;
    /**
     * Answers a request that `verify` has refused. A `Response` is sent as it is, but kept out of
     * caches. Undefined gives the verdict's usual answer.
     */
    readonly challenge?: (
      attempt: AuthAttempt,
      verdict: Exclude<Verdict, "allowed">,
    ) => Effect.Effect<AuthReply | Response | undefined, VerifierFailure>;
  }
>()("effect-r2-serve/AuthVerifier") {}
