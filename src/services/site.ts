import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../domain/config/settings.ts";
import type { SignedLink } from "../domain/credentials/signed-link.ts";
import type { Aliases } from "../domain/releases/aliases.ts";
import { StorageError } from "../support/errors.ts";
import { AuthVerifier } from "./auth-verifier.ts";
import { Bucket } from "./bucket.ts";
import { CurrentIsolateMemory, type IsolateMemory } from "./isolate-memory.ts";
import { ListingCache } from "./listing-cache.ts";
import { Renderer } from "./renderer.ts";
import type { ResponseObserver } from "./response-observer.ts";
import { type Redirection, Router } from "./router.ts";
import { Settings } from "./settings.ts";

/** The services that the programs need. `siteLayer` provides them all. */
export type SiteServices = Settings | Bucket | ListingCache | Router | AuthVerifier | Renderer;

/** The same services as one value, for a program to pass to its functions. */
export interface Site {
  readonly settings: SiteSettings;
  readonly bucket: Bucket["Service"];
  readonly cache: ListingCache["Service"];
  readonly router: Router["Service"];
  readonly verifier: AuthVerifier["Service"];
  readonly renderer: Renderer["Service"];
  readonly memory: IsolateMemory;
  readonly loader: SiteLoader;

  // The loader adds the members below.

  /** The id of the release, if `bucket` is one. */
  readonly release?: string | undefined;
  /** Identifies the release, if `bucket` is one and so never changes. */
  readonly contentVersion?: string;
  /** Whether `bucket.head` is so cheap that it is worth calling to save a `get`. */
  readonly hasCheapHead?: boolean;
  /** Whether `bucket` is behind a user's `files` wrapper. */
  readonly hasFilesWrapper?: boolean;
  /** Headers for every response, which no rule can change. */
  readonly responseHeaders?: Readonly<Record<string, string>> | undefined;
  /** The matching line of `_redirects`. The Router's redirects and rewrites are tried before it. */
  readonly siteFileRule?: ((path: string, url: string) => SiteFileRule | undefined) | undefined;
  /** Whether the release may have files that were published under an `auth` rule. */
  readonly hasProtectedFiles?: boolean | undefined;
  /** The release's aliases, from which `withAliases` makes the next two members. */
  readonly aliases?: Aliases | undefined;
  /** Where a path leads, if it lies in an alias. Only a site that has aliases has this. */
  readonly aliasTarget?: (path: string) => AliasTarget | undefined;
  /** The path that is read for a page that the config or a rule names, which may lie in an alias. */
  readonly followAlias?: (path: string) => string;
  /** Asks whether the visitor may read a path. Set only for a listing that is built for one visitor. */
  readonly mayVisitorRead?: ((path: string) => Effect.Effect<boolean>) | undefined;
  /** Set if the request came through a folder link. */
  readonly folderLink?: FolderLink;
}

export interface FolderLink {
  readonly link: SignedLink;
  /** The link's folder, and then those whose files a rewrite or an alias shows in its place. */
  readonly folders: readonly [string, ...Array<string>];
  /** Whether the link is meant for a path that the request touches. */
  readonly covers: (path: string) => boolean;
}

/**
 * A line of `_redirects`. With a 3xx status, the visitor is redirected. With 200, the file at
 * `path` is served. With an error status, the file at `path` is the error page.
 */
export interface SiteFileRule extends Redirection {
  /** Whether the line applies even if the bucket has a file at the requested path. */
  readonly isForced: boolean;
  /**
   * Whether the visitor is redirected to the page's canonical URL if `path` is another spelling of
   * that URL, such as `/about.html` for `/about`.
   */
  readonly showsPage?: boolean;
}

export interface AliasTarget {
  /** The folder that the alias stands for, and the path's counterpart in that folder. */
  readonly folder: string;
  readonly path: string;
}

/** Gives a request its files and its rules. Users cannot replace this service. */
export interface SiteLoader {
  /**
   * The site as one request sees it from start to end: on the request's release, with the rules of
   * the site files, and behind the `files` wrapper. Undefined if the request has no release.
   */
  readonly forRequest: (site: Site, url: string) => Effect.Effect<Site | undefined, StorageError>;
  /**
   * The site whose cached listings the cron run checks and the Workflow warms. Undefined if the
   * ListingCache is not in use.
   */
  readonly forListingUpkeep: (site: Site) => Effect.Effect<Site | undefined, StorageError>;
  /** Those who hear of every answer. Undefined if there are none. */
  readonly observers?: ReadonlyArray<ResponseObserver["Service"]> | undefined;
}

/** Without its release or its site files, a site would serve files that their rules protect. */
const onlyIfPlain = (site: Site): Effect.Effect<Site, StorageError> =>
  site.settings.releases || site.settings.siteFiles
    ? new StorageError({
        kind: "permanent",
        operation: "start",
        key: "config",
        cause: 'with "releases" or "siteFiles", put the services together with siteLayer',
      })
    : Effect.succeed(site);

/** `siteLayer` and the Workers provide a loader. The default is for layers put together by hand. */
export const CurrentSiteLoader: Context.Reference<SiteLoader> = Context.Reference(
  "effect-r2-serve/SiteLoader",
  { defaultValue: (): SiteLoader => ({ forRequest: onlyIfPlain, forListingUpkeep: onlyIfPlain }) },
);

/** Runs `use` with the services of the context, gathered into one Site. */
export const withSite = <A, E>(
  use: (site: Site) => Effect.Effect<A, E>,
): Effect.Effect<A, E, SiteServices> =>
  Effect.contextWith((context: Context.Context<SiteServices>) =>
    use({
      settings: Context.get(context, Settings),
      bucket: Context.get(context, Bucket),
      cache: Context.get(context, ListingCache),
      router: Context.get(context, Router),
      verifier: Context.get(context, AuthVerifier),
      renderer: Context.get(context, Renderer),
      memory: Context.get(context, CurrentIsolateMemory),
      loader: Context.get(context, CurrentSiteLoader),
    }),
  );
