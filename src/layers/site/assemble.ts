import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { KvBinding, R2Binding } from "../../domain/storage/bindings.ts";
import { AuthVerifier } from "../../services/auth-verifier.ts";
import { Bucket } from "../../services/bucket.ts";
import { CurrentIsolateMemory, IsolateMemory } from "../../services/isolate-memory.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import { Renderer } from "../../services/renderer.ts";
import { ResponseObserver } from "../../services/response-observer.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import type { SiteServices } from "../../services/site.ts";
import type { ConfigError } from "../../support/errors.ts";
import { defaultAuthLayer } from "../auth/default-auth.ts";
import {
  bucketBinding,
  checkAuthBindings,
  checkBucketBinding,
  checkCacheBinding,
  checkNoCustomRule,
  fromEnv,
  requireBindings,
} from "../bindings/env.ts";
import { r2BucketLayer } from "../bucket/r2-bucket.ts";
import { edgeCacheLayer } from "../edge/edge-cache.ts";
import { bucketListingCacheLayer } from "../listing-cache/bucket-listing-cache.ts";
import { kvListingCacheLayer } from "../listing-cache/kv-listing-cache.ts";
import { defaultRendererLayer, withSignInPage } from "../renderer/default-renderer.ts";
import { rulesRouterLayer, withConfigRules } from "../router/rules-router.ts";
import type { Observers } from "../telemetry/observers.ts";
import { filesLayer } from "./files.ts";
import { checkService, layerFor, type LayerOverride, type R2ServeLayers } from "./overrides.ts";
import { reusingProgram } from "./program-memo-map.ts";
import { siteLoaderLayer } from "./site-loader.ts";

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

/** The fingerprint changes, since a listing that was cached before may show a README to all. */
const withOwnVerifier: Layer.Layer<Settings, never, Settings> = /* @__PURE__ */ Layer.effect(
  Settings,
  Effect.map(Settings, (given) => ({
    ...given,
    fingerprint: `${given.fingerprint}-own-verifier`,
    hasOwnVerifier: true,
  })),
);

/** The name under which `env` holds the site's bucket. */
function bindingName(settings: SiteSettings, env: unknown): string {
  const binding = bucketBinding(settings, env);
  return Object.keys(env ?? {}).find((name) => fromEnv(env, name) === binding) ?? "";
}

export interface AssembleOptions {
  readonly observe?: Observers;
  /** Set if `env` is the Worker's own, so that a binding's name tells one bucket from another. */
  readonly isWorker?: boolean;
}

/**
 * Stacks the built-in layers and the user's own. In the final `pipe`, each layer may use the layers
 * on the lines below it.
 */
export function assembleSite<Env, E = never, R = never>(
  settings: Layer.Layer<Settings, ConfigError>,
  layers: R2ServeLayers<Env, E, R>,
  env: Env,
  { observe, isWorker }: AssembleOptions = {},
): Layer.Layer<SiteServices, E | ConfigError, R> {
  const own = <Id, Service extends object, Needs>(
    place: keyof R2ServeLayers,
    key: Context.Key<Id, Service>,
    override: LayerOverride<Env, Id, E, Needs> | undefined,
  ): Layer.Layer<Id, E | ConfigError, Needs> | undefined =>
    override &&
    Layer.tap(layerFor(override, env), (built) => checkService(place, Context.get(built, key)));

  // These checks run before any layer is built, so that every missing binding is reported at once.
  const checks = [
    ...(layers.bucket ? [] : [checkBucketBinding]),
    ...(layers.listingCache ? [] : [checkCacheBinding]),
    ...(layers.authVerifier ? [] : [checkAuthBindings, checkNoCustomRule]),
  ];
  const bindingsExist = Effect.flatMap(Settings, (loaded) => requireBindings(checks, loaded, env));

  const ownBucket = own("bucket", Bucket, layers.bucket);
  const ownRouter = own("router", Router, layers.router);
  const ownRenderer = own("renderer", Renderer, layers.renderer);
  const ownCache = own("listingCache", ListingCache, layers.listingCache);
  const verifier = own("authVerifier", AuthVerifier, layers.authVerifier) ?? defaultAuthLayer(env);
  // `observe` wraps this innermost Bucket, so that the calls it counts are those that storage bills.
  const storage = ownBucket ? reusingProgram(ownBucket) : boundBucketLayer(env);
  const edgeCache = edgeCacheLayer(undefined, (loaded) =>
    isWorker && !ownBucket ? bindingName(loaded, env) : undefined,
  );

  const loader =
    own("observer", ResponseObserver, layers.observer)?.pipe(
      Layer.flatMap((built) =>
        siteLoaderLayer(layers.files, env, Context.get(built, ResponseObserver)),
      ),
    ) ?? siteLoaderLayer(layers.files, env);

  // Releases go above the edge cache, which then holds only what is stored by its hash.
  return loader.pipe(
    Layer.provideMerge(edgeCache),
    Layer.provideMerge(ownCache ?? configuredCacheLayer(env)),
    Layer.provideMerge(observe ? Layer.provideMerge(observe.authVerifier, verifier) : verifier),
    Layer.provideMerge(ownRenderer ? withSignInPage(ownRenderer) : defaultRendererLayer),
    Layer.provideMerge(ownRouter ? withConfigRules(ownRouter) : rulesRouterLayer),
    Layer.provide(filesLayer),
    Layer.provideMerge(observe ? Layer.provideMerge(observe.bucket, storage) : storage),
    Layer.provide(Layer.effectDiscard(bindingsExist)),
    Layer.provideMerge(layers.authVerifier ? Layer.provide(withOwnVerifier, settings) : settings),
    Layer.provideMerge(Layer.sync(CurrentIsolateMemory, () => new IsolateMemory())),
  );
}
