import * as Layer from "effect/Layer";
import { assembleSite } from "../layers/site/assemble.ts";
import { layerFor, type LayerOverride, type R2ServeLayers } from "../layers/site/overrides.ts";
import { envConfigLayer } from "../layers/site/site-layer.ts";
import type { Observers } from "../layers/telemetry/observers.ts";
import type { Settings } from "../services/settings.ts";
import type { SiteServices } from "../services/site.ts";
import type { ConfigError } from "../support/errors.ts";

/** A Worker's overrides, with the services that they need. */
export interface WorkerLayers<Env, Provided, Needed> extends R2ServeLayers<Env, unknown, Needed> {
  /** Your own services, for the overrides to use. They are built once in an isolate. */
  readonly provide?: LayerOverride<Env, Provided, unknown, never>;
}

/** The services of a Worker in library mode. Effect's `Config` reads the Worker's `env`. */
export function workerSite<Env>(
  settings: Layer.Layer<Settings, ConfigError>,
  layers: WorkerLayers<Env, never, unknown>,
  env: Env,
  observe?: Observers,
): Layer.Layer<SiteServices, unknown> {
  // The signatures of the Worker's constructors see to it that `provide` meets the overrides' needs.
  const overrides = layers as R2ServeLayers<Env>;
  return assembleSite(settings, overrides, env, { observe, isWorker: true }).pipe(
    Layer.provideMerge(layerFor(layers.provide ?? Layer.empty, env)),
    Layer.provideMerge(envConfigLayer(env)),
  );
}
