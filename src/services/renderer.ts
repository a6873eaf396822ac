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

/** Draws listings, and the error pages that the config does not give. */
export class Renderer extends Context.Service<
  Renderer,
  {
    /** Change it when a listing would come out differently: cached ones are then rebuilt. */
    readonly version: string;
    /** Equal listings must give equal documents, since these are compared by their digest. */
    readonly listing: (listing: Listing, format: ListingFormat) => Effect.Effect<RenderedDocument>;
    readonly error: (error: ErrorDescription) => Effect.Effect<RenderedDocument>;
  }
>()("effect-r2-serve/Renderer") {}
