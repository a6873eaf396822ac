import type { RewritePhase } from "../../../domain/config/topics/routes.ts";
import type { ReadConditions } from "../../../domain/http/object-plan.ts";
import type { Refusal } from "../../../domain/http/refusal.ts";
import type { SiteFileRule } from "../../../services/site.ts";

// What `route` yields, `find` runs and `explain` prints. Paths are decoded and without `basePath`.

export interface Redirect {
  readonly _tag: "Redirect";
  readonly status: number;
  readonly location: string;
  /** Set if `location` can change with any publish, so that no rule may let a cache keep it. */
  readonly mustRevalidate?: boolean;
}

/** The rule or config key that a step comes from, which `explain` prints. */
export type StepCause =
  | { readonly by: "request" | "httpsOnly" | "spa" }
  | { readonly by: "redirects" | RewritePhase; readonly matchedPath: string }
  | { readonly by: "siteFile"; readonly rule: SiteFileRule };

/** One way in which the bucket may answer for a path. */
export type Lookup =
  | { readonly _tag: "File"; readonly path: string }
  | { readonly _tag: "Listing"; readonly path: string }
  | FolderLookup
  | MovedPageLookup;

/** A directory that was requested without its slash. If it has a page, the visitor is redirected. */
export interface FolderLookup {
  readonly _tag: "Folder";
  readonly path: string;
  /** Whether a listing counts as the directory's page, or only an index file does. */
  readonly countsListing: boolean;
  /** A function, because working out the redirect asks the rules again and is seldom needed. */
  readonly redirect: () => Redirect;
}

/** A page that was requested by another spelling of its URL. If it exists, the visitor is redirected. */
export interface MovedPageLookup {
  readonly _tag: "MovedPage";
  readonly path: string;
  readonly redirect: Redirect;
  /** If one of these files exists, it would answer at the page's URL, so there is no redirect. */
  readonly shadowingFiles: ReadonlyArray<string>;
}

/** Asks the bucket. The first look-up that finds something answers; otherwise the next step runs. */
export interface Search {
  readonly _tag: "Search";
  readonly cause: StepCause;
  /** The requested path, or where a rewrite leads. */
  readonly path: string;
  /** False for a denied or internal path, which has no look-ups. */
  readonly isServable: boolean;
  readonly lookups: ReadonlyArray<Lookup>;
  readonly conditions: ReadConditions;
  /** Whether an earlier search has found nothing. */
  readonly isFallback: boolean;
  /** Whether the search is skipped for a client that does not ask for HTML. */
  readonly isOnlyForHtml: boolean;
  /** Sent in place of whatever is found, if the URL is not spelled in the usual way. */
  readonly redirectIfFound: Redirect | undefined;
}

/** Ends the request without asking the bucket. */
export type FinalStep =
  | {
      readonly _tag: "Answer";
      readonly cause: StepCause;
      readonly answer: Redirect | { readonly _tag: "Preflight" };
    }
  | {
      readonly _tag: "Refuse";
      readonly cause: StepCause;
      readonly refusal: Refusal;
      /**
       * If this path is protected, the refusal is sent as private, although no password is asked
       * for.
       */
      readonly path?: string | undefined;
    };

/**
 * A POST that may be a sign-in form. `steps` are those of a HEAD for the same URL. Running
 * them shows which `auth` rule the POST is for.
 */
export interface SignIn {
  readonly _tag: "SignIn";
  readonly steps: ReadonlyArray<ReadStep>;
}

export type ReadStep = { readonly _tag: "Authorize"; readonly path: string } | Search | FinalStep;

export type Step = ReadStep | SignIn | { readonly _tag: "SignOut" };
