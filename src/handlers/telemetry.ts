import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Layer from "effect/Layer";
import * as Scope from "effect/Scope";
import { orLog } from "../support/log.ts";
import { inBackground, WaitUntil } from "../support/wait-until.ts";

/**
 * Runs one invocation with a telemetry layer of its own: an exporter's timers and connections would
 * die with the request that made them. The layer is closed, and so flushed, once the invocation's
 * background work is done. If it cannot be built, the invocation goes on without it.
 */
export const withTelemetry = <A, E, R>(
  program: Effect.Effect<A, E, R>,
  makeLayer: () => Layer.Layer<never, unknown>,
): Effect.Effect<A, E, R> =>
  Effect.gen(function* () {
    const waitUntil = yield* WaitUntil;
    const scope = yield* Scope.make();
    const telemetry = yield* orLog(
      Effect.suspend(() => Layer.buildWithScope(Layer.fresh(makeLayer()), scope)),
      "The telemetry layer cannot start",
      "start",
      "telemetry",
    );
    const background: Array<Promise<unknown>> = [];
    const context = Context.add(telemetry ?? Context.empty(), WaitUntil, (work) => {
      background.push(work);
      waitUntil(work);
    });
    // One by one, since background work may add more.
    const settled = Effect.promise(async () => {
      for (const work of background) await Promise.allSettled([work]);
    });
    return yield* Effect.ensuring(
      Effect.provideContext(program, context),
      inBackground(Effect.andThen(settled, Scope.close(scope, Exit.void))),
    );
  });
