import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { decodeConfig, type RawConfig } from "../domain/config/decode.ts";
import { libraryConfig } from "../domain/config/library.ts";
import type { SiteSettings } from "../domain/config/settings.ts";
import type { R2ServeConfig } from "../domain/config/types.ts";
import { folderWarnings } from "../domain/config/warnings.ts";
import type { ConfigError } from "../domain/errors.ts";
import { logWarning } from "../policy/log.ts";
import { Settings } from "../services/settings.ts";
import { CONFIG_LISTENER, listenerHost } from "./config-listener.ts";

export const loadSettings = (
  read: Effect.Effect<RawConfig, ConfigError>,
): Effect.Effect<SiteSettings, ConfigError> =>
  Effect.tap(Effect.flatMap(read, decodeConfig), (settings) =>
    Effect.forEach(folderWarnings(settings), ({ place, message }) =>
      logWarning("A rule may guard less than it seems to", {
        operation: "start",
        key: place,
        cause: message,
      }),
    ),
  );

/** Validates a config. However often the layer is built, that and the config's functions run once. */
export function settingsLayer<Env = unknown>(
  config: R2ServeConfig<Env> = {},
): Layer.Layer<Settings, ConfigError> {
  listenerHost[CONFIG_LISTENER]?.(config);
  let loaded: SiteSettings | undefined;
  const load = Effect.map(loadSettings(libraryConfig(config)), (settings) => (loaded = settings));
  return Layer.effect(
    Settings,
    Effect.suspend(() => (loaded ? Effect.succeed(loaded) : load)),
  );
}
