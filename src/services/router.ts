import * as Context from "effect/Context";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { RewritePhase } from "../domain/config/topics/routes.ts";
import type { UrlParts } from "../domain/rules/destination.ts";

/** Where a redirect leads, and its status. */
export interface Redirection extends UrlParts {
  readonly status: number;
  /** The query to pass on to the destination. Default: the request's whole query. */
  readonly keptQuery?: string | undefined;
}

/** What the rules do to a response's headers. Names are in lower case. */
export interface HeadersFromRules {
  /** If a name is repeated, the last value wins, except that every `set-cookie` is sent. */
  readonly set: ReadonlyArray<readonly [name: string, value: string]>;
  /** The server's own headers that are not to be sent. */
  readonly removed: ReadonlyArray<string>;
}

/**
 * Says which rules apply to a path. Every `path` is decoded, in NFC, and without `basePath`. Every
 * `url` is the request's URL, which rules with a `host` need.
 */
export interface RouterRules {
  /**
   * Change the version whenever `isHidden`, `isDenied` or `guards` would answer differently. Cached
   * listings are then rebuilt.
   */
  readonly version: string;
  /** Whether listings leave the path out. A hidden file is still served. */
  readonly isHidden: (path: string) => boolean;
  /** Whether the path is 404 for everyone, and left out of listings. */
  readonly isDenied: (path: string) => boolean;
  /**
   * The `auth` rules that decide the path under any host, in order. A request meets the first one
   * that applies to its URL. Return the same object each time for the same rule: the server
   * identifies a visitor once for each object.
   */
  readonly guards: (path: string) => ReadonlyArray<Guard>;
  /** The redirect for the path, if any. The server ignores a redirect that leads to `url` itself. */
  readonly redirect: (path: string, url: string) => Redirection | undefined;
  /**
   * The percent-encoded path to serve instead, if a rewrite of this phase matches. The server
   * checks the new path as it checks a requested one, so its guards apply.
   */
  readonly rewrite: (phase: RewritePhase, path: string, url: string) => string | undefined;
  /** The headers to set and to remove. */
  readonly headers: (path: string, url: string) => HeadersFromRules;
  /** Whether the file at this path never changes, so that a browser may keep it for a year. */
  readonly isImmutable: (path: string) => boolean;
  /**
   * For how many seconds the edge cache may keep the path, or undefined for not at all. The edge
   * cache is on only if the config has at least one `edgeCache` rule.
   */
  readonly edgeTtl: (path: string) => number | undefined;
}

/**
 * The `isHidden` or `isDenied` of a Router that has no such rules. The programs recognise this
 * function by identity, and then skip work that only such rules would need.
 */
export const matchesNoPath = (): boolean => false;

/** What `Router.make` puts in place of a member that is left out. A site knows these by identity. */
export const leftOut: Omit<RouterRules, "version"> = {
  isHidden: () => false,
  isDenied: () => false,
  guards: () => [],
  redirect: () => undefined,
  rewrite: () => undefined,
  headers: () => ({ set: [], removed: [] }),
  isImmutable: () => false,
  edgeTtl: () => undefined,
};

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
export class Router extends Context.Service<Router, RouterRules>()("effect-r2-serve/Router") {
  /** Completes a Router. In a site, each member that is left out follows the config's rules. */
  static make(rules: Partial<RouterRules> & Pick<RouterRules, "version">): RouterRules {
    const given = Object.entries(rules).filter(([, member]) => member !== undefined);
    return { ...leftOut, ...Object.fromEntries(given), version: rules.version };
  }
}
