// What a Worker does while its module loads does not count against a request's CPU limit, which on
// the Free plan is less than reading a config takes. No timer or I/O is allowed at that point.
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Layer from "effect/Layer";
import * as References from "effect/References";
import { compileConfig, type CompiledConfig, type RawConfig } from "../domain/config/decode.ts";
import type { SiteSettings } from "../domain/config/settings.ts";
import type { ConfigError } from "../support/errors.ts";
import { noListingCache } from "../layers/listing-cache/no-listing-cache.ts";
import { defaultRendererLayer } from "../layers/renderer/default-renderer.ts";
import { rulesRouterLayer } from "../layers/router/rules-router.ts";
import { serve } from "../programs/serve/serve.ts";
import { AuthVerifier } from "../services/auth-verifier.ts";
import { Bucket } from "../services/bucket.ts";
import { ListingCache } from "../services/listing-cache.ts";
import { Settings } from "../services/settings.ts";
import { build } from "./runtime.ts";

const find: Bucket["Service"]["head"] = (key) =>
  Effect.succeed({ key, size: 1, etag: "0", uploaded: new Date(0), httpMetadata: {} });

const standIn: Bucket["Service"] = {
  head: find,
  get: () => Effect.undefined,
  list: () => Effect.succeed({ objects: [], prefixes: [], cursor: undefined }),
  put: () => Effect.undefined,
  delete: () => Effect.void,
};

/**
 * Answers one request from stand-ins, and drops the answer. That indexes the rules, and has V8
 * compile the code that a real request runs. No layer or function of the user's takes part.
 */
function rehearse(settings: SiteSettings): Effect.Effect<unknown, unknown> {
  const site = rulesRouterLayer.pipe(
    Layer.provideMerge(defaultRendererLayer),
    Layer.provideMerge(Layer.succeed(AuthVerifier, { verify: () => Effect.succeed("allowed") })),
    Layer.provideMerge(Layer.succeed(ListingCache, noListingCache)),
    Layer.provideMerge(Layer.succeed(Bucket, standIn)),
    // Reading site files takes a timer.
    Layer.provideMerge(Layer.succeed(Settings, { ...settings, siteFiles: undefined })),
  );
  const request = new Request(`https://host${encodeURI(settings.basePath)}/a.js`, {
    method: "HEAD",
  });
  return build(site).pipe(
    Effect.flatMap((services) => Effect.provideContext(serve(request), services)),
    Effect.provideService(References.MinimumLogLevel, "None"),
  );
}

/**
 * Compiles a config now. The result is given back to whoever comes with a `source` that still reads
 * the same. A mistake is left for the first request to find again, and to log.
 */
export function headStart(
  source: unknown,
  read: Effect.Effect<RawConfig, ConfigError>,
): (source: unknown) => Effect.Effect<CompiledConfig> | undefined {
  const exit = Effect.runSyncExit(
    Effect.gen(function* () {
      const compiled = yield* Effect.flatMap(read, compileConfig);
      const text = JSON.stringify(source);
      yield* Effect.exit(rehearse(compiled.settings));
      return { compiled, text };
    }),
  );
  return (later) =>
    Exit.isSuccess(exit) && exit.value.text === JSON.stringify(later)
      ? Effect.succeed(exit.value.compiled)
      : undefined;
}
