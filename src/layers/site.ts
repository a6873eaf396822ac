import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { KvBinding, R2Binding } from "../domain/storage/bindings.ts";
import type { R2ServeConfig } from "../domain/config/types.ts";
import type { ConfigError } from "../support/errors.ts";
import type { AuthVerifier } from "../services/auth-verifier.ts";
import type { Bucket } from "../services/bucket.ts";
import { CurrentIsolateMemory, IsolateMemory } from "../services/isolate-memory.ts";
import type { ListingCache } from "../services/listing-cache.ts";
import type { Renderer } from "../services/renderer.ts";
import { Router } from "../services/router.ts";
import { Settings } from "../services/settings.ts";
import type { SiteServices } from "../services/site.ts";
import { defaultAuthLayer } from "./auth/default-auth.ts";
import { bucketListingCacheLayer } from "./listing-cache/bucket-listing-cache.ts";
import { edgeCacheLayer } from "./edge/edge-cache.ts";
import {
  bucketBinding,
  checkAuthBindings,
  checkBucketBinding,
  checkCacheBinding,
  checkNoCustomRule,
  fromEnv,
  requireBindings,
} from "./bindings/env.ts";
import { kvListingCacheLayer } from "./listing-cache/kv-listing-cache.ts";
import { r2BucketLayer } from "./bucket/r2-bucket.ts";
import { releasesLayer } from "./bucket/releases/releases-layer.ts";
import { defaultRendererLayer } from "./renderer/default-renderer.ts";
import { rulesRouterLayer } from "./router/rules-router.ts";
import { withSiteFiles } from "./router/site-files/read-site-files.ts";
import { settingsLayer } from "./settings.ts";
import { type Observers, observers } from "./telemetry/observers.ts";

/** A layer, or a function that makes one from the Worker's `env`. */
export type LayerOverride<Env, Service, Needs, E> =
  | Layer.Layer<Service, E, Needs>
  | ((env: Env) => Layer.Layer<Service, E, Needs>);

/** Layers to use in place of the built-in ones. */
export interface R2ServeLayers<Env = unknown, E = unknown> {
  readonly bucket?: LayerOverride<Env, Bucket, Settings, E>;
  readonly listingCache?: LayerOverride<Env, ListingCache, Settings | Bucket, E>;
  readonly router?: LayerOverride<Env, Router, Settings | Bucket, E>;
  readonly authVerifier?: LayerOverride<Env, AuthVerifier, Settings | Bucket, E>;
  readonly renderer?: LayerOverride<Env, Renderer, Settings | Bucket, E>;
}

const boundBucketLayer = (env: unknown): Layer.Layer<Bucket, never, Settings> =>
  Layer.unwrap(
    Effect.map(Settings, (settings) => r2BucketLayer(bucketBinding(settings, env) as R2Binding)),
  );

const configuredCacheLayer = (env: unknown): Layer.Layer<ListingCache, never, Settings | Bucket> =>
  Layer.unwrap(
    Effect.map(Settings, ({ listings }) =>
      listings?.kv === undefined
        ? bucketListingCacheLayer
        : kvListingCacheLayer(fromEnv(env, listings.kv) as KvBinding),
    ),
  );

/**
 * Stacks the built-in layers and the user's own. In the final `pipe`, each layer may use the layers
 * on the lines below it.
 */
export function assembleSite<Env, E>(
  settings: Layer.Layer<Settings, ConfigError>,
  layers: R2ServeLayers<Env, E>,
  env: Env,
  observe?: Observers,
): Layer.Layer<SiteServices, E | ConfigError> {
  const choose = <Service, Needs>(
    override: LayerOverride<Env, Service, Needs, E> | undefined,
    builtIn: Layer.Layer<Service, ConfigError, Needs>,
  ): Layer.Layer<Service, E | ConfigError, Needs> =>
    typeof override === "function" ? override(env) : (override ?? builtIn);

  // These checks run before any layer is built, so that every missing binding is reported at once.
  const checks = [
    ...(layers.bucket ? [] : [checkBucketBinding]),
    ...(layers.listingCache ? [] : [checkCacheBinding]),
    ...(layers.authVerifier ? [] : [checkAuthBindings, checkNoCustomRule]),
  ];
  const bindingsExist = Effect.flatMap(Settings, (loaded) => requireBindings(checks, loaded, env));

  // `observe` wraps this innermost Bucket, so that the calls it counts are those that storage bills.
  const storage = choose(layers.bucket, boundBucketLayer(env));
  const verifier = choose(layers.authVerifier, defaultAuthLayer(env));

  // Releases go above the edge cache, which then holds only what is stored by its hash.
  const outermost = Layer.provide(releasesLayer, edgeCacheLayer());

  const chosen = choose(layers.router, rulesRouterLayer);
  // A user's own Router gets the site files too. Without them, a path that `_headers` protects
  // would be public.
  const router = layers.router
    ? Layer.provide(Layer.effect(Router, Effect.flatMap(Router, withSiteFiles)), chosen)
    : chosen;

  return outermost.pipe(
    Layer.provideMerge(choose(layers.listingCache, configuredCacheLayer(env))),
    Layer.provideMerge(observe ? Layer.provideMerge(observe.authVerifier, verifier) : verifier),
    Layer.provideMerge(choose(layers.renderer, defaultRendererLayer)),
    Layer.provideMerge(router),
    Layer.provideMerge(observe ? Layer.provideMerge(observe.bucket, storage) : storage),
    Layer.provide(Layer.effectDiscard(bindingsExist)),
    Layer.provideMerge(settings),
    Layer.provideMerge(Layer.sync(CurrentIsolateMemory, () => new IsolateMemory())),
  );
}

/**
 * Provides every service that the programs need, put together as `createR2ServeWorker` does it.
 * `env` holds the bindings and secrets that the config names.
 *
 * @example
 * const site = siteLayer({ cleanUrls: true }, { bucket: memoryBucketLayer() }, process.env);
 * const response = serve(request).pipe(Effect.provide(site));
 */
export const siteLayer = <Env = unknown, E = never>(
  config: R2ServeConfig<Env> = {},
  layers: R2ServeLayers<Env, E> = {},
  env: Env = {} as Env,
): Layer.Layer<SiteServices, E | ConfigError> =>
  assembleSite(settingsLayer(config), layers, env, observers());
