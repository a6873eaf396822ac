import * as ConfigProvider from "effect/ConfigProvider";
import * as Layer from "effect/Layer";
import type { ConfigInput } from "../../domain/config/types.ts";
import type { Settings } from "../../services/settings.ts";
import type { SiteServices } from "../../services/site.ts";
import type { ConfigError } from "../../support/errors.ts";
import { settingsLayer } from "../settings.ts";
import { observers } from "../telemetry/observers.ts";
import { assembleSite } from "./assemble.ts";
import type { FromSite, R2ServeLayers } from "./overrides.ts";
import { apartFromProgram } from "./program-memo-map.ts";

/** Has Effect's `Config` read the variables and secrets of `env` before any other source. */
export const envConfigLayer = (env: unknown): Layer.Layer<never> =>
  Layer.suspend(() => {
    const variables = Object.entries(env ?? {})
      .filter(([, value]) => ["string", "number", "boolean"].includes(typeof value))
      .map(([name, value]) => [name, String(value)]);
    const provider = ConfigProvider.fromEnvRecord(Object.fromEntries(variables));
    return ConfigProvider.layerAdd(provider, { asPrimary: true });
  });

type LayerOf<Override> = Override extends (env: never) => infer Made
  ? Extract<Made, Layer.Any>
  : Extract<Override, Layer.Any>;

type ErrorsOf<Layers> = Layer.Error<LayerOf<Layers[keyof Layers]>>;

type NeedsOf<Layers> = {
  [Key in keyof Layers]-?: Exclude<
    Layer.Services<LayerOf<Layers[Key]>>,
    Key extends "bucket" ? Settings : FromSite
  >;
}[keyof Layers];

/** An inferred type may have any key, so a misspelt override must be refused by name. */
type WithoutUnknownKeys<Layers> = {
  readonly [Key in Exclude<keyof Layers, keyof R2ServeLayers | "telemetry">]: never;
};

/**
 * Provides every service that the programs need, put together as `createR2ServeWorker` does it.
 * `env` holds the bindings and secrets that the config names. Each call makes a site of its own. The
 * layer fails as any override may, and needs what the overrides need.
 *
 * @example
 * const site = siteLayer({ cleanUrls: true }, { bucket: memoryBucketLayer() }, process.env);
 * const response = serve(request).pipe(Effect.provide(site));
 */
export function siteLayer<Env = unknown>(
  config?: ConfigInput<Env>,
  layers?: R2ServeLayers<Env, never>,
  env?: Env,
): Layer.Layer<SiteServices, ConfigError>;
export function siteLayer<Env, Layers extends R2ServeLayers<Env, unknown, unknown>>(
  config: ConfigInput<Env>,
  layers: Layers & R2ServeLayers<Env, unknown, unknown> & WithoutUnknownKeys<Layers>,
  env?: Env,
): Layer.Layer<SiteServices, ErrorsOf<Layers> | ConfigError, NeedsOf<Layers>>;
/** Once `Env` is written out, TypeScript infers no other type argument. */
export function siteLayer<Env, E = unknown, R = never>(
  config: ConfigInput<Env>,
  layers: R2ServeLayers<Env, E, R>,
  env?: Env,
): Layer.Layer<SiteServices, E | ConfigError, R>;
export function siteLayer<Env>(
  config: ConfigInput<Env> = {},
  layers: R2ServeLayers<Env, unknown, unknown> = {},
  env: Env = {} as Env,
): Layer.Layer<SiteServices, unknown, unknown> {
  const site = assembleSite(settingsLayer(config), layers, env, { observe: observers() });
  return apartFromProgram(Layer.provide(site, envConfigLayer(env)));
}
