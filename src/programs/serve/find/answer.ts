import type { HeaderMap } from "../../../domain/http/header-text.ts";
import type { Encoding } from "../../../domain/http/negotiation.ts";
import type { ObjectPlan } from "../../../domain/http/object-plan.ts";
import type { PageSummary } from "../../../domain/listing/listing-record.ts";
import type { ListingFormat } from "../../../domain/listing/listing.ts";
import type { HttpMetadata, ObjectInfo } from "../../../domain/storage/object.ts";
import type { AuthReply } from "../../../services/auth-verifier.ts";
import type { Body } from "../../../support/streams.ts";
import type { Redirect } from "../route/steps.ts";

/** One version of an object, with a body for each span of the plan. A HEAD has no bodies. */
export interface ObjectRead {
  readonly object: ObjectInfo;
  readonly plan: ObjectPlan;
  readonly bodies: ReadonlyArray<Body>;
}

export interface FileAnswer {
  readonly _tag: "File";
  /** The path of the object that is sent. */
  readonly path: string;
  readonly read: ObjectRead;
  /** Set if a rule led to the file. A fallback is used only where the bucket has nothing. */
  readonly reachedBy?: "rewrite" | "fallback";
  /** Set if the object is a compressed copy, which is sent with its original's name and metadata. */
  readonly original?: {
    readonly path: string;
    readonly metadata: HttpMetadata | undefined;
    readonly encoding: Encoding;
  };
}

export interface ListingAnswer {
  readonly _tag: "Listing";
  readonly path: string;
  readonly format: ListingFormat;
  readonly summary: PageSummary;
  /** Set if the directory has not been read to its end, so that no length or ETag is known. */
  readonly isIncomplete: boolean;
  /** Whether a browser gets pages of this listing, and other clients all of it. */
  readonly variesByFetchMode: boolean;
  readonly body: Body | Uint8Array;
  readonly precondition: "proceed" | "not-modified" | "failed";
}

/** A zip of a directory or a search below it, whose program has chosen the status and the headers. */
export interface GeneratedAnswer {
  readonly _tag: "Generated";
  readonly path: string;
  readonly status: number;
  readonly headers: HeaderMap;
  readonly body?: Body | Uint8Array | undefined;
  /** Whether another visitor might get another answer, so that no cache may keep this one. */
  readonly isPrivate: boolean;
  /** Set if the answer is a zip: which of its bytes are sent. */
  readonly plan?: ObjectPlan;
}

/** The AuthVerifier's challenge, or an answer to signing in or out. */
export interface VerifierAnswer {
  readonly _tag: "FromVerifier";
  readonly reply: AuthReply | Response;
}

/** What to serve. It is decided in full before any of the response is built. */
export type Answer =
  | FileAnswer
  | ListingAnswer
  | GeneratedAnswer
  | Redirect
  | VerifierAnswer
  | { readonly _tag: "Preflight" };
