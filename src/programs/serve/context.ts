import type * as Effect from "effect/Effect";
import type { Refusal } from "../../domain/http/refusal.ts";
import type { Site } from "../../services/site.ts";
import type { StorageError, VerifierError } from "../../support/errors.ts";
import { type Body, discard } from "../../support/streams.ts";
import type { AuthorizeAll, NotLetIn } from "../authorize.ts";
import type { ParsedRequest } from "./request.ts";

/** A request over plain HTTP has met an `auth` rule. */
interface HttpsRequired {
  readonly _tag: "HttpsRequired";
}

export type ServeFailure = Refusal | NotLetIn | HttpsRequired | StorageError | VerifierError;

/**
 * What the steps of one request share. Steps pass on their results by returning them, never through
 * this object.
 */
export interface RequestContext {
  readonly site: Site;
  readonly request: ParsedRequest;
  readonly authorize: (...guarded: Parameters<AuthorizeAll>) => Effect.Effect<void, ServeFailure>;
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
