import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { compileConfig, type CompiledConfig, withFingerprint } from "../domain/config/decode.ts";
import { libraryConfig } from "../domain/config/library.ts";
import type { SiteSettings } from "../domain/config/settings.ts";
import type { ConfigInput } from "../domain/config/types.ts";
import type { ConfigError } from "../support/errors.ts";
import { Settings } from "../services/settings.ts";
import { cliHooks, CONFIG_LISTENER, REREADS_BUCKET } from "./cli-hooks.ts";

const withoutMaxAges = (settings: SiteSettings): SiteSettings => ({
  ...settings,
  releases: settings.releases && { ...settings.releases, maxAge: 0 },
  siteFilesMaxAgeMillis: 0,
});

export const loadSettings = (
  compile: Effect.Effect<CompiledConfig, ConfigError>,
): Effect.Effect<SiteSettings, ConfigError> =>
  Effect.map(Effect.flatMap(compile, withFingerprint), (settings) =>
    cliHooks[REREADS_BUCKET] ? withoutMaxAges(settings) : settings,
  );

/** `precompiled` gives the config if it was compiled while the module loaded. */
export function librarySettings(
  config: unknown,
  precompiled?: () => Effect.Effect<CompiledConfig> | undefined,
): Layer.Layer<Settings, ConfigError> {
  cliHooks[CONFIG_LISTENER]?.(config);
  const compile = Effect.flatMap(libraryConfig(config), compileConfig);
  let loaded: SiteSettings | undefined;
  return Layer.effect(
    Settings,
    Effect.suspend(() =>
      loaded
        ? Effect.succeed(loaded)
        : Effect.map(loadSettings(precompiled?.() ?? compile), (settings) => (loaded = settings)),
    ),
  );
}

/**
 * Provides `Settings` from a config, or fails with a ConfigError that lists every mistake. The
 * validation and the config's own functions run once, however often the layer is built.
 *
 * @example
 * const router = Layer.provide(rulesRouterLayer, settingsLayer({ cleanUrls: true }));
 */
export const settingsLayer = <Env = unknown>(
  config: ConfigInput<Env> = {},
): Layer.Layer<Settings, ConfigError> => librarySettings(config);
