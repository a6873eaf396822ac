import type * as Effect from "effect/Effect";
import type { Refusal } from "../../domain/http/refusal.ts";
import type { AuthAttempt, Verdict } from "../../services/auth-verifier.ts";
import type { Site } from "../../services/site.ts";
import type { StorageError, VerifierError } from "../../support/errors.ts";
import { type Body, discard } from "../../support/streams.ts";
import type { GuardedPath } from "../access.ts";
import type { ParsedRequest } from "./request.ts";

/** An `auth` rule has refused the visitor. */
export interface NotLetIn {
  readonly _tag: "NotLetIn";
  readonly attempt: AuthAttempt;
  readonly verdict: Exclude<Verdict, "allowed">;
}

export type ServeFailure = Refusal | NotLetIn | StorageError | VerifierError;

/**
 * What the steps of one request share. Steps pass on their results by returning them, never through
 * this object.
 */
export interface RequestContext {
  readonly site: Site;
  readonly request: ParsedRequest;
  /** Fails with a refusal unless the visitor satisfies every one of these `auth` rules. */
  readonly authorize: (guarded: ReadonlyArray<GuardedPath>) => Effect.Effect<void, ServeFailure>;
  readonly bodies: OpenBodies;
  /** How many more calls this request may make to the Cache API. */
  readonly edgeBudget: { callsLeft: number };
}

/** The bodies that a request has opened in storage. Each must be either sent or cancelled. */
export class OpenBodies {
  #open: Array<Body> | undefined = [];

  /** A read that was started early may finish after the response. Its body is cancelled at once. */
  add(body: Body | undefined): void {
    if (this.#open === undefined) discard(body);
    else if (body !== undefined) this.#open.push(body);
  }

  cancelAllBut(sent: unknown): void {
    for (const body of this.#open ?? []) if (body !== sent) discard(body);
    this.#open = undefined;
  }
}
