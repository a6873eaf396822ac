import * as Context from "effect/Context";
import type * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { RewritePhase } from "../domain/config/topics/routes.ts";
import type { StorageError } from "../support/errors.ts";
import type { UrlParts } from "../domain/rules/destination.ts";
import { toPlainService } from "../support/plain-service.ts";
import type { Bucket } from "./bucket.ts";

/** Where a redirect leads, and its status. */
export interface Redirection extends UrlParts {
  readonly status: number;
  /** The query to pass on to the destination. Default: the request's whole query. */
  readonly keptQuery?: string | undefined;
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

/**
 * Says which rules apply to a path. Every `path` is decoded, in NFC, and without `basePath`. Every
 * `url` is the request's URL, which rules with a `host` need: pass it on when you wrap a Router.
 */
export interface RouterRules {
  /**
   * Change the version whenever `isHidden` or `isDenied` would answer differently. Cached listings
   * are then rebuilt.
   */
  readonly version: string;
  /** Whether listings leave the path out. A hidden file is still served. */
  readonly isHidden: (path: string) => boolean;
  /** Whether the path is 404 for everyone, and left out of listings. */
  readonly isDenied: (path: string) => boolean;
  /**
   * The `auth` rule that protects the path, if any. Return the same object each time for the same
   * rule: the server verifies a request once for each object. Without `url`, return a guard if the
   * path is protected under any host.
   */
  readonly guard: (path: string, url?: string) => Guard | undefined;
  /**
   * Whether an `auth` rule makes the path public on purpose. That overrides a password or role that
   * `_headers` or `_redirects` asks for.
   */
  readonly isPublic?: (path: string, url?: string) => boolean;
  /**
   * False if, under some host, the file could have a different guard from its directory. The
   * directory's listing then shows neither the file's text (as a README) nor its checksum.
   * Implement this if `guard` depends on the host.
   */
  readonly sharesGuard?: (file: string, directory: string) => boolean;
  /**
   * The redirect for the path, if any. The server ignores a redirect that leads to `url` itself.
   */
  readonly redirect: (path: string, url?: string) => Redirection | undefined;
  /**
   * The percent-encoded path to serve instead, if a rewrite of this phase matches. The server
   * checks the new path as it checks a requested one, so its guards apply.
   */
  readonly rewrite: (phase: RewritePhase, path: string, url?: string) => string | undefined;
  /** The matching line of `_redirects`. The config's redirects and rewrites are tried before it. */
  readonly detour?: (path: string, url?: string) => SiteFileRule | undefined;
  /**
   * The headers to set, with lower-case names. If a name is repeated, the last value wins, except
   * that every `set-cookie` is sent.
   */
  readonly headers: (
    path: string,
    url?: string,
  ) => ReadonlyArray<readonly [name: string, value: string]>;
  /** Lower-case names of the server's own headers that are not to be sent. */
  readonly removedHeaders?: (path: string, url?: string) => ReadonlyArray<string>;
  /** Whether the file at this path never changes, so that a browser may keep it for a year. */
  readonly isImmutable?: (path: string) => boolean;
  /**
   * For how many seconds the edge cache may keep the path, or undefined for not at all. The edge
   * cache is on only if the config has at least one `edgeCache` rule.
   */
  readonly edgeTtl: (path: string) => number | undefined;
  /**
   * Returns `router` with the rules that are stored in the bucket (`_headers` and `_redirects`)
   * added. The server calls this once for each request. `router` is the outermost Router, so the
   * answers of a Router that wraps this one are kept. `version` is the version of the bucket's
   * snapshot, if it has one.
   */
  readonly withStoredRules?: (
    router: RouterRules,
    bucket: Bucket["Service"],
    version: string | undefined,
  ) => Effect.Effect<RouterRules, StorageError>;
}

export const extendRouter = (router: RouterRules, members: Partial<RouterRules>): RouterRules => ({
  ...toPlainService(router),
  ...members,
});

/** A URL for asking what the rules say under a host that no rule names. */
export const UNKNOWN_HOST_URL = "https://unknown.invalid/";

/**
 * The `isHidden` or `isDenied` of a Router that has no such rules. The programs recognise this
 * function by identity, and then skip work that only such rules would need.
 */
export const matchesNoPath = (): boolean => false;

/**
 * Says which rules apply to a path. `RouterRules` describes each member. To change one answer, wrap
 * the built-in Router.
 *
 * @example
 * const denyBackups = Layer.effect(
 *   Router,
 *   Effect.map(Router, (rules) => ({
 *     ...rules,
 *     version: `${rules.version}/no-backups`,
 *     isDenied: (path: string) => path.endsWith(".bak") || rules.isDenied(path),
 *   })),
 * ).pipe(Layer.provide(rulesRouterLayer));
 * export default createR2ServeWorker({}, { router: denyBackups });
 */
export class Router extends Context.Service<Router, RouterRules>()("effect-r2-serve/Router") {}
