import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Listing, ListingFormat } from "../domain/listing/listing.ts";

/** A response's body, with its `Content-Type`. */
export interface RenderedDocument {
  readonly body: string;
  readonly contentType: string;
  /** For a sign-in page or a notice, in place of the site's policy. Default: `frame-ancestors 'self'`. */
  readonly contentSecurityPolicy?: string;
}

/** What an error page has to say. */
export interface ErrorDescription {
  readonly status: number;
  /** Such as "Not Found". */
  readonly title: string;
  /** A sentence that explains the error, and is safe to show to the visitor. */
  readonly detail: string | undefined;
  /** Set if the client is a browser, which the built-in Renderer gives a page of HTML. */
  readonly page?: {
    /** The folder around the requested URL, and the top of the site, as relative URLs. */
    readonly up: string | undefined;
    readonly home: string | undefined;
    /** The seconds to wait before trying again. */
    readonly retryAfter: number | undefined;
  };
}

/** One of the zips that a large folder comes in. */
export interface ZipPart {
  readonly number: number;
  /** Relative to the folder. */
  readonly url: string;
  /** Undefined for the rest of a folder that was too large to count. Its URL may give further parts. */
  readonly content?: { readonly files: number; readonly bytes: number };
}

export interface ZipPartsPage {
  /** The folder's name, not yet escaped. */
  readonly name: string;
  readonly parts: ReadonlyArray<ZipPart>;
}

/** A form that posts to its own URL: `username` and `password` to sign in, or nothing to sign out. */
export interface SignInPage {
  /** "failed" and "throttled" are the sign-in form again, after a wrong password or too many tries. */
  readonly state: "sign-in" | "failed" | "throttled" | "sign-out";
  readonly realm: string;
  /** What the visitor typed on the last try, not yet escaped. Otherwise empty. */
  readonly username: string;
  /** Set if the visitor has signed in as this user, who may not have the page. A POST to `?sign-out` signs out. */
  readonly signedInAs?: string;
}

/**
 * A short message about signing in or a link, with no form. The "signed-out" page should load
 * `?sign-out` as a hidden image, which takes the page before it out of the back/forward cache.
 */
export interface Notice {
  /** "download" follows a sign-in at a file's address. "other-user" is for a user whom `allowUsers` leaves out. */
  readonly notice: "signed-out" | "download" | "other-user" | "link-expired" | "link-revoked";
  /** With "signed-out" and "download": a relative URL at which to go on. */
  readonly next?: string;
  /** With "other-user". */
  readonly signedInAs?: string;
}

/**
 * Draws listings, the sign-in page, and the error pages that the config does not give. In HTML,
 * pass every name through `escapeHtml`, and link each entry with `entryHref`. A listing
 * with `canSignOut` should have a form that posts to `?sign-out`.
 *
 * @example
 * const namesOnly = Layer.succeed(Renderer, {
 *   version: "names-1",
 *   listing: ({ entries }) =>
 *     Effect.succeed({
 *       body: entries.map(({ name }) => name).join("\n"),
 *       contentType: "text/plain; charset=utf-8",
 *     }),
 *   error: ({ title }) => Effect.succeed({ body: title, contentType: "text/plain" }),
 * });
 * export default createR2ServeWorker({}, { renderer: namesOnly });
 */
export class Renderer extends Context.Service<
  Renderer,
  {
    /**
     * Change the version whenever listings would come out differently. Cached listings are then
     * rebuilt.
     */
    readonly version: string;
    /**
     * Draws one page of a directory. The same listing must always give the same bytes, because the
     * cron run draws each cached page again and removes it if the bytes differ.
     */
    readonly listing: (listing: Listing, format: ListingFormat) => Effect.Effect<RenderedDocument>;
    readonly error: (error: ErrorDescription) => Effect.Effect<RenderedDocument>;
    /** Without this method, the built-in page is shown. */
    readonly signIn?: (page: SignInPage) => Effect.Effect<RenderedDocument>;
    /** Without this method, the built-in page is shown. */
    readonly notice?: (notice: Notice) => Effect.Effect<RenderedDocument>;
    /** Without this method, the built-in page is shown. */
    readonly zipParts?: (page: ZipPartsPage) => Effect.Effect<RenderedDocument>;
  }
>()("effect-r2-serve/Renderer") {}
