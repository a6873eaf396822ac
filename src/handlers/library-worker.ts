import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { hasLazyRules, libraryConfig } from "../domain/config/library.ts";
import type { ConfigInput } from "../domain/config/types.ts";
import {
  CONFIG_VARIABLE,
  ignoresConfigVariable,
  requireGuardsOfVariable,
} from "../domain/config/unused-variable.ts";
import { librarySettings } from "../layers/settings.ts";
import { observers } from "../layers/telemetry/observers.ts";
import type { ConfigError } from "../support/errors.ts";
import { logWarning } from "../support/log.ts";
import { tracedServe } from "./traced-serve.ts";
import { precompileConfig } from "./precompile.ts";
import { makeRuntime, type Run } from "./runtime.ts";
import { withTelemetry } from "./telemetry.ts";
import { type WorkerLayers, workerSite } from "./worker-site.ts";
import { makeWorker, type R2ServeWorker } from "./worker.ts";

/** The second argument of `createR2ServeWorker`: layers to use in place of the built-in ones. */
export interface R2ServeWorkerLayers<
  Env = unknown,
  Provided = never,
  Needed = NoInfer<Provided>,
> extends WorkerLayers<Env, Provided, Needed> {
  /** Provides a tracer, `metricsLayer` or both. It is built for each invocation, and closed after it. */
  readonly telemetry?: (env: Env) => Layer.Layer<never, unknown>;
}

const checkVariable = (config: unknown, env: unknown): Layer.Layer<never, ConfigError> =>
  Layer.effectDiscard(
    Effect.andThen(
      requireGuardsOfVariable(config, env),
      logWarning("A config is ignored", {
        operation: "start",
        key: CONFIG_VARIABLE,
        cause:
          "only the ready-made Worker reads this variable; move its keys to this Worker's config",
      }),
    ),
  );

/**
 * Makes a file server's `fetch`, `queue` and `scheduled` handlers, to be a Worker's default export.
 * `layers` replaces any of the five services.
 *
 * A mistake in the config does not throw here. The first request logs it, and gets a 500.
 *
 * @example
 * export default createR2ServeWorker<{ BUCKET: R2Bucket }>({
 *   bucket: (env) => env.BUCKET,
 *   cleanUrls: true,
 *   errors: { 404: { key: "404.html" } },
 * });
 */
export function createR2ServeWorker<Env = unknown, Provided = never>(
  config?: ConfigInput<Env>,
  layers?: R2ServeWorkerLayers<Env, Provided>,
): R2ServeWorker<Env>;
/** Once `Env` is written out, TypeScript cannot infer what `provide` gives, and so does not check it. */
export function createR2ServeWorker<Env = never>(
  config: NoInfer<ConfigInput<Env>>,
  layers: [Env] extends [never]
    ? never
    : NoInfer<R2ServeWorkerLayers<Env, never, unknown>> & { provide: unknown },
): R2ServeWorker<Env>;
export function createR2ServeWorker<Env>(
  config: ConfigInput<Env> = {},
  layers: R2ServeWorkerLayers<Env, never, unknown> = {},
): R2ServeWorker<Env> {
  const precompiled = hasLazyRules(config)
    ? undefined
    : precompileConfig(config, libraryConfig(config));
  const settings = librarySettings(config, () => precompiled?.(config));
  const run = makeRuntime((env: Env) => {
    const site = workerSite(settings, layers, env, observers());
    return ignoresConfigVariable(config, env)
      ? Layer.provide(site, checkVariable(config, env))
      : site;
  });
  const { telemetry } = layers;
  if (telemetry === undefined) return makeWorker(run, tracedServe);
  const runWithTelemetry: Run<Env> = (env, ctx, program, unavailable) =>
    run(
      env,
      ctx,
      withTelemetry(program, () => telemetry(env)),
      unavailable,
    );
  return makeWorker(runWithTelemetry, tracedServe);
}
