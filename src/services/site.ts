import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../domain/config/settings.ts";
import { AuthVerifier } from "./auth-verifier.ts";
import { Bucket } from "./bucket.ts";
import { CurrentIsolateMemory, type IsolateMemory } from "./isolate-memory.ts";
import { ListingCache } from "./listing-cache.ts";
import { Renderer } from "./renderer.ts";
import { Router } from "./router.ts";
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
  /** The snapshot's version, if `bucket` is a snapshot and so never changes. */
  readonly contentVersion?: string;
  /** Whether `bucket.head` is so cheap that it is worth calling to save a `get`. */
  readonly hasCheapHead?: boolean;
  /** Headers for every response, which no rule can change. */
  readonly responseHeaders?: Readonly<Record<string, string>> | undefined;
  /** Where a path leads, if it lies in an alias. Only a site that has aliases has this. */
  readonly aliasTarget?: (path: string) => AliasTarget | undefined;
  /** The path that is read for a page that the config or a rule names, which may lie in an alias. */
  readonly followAlias?: (path: string) => string;
}

export interface AliasTarget {
  /** The folder that the alias stands for, and the path's counterpart in that folder. */
  readonly folder: string;
  readonly path: string;
}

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
    }),
  );
