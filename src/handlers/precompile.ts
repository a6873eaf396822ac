// Compiling a config can take more CPU time than the Free plan gives a request. Work that is done
// while the Worker's module loads does not count against that limit, so the config is compiled
// then. No timer or I/O is allowed at that point.
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Layer from "effect/Layer";
import * as References from "effect/References";
import { compileConfig, type CompiledConfig, type RawConfig } from "../domain/config/decode.ts";
import type { SiteSettings } from "../domain/config/settings.ts";
import { noListingCache } from "../layers/listing-cache/no-listing-cache.ts";
import { defaultRendererLayer } from "../layers/renderer/default-renderer.ts";
import { rulesRouterLayer } from "../layers/router/rules-router.ts";
import { serve } from "../programs/serve/serve.ts";
import { AuthVerifier } from "../services/auth-verifier.ts";
import { Bucket } from "../services/bucket.ts";
import { ListingCache } from "../services/listing-cache.ts";
import { Settings } from "../services/settings.ts";
import type { ConfigError } from "../support/errors.ts";
import { buildServices } from "./runtime.ts";

/** Has an object at every key, and answers at once. */
const fakeBucket: Bucket["Service"] = {
  head: (key) =>
    Effect.succeed({ key, size: 1, etag: "0", uploaded: new Date(0), httpMetadata: {} }),
  get: () => Effect.undefined,
  list: () => Effect.succeed({ objects: [], prefixes: [], cursor: undefined }),
  put: () => Effect.undefined,
  delete: () => Effect.void,
};

/**
 * Answers one made-up request and drops the answer, so that V8 compiles the code that a real request
 * runs. No layer or function of the user's takes part.
 */
function warmUp(settings: SiteSettings): Effect.Effect<unknown, unknown> {
  const site = rulesRouterLayer.pipe(
    Layer.provideMerge(defaultRendererLayer),
    Layer.provideMerge(Layer.succeed(AuthVerifier, { verify: () => Effect.succeed("allowed") })),
    Layer.provideMerge(Layer.succeed(ListingCache, noListingCache)),
    Layer.provideMerge(Layer.succeed(Bucket, fakeBucket)),
    // Reading a release or site files takes a timer.
    Layer.provideMerge(
      Layer.succeed(Settings, { ...settings, releases: undefined, siteFiles: undefined }),
    ),
  );
  const request = new Request(`https://host${encodeURI(settings.basePath)}/a.js`, {
    method: "HEAD",
  });
  return buildServices(site).pipe(
    Effect.flatMap((services) => Effect.provideContext(serve(request), services)),
    Effect.provideService(References.MinimumLogLevel, "None"),
  );
}

/**
 * Compiles the config that `read` gives. `source` is the value that the config is read from. The
 * returned function gives the compiled config if it is called with an equal `source`, and otherwise
 * undefined. A mistake in the config is left for the first request to find and log.
 */
export function precompileConfig(
  source: unknown,
  read: Effect.Effect<RawConfig, ConfigError>,
): (laterSource: unknown) => Effect.Effect<CompiledConfig> | undefined {
  const exit = Effect.runSyncExit(
    Effect.gen(function* () {
      const compiled = yield* Effect.flatMap(read, compileConfig);
      const sourceText = JSON.stringify(source);
      yield* Effect.exit(warmUp(compiled.settings));
      return { compiled, sourceText };
    }),
  );
  return (laterSource) =>
    Exit.isSuccess(exit) && exit.value.sourceText === JSON.stringify(laterSource)
      ? Effect.succeed(exit.value.compiled)
      : undefined;
}
