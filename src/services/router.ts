import * as Context from "effect/Context";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { RewritePhase } from "../domain/config/topics/routes.ts";
import type { UrlParts } from "../domain/rules/destination.ts";

export interface Redirection extends UrlParts {
  readonly status: number;
}

/** What the rules say of a path. Paths come decoded, in NFC, and without `basePath`. */
export class Router extends Context.Service<
  Router,
  {
    /** Change it when `isHidden` or `isDenied` changes its answers: cached listings carry it. */
    readonly version: string;
    readonly isHidden: (path: string) => boolean;
    readonly isDenied: (path: string) => boolean;
    /** Return the same object for the same rule, so that a request is verified once for each. */
    readonly guard: (path: string) => Guard | undefined;
    /** `url` is the request's. A redirect to that very URL is passed over. */
    readonly redirect: (path: string, url?: string) => Redirection | undefined;
    /** The path to serve instead, percent-encoded. It is checked as a requested one is. */
    readonly rewrite: (phase: RewritePhase, path: string) => string | undefined;
    /** Lower-case names with their values. A later one wins, but every `set-cookie` is sent. */
    readonly headers: (path: string) => ReadonlyArray<readonly [name: string, value: string]>;
    /** Lower-case names of the server's own headers that are not to be sent. */
    readonly removedHeaders?: (path: string) => ReadonlyArray<string>;
    /** Seconds for which the edge cache may keep the path, if the config has any `edgeCache` rule. */
    readonly edgeTtl: (path: string) => number | undefined;
  }
>()("effect-r2-serve/Router") {}
