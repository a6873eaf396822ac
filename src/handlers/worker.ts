import * as Effect from "effect/Effect";
import type * as Layer from "effect/Layer";
import type { R2ServeConfig } from "../domain/config/types.ts";
import { failureFields, logError } from "../policy/log.ts";
import { settingsLayer } from "../layers/settings.ts";
import { assembleSite, type R2ServeLayers } from "../layers/site.ts";
import { type EventMessage, invalidate, retryLater } from "../programs/listings/invalidate.ts";
import { reconcile } from "../programs/listings/reconcile.ts";
import { bareError } from "../programs/serve/respond.ts";
import { serve } from "../programs/serve/serve.ts";
import type { SiteServices } from "../services/site.ts";
import { withWholeMessages } from "./message-doubles.ts";
import { cannotStart, makeRuntime, type WorkerContext } from "./runtime.ts";

/** A Worker's exported handlers. */
export interface R2ServeWorker<Env = unknown> {
  readonly fetch: (request: Request, env: Env, ctx?: WorkerContext) => Promise<Response>;
  readonly queue: (
    batch: { readonly messages: ReadonlyArray<EventMessage> },
    env: Env,
    ctx?: WorkerContext,
  ) => Promise<void>;
  readonly scheduled: (controller: unknown, env: Env, ctx?: WorkerContext) => Promise<void>;
}

const loggedReconcile = reconcile.pipe(
  Effect.asVoid,
  Effect.tapError((error) => logError("The cron run failed", failureFields(error, "reconcile"))),
);

export function makeWorker<Env>(
  layerFor: (env: Env) => Layer.Layer<SiteServices, unknown>,
): R2ServeWorker<Env> {
  const run = makeRuntime(layerFor);
  return {
    fetch: (request, env, ctx) => run(env, ctx, serve(request), () => bareError(request)),
    // Returning without a retry would acknowledge the messages.
    queue: ({ messages }, env, ctx) =>
      withWholeMessages(messages, (whole) =>
        run(env, ctx, invalidate(whole), () => whole.forEach(retryLater)),
      ),
    scheduled: (_controller, env, ctx) => run(env, ctx, loggedReconcile, cannotStart),
  };
}

/**
 * Makes a file server's `fetch`, `queue` and `scheduled` handlers, to be a Worker's default export.
 * `layers` replaces any of the five services.
 */
export function createR2ServeWorker<Env = unknown>(
  config: R2ServeConfig<Env> = {},
  layers: R2ServeLayers<Env> = {},
): R2ServeWorker<Env> {
  const settings = settingsLayer(config);
  return makeWorker((env) => assembleSite(settings, layers, env));
}
