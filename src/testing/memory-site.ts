import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { ConfigInput } from "../domain/config/types.ts";
import { makeMemoryBucket, type MemoryObjects } from "../layers/bucket/memory-bucket.ts";
import { settingsLayer } from "../layers/settings.ts";
import type { R2ServeLayers } from "../layers/site/overrides.ts";
import { siteLayer } from "../layers/site/site-layer.ts";
import { publish } from "../publish-portable.ts";
import { Bucket } from "../services/bucket.ts";
import type { SiteServices } from "../services/site.ts";
import type { ConfigError } from "../support/errors.ts";

/** The keys that decide how files are stored. `publish` would leave out what the rules deny. */
const storageConfig = <Env>(config: ConfigInput<Env>): ConfigInput => {
  const { root, releases, siteFiles, precompressed, listings } = config;
  const auth = [{ source: "/{*path}", public: true }];
  return { root, releases, siteFiles, precompressed, listings, auth, dotfiles: "allow" };
};

/**
 * A whole site in memory that holds these files, by path: as a release if the config has `releases`,
 * and otherwise as plain objects. The other arguments are those of `siteLayer`.
 *
 * @example
 * const site = memorySiteLayer({ "about.html": "<h1>About</h1>" }, { releases: true });
 * const response = serve(new Request("http://localhost/about.html")).pipe(Effect.provide(site));
 */
export function memorySiteLayer<Env = unknown, E = never, R = never>(
  files: MemoryObjects,
  config: ConfigInput<Env> = {},
  layers: Omit<R2ServeLayers<Env, E, R>, "bucket"> = {},
  env?: Env,
): Layer.Layer<SiteServices, E | ConfigError, R> {
  const filled = Effect.tap(makeMemoryBucket(), (bucket) =>
    Effect.orDie(publish({ source: files, force: true })).pipe(
      Effect.provide(settingsLayer(storageConfig(config))),
      Effect.provideService(Bucket, bucket),
    ),
  );
  const bucket = Layer.effect(Bucket, Object.keys(files).length > 0 ? filled : makeMemoryBucket());
  return siteLayer<Env, E | ConfigError, R>(config, { ...layers, bucket }, env);
}
