import type { Refusal } from "../../domain/http/refusal.ts";
import type { Site } from "../../services/site.ts";
import type { StorageError, VerifierError } from "../../support/errors.ts";
import { type Body, discard } from "../../support/streams.ts";
import type { AuthorizeAll, NotLetIn } from "../authorize.ts";
import type { ParsedRequest } from "./request.ts";

export type ServeFailure = Refusal | NotLetIn | StorageError | VerifierError;

/**
 * What the steps of one request share. Steps pass on their results by returning them, never through
 * this object.
 */
export interface RequestContext {
  readonly site: Site;
  readonly request: ParsedRequest;
  readonly authorize: AuthorizeAll;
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
