import type { Guard } from "../../domain/config/topics/auth.ts";
import type { StorageError, VerifierError } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import { decodePath, stripBasePath, targetOf } from "../../domain/http/path.ts";
import { type BadRequest, type Refusal } from "../../domain/http/refusal.ts";
import { type Body, discard } from "../../support/streams.ts";
import { fitsBytes } from "../../support/text.ts";
import type { Verdict } from "../../services/auth-verifier.ts";
import type { Site } from "../../services/site.ts";

export type ServeFailure = Refusal | StorageError | VerifierError;

/** One request, and what has been learned in answering it. */
export class Visit {
  readonly site: Site;
  readonly request: Request;
  readonly method: string;
  readonly query: string;
  /** Whether the URL itself ends in a slash, which is what a page's relative links depend on. */
  readonly hasSlash: boolean;
  readonly malformed: BadRequest | undefined;
  /**
   * Below `basePath`: empty for `basePath` itself, undefined outside it. It is decoded, unless the
   * request is malformed.
   */
  readonly path: string | undefined;
  /** A path that no key could have meets no rule, since matching a long one is slow. */
  readonly isTooLong: boolean;

  /** The `auth` rules met so far. */
  verdicts: Map<Guard, Verdict> | undefined;
  isPrivate = false;
  /** The request headers that the answer has depended on. */
  readonly vary: Array<string> = [];
  readonly edgeBudget = { callsLeft: limits.edgeCallsPerRequest };

  #bodies: Array<Body> | undefined = [];

  constructor(site: Site, request: Request) {
    const { pathname, query } = targetOf(request.url);
    const decoded = decodePath(pathname);
    this.site = site;
    this.request = request;
    this.method = request.method;
    this.query = query;
    this.hasSlash = pathname.endsWith("/");
    this.malformed = typeof decoded === "string" ? undefined : decoded;
    this.path = stripBasePath(
      typeof decoded === "string" ? decoded : pathname,
      site.settings.basePath,
    );
    this.isTooLong = !fitsBytes(this.path?.slice(1) ?? "", limits.keyBytes);
  }

  /** Takes charge of a body from storage, so that it is cancelled unless it is sent. */
  adopt(body: Body | undefined): void {
    if (this.#bodies === undefined) discard(body);
    else if (body !== undefined) this.#bodies.push(body);
  }

  close(sent?: unknown): void {
    for (const body of this.#bodies ?? []) if (body !== sent) discard(body);
    this.#bodies = undefined;
  }
}
