import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { RewritePhase } from "../domain/config/topics/routes.ts";
import type { StorageError } from "../support/errors.ts";
import type { UrlParts } from "../domain/rules/destination.ts";
import type { Bucket } from "./bucket.ts";

export interface Redirection extends UrlParts {
  readonly status: number;
  /** What to carry along in place of the request's own query. */
  readonly keptQuery?: string | undefined;
}

/** A line of `_redirects`. A 3xx redirects, a 200 serves `path`, and an error has `path` as its page. */
export interface SiteFileRule extends Redirection {
  /** Whether the line applies even if the bucket has a file at the requested path. */
  readonly isForced: boolean;
  /** Whether the visitor is sent on to the page's own URL, if `path` is another spelling of it. */
  readonly showsPage?: boolean;
}

/**
 * What the rules say of a path. Paths come decoded, in NFC, and without `basePath`. `url` is the
 * request's, for rules that have a `host`: pass it on when you wrap a Router.
 */
export interface RouterRules {
  /** Change it when `isHidden` or `isDenied` changes its answers: cached listings carry it. */
  readonly version: string;
  readonly isHidden: (path: string) => boolean;
  readonly isDenied: (path: string) => boolean;
  /**
   * Return the same object for the same rule, so that a request is verified once for each. Without
   * `url`, give a guard if the path has one under any host.
   */
  readonly guard: (path: string, url?: string) => Guard | undefined;
  /** Whether a rule opens the path on purpose. A site file's guard then gives way. */
  readonly isPublic?: (path: string, url?: string) => boolean;
  /**
   * False if, under some host, a file could have another guard than its directory. A listing then
   * shows neither the file's text nor its checksum. Give this if `guard` depends on the host.
   */
  readonly sharesGuard?: (file: string, directory: string) => boolean;
  /** A redirect to `url` itself is passed over. */
  readonly redirect: (path: string, url?: string) => Redirection | undefined;
  /** The path to serve instead, percent-encoded. It is checked as a requested one is. */
  readonly rewrite: (phase: RewritePhase, path: string, url?: string) => string | undefined;
  /** The matching line of `_redirects`. The config's redirects and rewrites are tried before it. */
  readonly detour?: (path: string, url?: string) => SiteFileRule | undefined;
  /** Lower-case names with their values. A later one wins, but every `set-cookie` is sent. */
  readonly headers: (
    path: string,
    url?: string,
  ) => ReadonlyArray<readonly [name: string, value: string]>;
  /** Lower-case names of the server's own headers that are not to be sent. */
  readonly removedHeaders?: (path: string, url?: string) => ReadonlyArray<string>;
  /** Whether the file at this path never changes, so that a browser may keep it for a year. */
  readonly isImmutable?: (path: string) => boolean;
  /** Seconds for which the edge cache may keep the path, if the config has any `edgeCache` rule. */
  readonly edgeTtl: (path: string) => number | undefined;
  /**
   * Adds the rules that lie in the bucket, for one request. `router` is the outermost Router, so
   * that what wraps this one still has its say. `version` is that of the bucket's snapshot.
   */
  readonly withStoredRules?: (
    router: RouterRules,
    bucket: Bucket["Service"],
    version: string | undefined,
  ) => Effect.Effect<RouterRules, StorageError>;
}

/** A URL for asking what the rules say under a host that no rule names. */
export const UNKNOWN_HOST_URL = "https://unknown.invalid/";

/** As `isHidden` or `isDenied`, this very function tells the programs that no path needs asking. */
export const matchesNoPath = (): boolean => false;

export class Router extends Context.Service<Router, RouterRules>()("effect-r2-serve/Router") {}
