import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Listing, ListingFormat } from "../domain/listing/listing.ts";

export interface RenderedDocument {
  readonly body: string;
  readonly contentType: string;
}

export interface ErrorDescription {
  readonly status: number;
  /** Such as "Not Found". */
  readonly title: string;
  /** A sentence on the cause that is safe to show. */
  readonly detail: string | undefined;
}

/** A form that posts to its own URL: `username` and `password` to sign in, or nothing to sign out. */
export interface SignInPage {
  /** "failed" and "throttled" are the sign-in form again, after a wrong password or too many tries. */
  readonly state: "sign-in" | "failed" | "throttled" | "sign-out";
  readonly realm: string;
  /** What the visitor typed on the last try, not yet escaped. Otherwise empty. */
  readonly username: string;
}

/** Draws listings, the sign-in page, and the error pages that the config does not give. */
export class Renderer extends Context.Service<
  Renderer,
  {
    /** Change it when a listing would come out differently: cached ones are then rebuilt. */
    readonly version: string;
    /** Equal listings must give equal documents, since these are compared by their digest. */
    readonly listing: (listing: Listing, format: ListingFormat) => Effect.Effect<RenderedDocument>;
    readonly error: (error: ErrorDescription) => Effect.Effect<RenderedDocument>;
    /** Without this method, the built-in page is shown. */
    readonly signIn?: (page: SignInPage) => Effect.Effect<RenderedDocument>;
  }
>()("effect-r2-serve/Renderer") {}
